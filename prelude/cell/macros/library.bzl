"""Declares a package's library or macro: a unit for each slot, an alias for each role, and its label."""

load("@buckal//macros:crate.bzl", "crate", "placement", "row", "tests_of")
load("@buckal//macros:profiles.bzl", "declaring")
load("@buckal//macros:roles.bzl", "HOST_ROLES", "alias_by_platform", "in_role", "slot_of", "target_roles", "unit_name")
load("@buckal//macros:sources.bzl", "rust_files")
load("@buckal//rules:crate.bzl", "cargo_library")
load("@buckal//rules:public.bzl", "cargo_macro", "cargo_public_library")

def library(package: struct, public: struct | None) -> None:
    """`public` is the target whose label leads to the first unit."""
    target = package.library
    is_macro, stem = target.kind == "macro", target.label + package.workspace.tag
    for index, slot in enumerate(package.slots):
        name = unit_name(stem, index)
        rows = {
            triple: row(package, roles[0], triple, index)
            for triple, roles in slot.items()
            if not is_macro or roles[0] in HOST_ROLES
        }
        if rows:
            crate(cargo_library, name, package, target, rows, linkable = target.linkable, proc_macro = is_macro, visibility = target.visibility)
        if rows and index == 0 and public:
            unit = {"macro": ":" + name} | package.workspace.everywhere if is_macro else {"library": ":" + name} | placement(package, target, rows)
            declaring(package, cargo_public_library)(name = public.label, crate = target.name.replace("-", "_"), proc_macro = is_macro, srcs = rust_files(package, target), tests = tests_of(package, public), visibility = target.visibility, **unit)

    for role in HOST_ROLES if is_macro else target_roles(package.workspace)[1:] + HOST_ROLES:
        name = in_role(stem, role)
        actual = {triple: ":" + unit_name(stem, index) for triple, index in slot_of(package.slots, role).items()}
        if not is_macro:
            alias_by_platform(name, actual, target.visibility, package.workspace)
        elif actual:
            # The host decides the slot, whatever the dependent's platform is.
            alias_by_platform(name + ".macro", actual, target.visibility, package.workspace)
            cargo_macro(name = name, actual = ":" + name + ".macro", proc_macro = True, visibility = target.visibility)
