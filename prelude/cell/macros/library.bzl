"""Declares a package's library or macro: a target for each slot, and an alias for each role."""

load("@buckal//macros:crate.bzl", "column", "crate", "row")
load("@buckal//macros:roles.bzl", "HOST_ROLES", "alias_by_platform", "in_role", "in_slot", "slot_of")
load("@buckal//platforms:triples.bzl", "only_on")
load("@buckal//rules:rust.bzl", "rust_library")
load("@prelude//rust:proc_macro_alias.bzl", "rust_proc_macro_alias")

def library(package: struct) -> None:
    target = package.library
    is_macro = target.kind == "macro"
    for index, slot in enumerate(package.slots):
        name = in_slot(target.label, index)
        rows = {
            triple: row(package, roles[0], triple, index)
            for triple, roles in slot.items()
            if not is_macro or roles[0] in HOST_ROLES
        }
        if rows and is_macro:
            _macro(name, package, rows)
        elif rows:
            _library(name, package, rows)

    for role in HOST_ROLES if is_macro else ["test"] + HOST_ROLES:
        actual = {triple: ":" + in_slot(target.label, index) for triple, index in slot_of(package.slots, role).items()}
        if is_macro and len(actual) == len(package.workspace.hosts):
            _macro_role(in_role(target.label, role), actual, target.visibility)
        else:
            alias_by_platform(in_role(target.label, role), actual, target.visibility)

def _library(name: str, package: struct, rows: dict[str, struct]) -> None:
    crate(
        rust_library,
        name,
        package,
        package.library,
        rows,
        # For the link of a hand-written target.
        exported_linker_flags = column(rows, lambda row: ["@$(location {}[link-args])".format(row.script)] if row.script else []),
        preferred_linkage = "static",
        visibility = package.library.visibility,
    )

def _macro(name: str, package: struct, rows: dict[str, struct]) -> None:
    compiled = name + ".macro"
    crate(
        rust_library,
        compiled,
        package,
        package.library,
        rows,
        preferred_linkage = "static",
        proc_macro = True,
        visibility = package.library.visibility,
    )

    # A macro that some hosts lack is used by host units only, whose platform is the host.
    rust_proc_macro_alias(
        name = name,
        actual_exec = ":" + compiled,
        actual_plugin = ":" + compiled,
        compatible_with = [] if len(rows) == len(package.workspace.hosts) else only_on(rows),
        visibility = package.library.visibility,
    )

def _macro_role(name: str, actual: dict[str, str], visibility: list[str]) -> None:
    """The host decides the slot, whatever the dependent's platform is."""
    compiled = name + ".macro"
    alias_by_platform(compiled, {triple: label + ".macro" for triple, label in actual.items()}, visibility)
    rust_proc_macro_alias(
        name = name,
        actual_exec = ":" + compiled,
        actual_plugin = ":" + compiled,
        visibility = visibility,
    )
