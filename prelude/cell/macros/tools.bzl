"""Declares the binaries of a dependency that `buckal.toml` asks for."""

load("@buckal//macros:crate.bzl", "changed", "crate", "row")
load("@buckal//macros:roles.bzl", "host_role", "in_role", "slot_of")
load("@buckal//rules:programs.bzl", "cargo_program")

def tools(package: struct) -> None:
    """On each host, a binary joins the unit of the role that its `platforms` name."""
    for target in package.targets:
        if target.kind == "bin":
            rows = {triple: _row(package, role, triple) for role, triples in target.platforms.items() for triple in triples}
            crate(cargo_program, "bin/" + target.name, package, target, rows, file_stem = target.name, is_for_tests = False, place = package.workspace.profile_folder, visibility = ["PUBLIC"])

def _row(package: struct, role: str, triple: str) -> struct:
    found, library = row(package, role, triple, slot_of(package.slots, role)[triple]), package.library
    name = library.name.replace("-", "_")
    if library.kind == "macro":
        return changed(found, macros = found.macros | {name: in_role(":" + library.label, host_role(role))})
    return changed(found, deps = found.deps | {name: in_role(":" + library.label, role)})
