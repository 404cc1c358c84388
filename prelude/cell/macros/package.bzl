"""Declares every target of one Cargo package."""

load("@buckal//macros:crate.bzl", "changed")
load("@buckal//macros:data.bzl", "when")
load("@buckal//macros:library.bzl", "library")
load("@buckal//macros:programs.bzl", "programs")
load("@buckal//macros:roles.bzl", "slots")
load("@buckal//macros:script.bzl", "script")
load("@buckal//macros:sources.bzl", "declare_sources")
load("@buckal//macros:variants.bzl", "variants")
load("@buckal//rules:spec.bzl", "line", "lines", "pairs")

_MANIFEST_KEYS = ["authors", "description", "homepage", "license", "license-file", "readme", "repository", "rust-version"]

def package(
        name: str,
        version: str,
        edition: str,
        targets: list[struct],
        workspace: struct,
        origin: str = "remote",
        source: struct | None = None,
        manifest: dict[str, str] = {},
        links: str | None = None,
        lints: list[str] = [],
        declared_features: list[str] = [],
        platforms: list[str] | None = None,
        inputs: list[str] = [],
        script_inputs: list[str] = [],
        outside_digest: str = "",
        unwatched: list[str] = [],
        link_scopes: list[str] = [],
        conditions: list[struct] = [],
        alone: dict[str, struct] = {},
        stem: str | None = None,
        wanted: dict[str, typing.Any] | None = None,
        **always: typing.Any) -> None:
    """`origin` is member, path or remote. Any key of `cargo.when` may be given here, to hold always.

    `platforms` are those of a member's programs. `outside_digest` stands for the files that the
    package reads where Buck2 cannot watch them, and `unwatched` names those that are in the cell.
    `link_scopes` are its targets that have no rules, as in `bin/NAME`: its script may still name them.
    A package without a BUCK file has a `stem` for its targets' names, and is given the variants that are `wanted`.
    """
    is_local = origin != "remote"
    conditions = [when(**always)] + [condition for condition in conditions if condition.exists]
    own_library = _first(targets, ["lib", "macro"])
    alike = workspace.profile.alike["members" if origin == "member" else "dependencies"]
    own_slots = slots(conditions, workspace, alike, own_library != None and own_library.kind == "macro")

    # A script is compiled on a host, even for a package that no host needs.
    own_script = _first(targets, ["script"])
    triples = workspace.triples if own_script or not own_slots else own_slots[0].keys()
    sources, folder = declare_sources((stem or name) + ".sources", name, version, source, is_local, workspace, triples)
    described = struct(
        conditions = conditions,
        edition = edition,
        folder = folder,
        given = None,
        id = name + "@" + version,
        inputs = inputs,
        is_copied = source != None and sources.startswith(":"),
        is_local = is_local,
        is_member = origin == "member",
        library = own_library,
        links = links,
        link_scopes = link_scopes + [target.kind + "/" + target.name for target in targets] if is_local else None,
        lints = lines("lint", lints) + lines("check-cfg", _check_cfgs(declared_features)) if is_local else [],
        name = name,
        platforms = workspace.platforms if platforms == None else platforms,
        script = own_script,
        script_inputs = script_inputs,
        slots = own_slots,
        sources = sources,
        spec = [
            line("origin", origin),
            line("profile-folder", workspace.profile_folder),
            line("profile-root", workspace.profile.root),
            line("outside-digest", outside_digest),
        ] + lines("unwatched", unwatched) + (["package-has-lib"] if own_library else []) + pairs("env", _variables(name, version, manifest)),
        ships = origin != "member" or name not in alone,
        suffix = "",
        targets = targets,
        twins = {},
        workspace = workspace,
    )
    if described.script:
        script(described)
    if own_library:
        library(described, own_library if described.ships else None)
    if described.is_member:
        programs(described)
    for member, own in alone.items():
        _alone(described, member, own, alike)
    wanted = wanted or json.decode(read_root_config("buckal_variants", name, "{}")).get(package_name())
    if wanted:
        variants(described, wanted)

def _alone(package: struct, member: str, own: struct, alike: list[str]) -> None:
    """Declares the units that a `standalone` member needs. That member's own labels lead to them."""
    suffix, usual = ".for-" + member, package.library
    conditions = [condition for condition in own.conditions if condition.exists]
    is_itself = package.is_member and member == package.name
    binaries = [changed(it, platforms = {"build": own.binaries.get(it.name, [])}) for it in package.targets if it.kind == "bin"]
    second = changed(
        package,
        conditions = conditions,
        library = usual and changed(usual, label = usual.label + suffix),
        ships = True,
        slots = slots(conditions, package.workspace, alike, usual != None and usual.kind == "macro"),
        suffix = suffix,
    )
    if package.script:
        script(second)
    if usual:
        library(second, usual if is_itself else None)
    if is_itself:
        programs(changed(second, targets = binaries + ([usual] if usual else [])))

def _first(targets: list[struct], kinds: list[str]) -> struct | None:
    return ([target for target in targets if target.kind in kinds] + [None])[0]

def _check_cfgs(features: list[str]) -> list[str]:
    values = ", ".join(['"' + feature + '"' for feature in features])
    return ["cfg(docsrs,test)", "cfg(feature, values({}))".format(values)]

def _variables(name: str, version: str, manifest: dict[str, str]) -> dict[str, str]:
    numbers, _, pre = version.partition("+")[0].partition("-")
    major, minor, patch = numbers.split(".")
    values = {key: manifest.get(key, "") for key in _MANIFEST_KEYS} | {
        "name": name,
        "version": version,
        "version-major": major,
        "version-minor": minor,
        "version-patch": patch,
        "version-pre": pre,
    }
    return {"CARGO_PKG_" + key.upper().replace("-", "_"): value for key, value in values.items()}
