"""Declares a build script: a run for each slot, and a program for each way of compiling it."""

load("@buckal//macros:crate.bzl", "column", "crate", "package_attrs", "row")
load("@buckal//macros:roles.bzl", "applying", "features_of", "host_role", "in_slot", "labels_of")
load("@buckal//macros:workspace.bzl", "profile_settings")
load("@buckal//platforms:triples.bzl", "by_platform", "only_on")
load("@buckal//rules:rust.bzl", "rust_binary")
load("@buckal//rules:script.bzl", "cargo_build_script")
load("@buckal//rules:spec.bzl", "line", "lines")

# A script may watch `.git`, which Buck2 does not. `cargo buckal build` passes the commit instead.
_COMMIT = [line("commit", read_root_config("buckal", "commit", ""))]

def _program_rows(package: struct, role: str, triple: str) -> dict[str, struct]:
    """The script's features follow the target platform, and its dependencies the host."""
    conditions = applying(package.conditions, role, triple)
    features = features_of(conditions)
    profile = profile_settings(package.workspace, package.is_member, host_role(role))
    rows = {}
    for host in package.workspace.hosts:
        here = [condition for condition in conditions if condition.hosts == None or host in condition.hosts]
        rows[host] = struct(
            deps = labels_of(here, "build_deps", host_role(role)),
            features = features,
            macros = labels_of(here, "build_macros", host_role(role)),
            profile = profile,
            programs = {},
            script = None,
        )
    return rows

def script(package: struct) -> None:
    programs = {}
    for index, slot in enumerate(package.slots):
        chosen = {}
        for triple, roles in slot.items():
            rows = _program_rows(package, roles[0], triple)
            key = str(rows)
            if key not in programs:
                programs[key] = (in_slot(package.name + ".build-script", len(programs)), rows)
            chosen[triple] = ":" + programs[key][0]

        rows = {triple: row(package, roles[0], triple, index) for triple, roles in slot.items()}
        spec = package.spec + [line("kind", "run"), line("name", package.script.name)] + (_COMMIT if package.is_local else [])
        cargo_build_script(
            name = in_slot(package.name, index) + ".script",
            deps = column(rows, lambda row: row.deps.values()),
            out_dir = "{}/build/{}/out".format(package.workspace.profile.root, package.name),
            program = by_platform(chosen),
            spec = spec + column(rows, lambda row: lines("feature", row.features) + lines("profile", row.profile)),
            compatible_with = only_on(slot),
            **package_attrs(package, package.inputs + package.script.inputs + package.script_inputs)
        )
    for name, rows in programs.values():
        crate(rust_binary, name, package, package.script, rows)
