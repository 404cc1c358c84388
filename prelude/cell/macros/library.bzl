"""Declares a package's library or macro: a target for each slot, and an alias for each role."""

load("@buckal//macros:crate.bzl", "column", "crate", "row", "tests_of")
load("@buckal//macros:roles.bzl", "HOST_ROLES", "alias_by_platform", "in_role", "in_slot", "slot_of")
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
        if not is_macro:
            alias_by_platform(in_role(target.label, role), actual, target.visibility)
        elif actual:
            # The host decides the slot, whatever the dependent's platform is.
            name = in_role(target.label, role)
            alias_by_platform(name + ".macro", {triple: label + ".macro" for triple, label in actual.items()}, target.visibility)
            _offer_macro(name, target.visibility)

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
        tests = tests_of(package, package.library) if name == package.library.label else [],
        visibility = package.library.visibility,
    )

def _macro(name: str, package: struct, rows: dict[str, struct]) -> None:
    crate(
        rust_library,
        name + ".macro",
        package,
        package.library,
        rows,
        preferred_linkage = "static",
        proc_macro = True,
        visibility = package.library.visibility,
    )
    _offer_macro(name, package.library.visibility)

def _offer_macro(name: str, visibility: list[str]) -> None:
    compiled = ":" + name + ".macro"
    rust_proc_macro_alias(name = name, actual_exec = compiled, actual_plugin = compiled, visibility = visibility)
