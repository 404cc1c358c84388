"""Declares a package's library or macro: a unit for each slot, an alias for each role, and its label."""

load("@buckal//macros:crate.bzl", "crate", "placement", "row", "tests_of")
load("@buckal//macros:roles.bzl", "HOST_ROLES", "alias_by_platform", "in_role", "slot_of", "target_roles", "unit_name")
load("@buckal//macros:sources.bzl", "rust_files")
load("@buckal//platforms:triples.bzl", "only_on")
load("@buckal//rules:crate.bzl", "cargo_library")
load("@buckal//rules:public.bzl", "cargo_macro", "cargo_public_library")

def library(package: struct, public: struct | None) -> None:
    """`public` is the target whose label leads to the first unit."""
    target = package.library
    is_macro = target.kind == "macro"
    for index, slot in enumerate(package.slots):
        name = unit_name(target.label, index)
        rows = {
            triple: row(package, roles[0], triple, index)
            for triple, roles in slot.items()
            if not is_macro or roles[0] in HOST_ROLES
        }
        if rows:
            crate(cargo_library, name, package, target, rows, linkable = target.linkable, proc_macro = is_macro, visibility = target.visibility)
        if rows and index == 0 and public:
            unit = {"macro": ":" + name, "compatible_with": only_on(package.workspace.triples)} if is_macro else {"library": ":" + name} | placement(package, target, rows)
            cargo_public_library(name = public.label, crate = target.name.replace("-", "_"), proc_macro = is_macro, srcs = rust_files(package, target), tests = tests_of(package, public), visibility = target.visibility, **unit)

    for role in HOST_ROLES if is_macro else target_roles(package.workspace)[1:] + HOST_ROLES:
        name = in_role(target.label, role)
        actual = {triple: ":" + unit_name(target.label, index) for triple, index in slot_of(package.slots, role).items()}
        if not is_macro:
            alias_by_platform(name, actual, target.visibility)
        elif actual:
            # The host decides the slot, whatever the dependent's platform is.
            alias_by_platform(name + ".macro", actual, target.visibility)
            cargo_macro(name = name, actual = ":" + name + ".macro", proc_macro = True, visibility = target.visibility)
