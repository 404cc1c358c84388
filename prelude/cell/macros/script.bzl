"""Declares a build script: a run for each slot, and a program for each way of compiling it."""

load("@buckal//macros:crate.bzl", "column", "crate", "package_attrs", "row")
load("@buckal//macros:roles.bzl", "applying", "features_of", "host_role", "in_slot", "labels_of", "script_stem")
load("@buckal//macros:workspace.bzl", "limited_to", "profile_settings")
load("@buckal//platforms:triples.bzl", "by_platform")
load("@buckal//rules:programs.bzl", "cargo_script_program")
load("@buckal//rules:script.bzl", "cargo_build_script")
load("@buckal//rules:spec.bzl", "line", "lines")

# A script may read `.git`, which Buck2 does not watch. `cargo buckal build` passes the commit instead.
_COMMIT = read_root_config("buckal", "commit", "")

def _program_rows(package: struct, role: str, triple: str) -> dict[str, struct]:
    """The script's features follow the target platform, and its dependencies the host."""
    conditions = applying(package.conditions, role, triple)
    features = features_of(conditions)
    profile = profile_settings(package.workspace, package.is_member, host_role(role))
    rows = {}
    for host in package.workspace.hosts:
        here = [condition for condition in conditions if condition.hosts == None or host in condition.hosts]
        rows[host] = struct(
            deps = labels_of(here, "build_deps", host_role(role), package.workspace.tag),
            features = features,
            macros = labels_of(here, "build_macros", host_role(role), package.workspace.tag),
            profile = profile,
            script = None,
        )
    return rows

def _override(package: struct, triple: str) -> list[str] | None:
    """The directives with which Cargo's config stands in for the script."""
    return package.workspace.targets.get(triple, {}).get("links." + package.links) if package.links else None

def script(package: struct) -> None:
    programs = {}

    def program_of(role: str, triple: str) -> str:
        rows = _program_rows(package, role, triple)
        return programs.setdefault(str(rows), (in_slot(script_stem(package) + ".build-script", len(programs)), rows))[0]

    for index, slot in enumerate(package.slots):
        rows = {triple: row(package, roles[0], triple, index) for triple, roles in slot.items()}
        script_run(package, in_slot(script_stem(package), index) + ".script", rows, lambda triple: program_of(slot[triple][0], triple))
    for name, rows in programs.values():
        script_program(package, name, rows)

def script_run(package: struct, name: str, rows: dict[str, struct], program_of: typing.Callable) -> None:
    """`program_of` gives the name of the script's program for a triple."""
    spec = package.spec + package.workspace.profile_spec + [line("kind", "run"), line("name", package.library.name if package.library else package.name)]
    if package.link_scopes != None:
        spec += lines("link-scope", ["all"] + package.link_scopes)
    own = {
        triple: lines("feature", row.features) + lines("profile", row.profile) + lines("directive", _override(package, triple) or [])
        for triple, row in rows.items()
    }
    cargo_build_script(
        name = name,
        commit = _COMMIT if package.is_local else "",
        deps = column(rows, lambda row: row.deps.values() + row.macros.values()),
        program = by_platform({triple: ":" + program_of(triple) if _override(package, triple) == None else None for triple in rows}),
        spec = spec + by_platform(own),
        **(package_attrs(package, package.inputs + package.script.inputs + package.script_inputs) | limited_to(rows, package.workspace))
    )

def script_program(package: struct, name: str, rows: dict[str, struct]) -> None:
    place = "{}/build/{}".format(package.workspace.profile_folder, package.name)

    # The locations are for its run, which has the package's platform.
    crate(cargo_script_program, name, package, package.script, rows, file_stem = package.script.name, locations = None, place = place)
