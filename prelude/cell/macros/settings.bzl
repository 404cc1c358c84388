"""Declares what a workspace has once, in `third-party/rust`."""

load("@buckal//macros:data.bzl", "archive", "folder", "target")
load("@buckal//macros:package.bzl", "package")
load("@buckal//macros:workspace.bzl", "PROGRAMS", "selected")
load("@buckal//platforms:triples.bzl", "only_on")
load("@buckal//rules:programs.bzl", "cargo_programs")
load("@buckal//rules:settings.bzl", "cargo_settings")
load("@buckal//rules:sources.bzl", "cargo_files")

def settings(name: str, workspace: struct, programs: dict[str, str] = {}) -> None:
    """`programs` has the folder of each member with binaries, which any integration test may start."""
    tested = read_root_config("buckal", "tested")
    usual = ["//{}:{}.programs".format(path, member) for member, path in programs.items() if tested == None or member in tested.split(",")]
    cargo_programs(
        name = PROGRAMS,
        programs = selected("programs", workspace.folder, usual),
        compatible_with = only_on(workspace.triples),
        visibility = ["PUBLIC"],
    )
    cargo_settings(
        name = name,
        spec = workspace.spec,
        targets = workspace.targets,
        toolchain = workspace.toolchain,
        triples = workspace.triples,
        compatible_with = only_on(workspace.triples),
        visibility = ["PUBLIC"],
    )
    for visitor in selected("visitors", workspace.folder, []):
        _visitor(visitor, workspace)

def _visitor(visitor: dict[str, typing.Any], workspace: struct) -> None:
    """A package that only this command's features need. It has no BUCK file."""
    written = visitor["package"]
    if visitor["tree"]:
        cargo_files(name = visitor["stem"] + ".tree", path = visitor["tree"], srcs = [])
    package(**(written | {
        "source": (folder if visitor["tree"] else archive)(**written["source"]),
        "stem": visitor["stem"],
        "targets": [target(**it) for it in written["targets"]],
        "wanted": visitor["variants"],
        "workspace": workspace,
    }))
