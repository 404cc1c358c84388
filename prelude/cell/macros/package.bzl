"""Declares every target of one Cargo package."""

load("@buckal//macros:crate.bzl", "changed")
load("@buckal//macros:data.bzl", "when")
load("@buckal//macros:library.bzl", "library")
load("@buckal//macros:profiles.bzl", "declare_pending")
load("@buckal//macros:programs.bzl", "programs")
load("@buckal//macros:roles.bzl", "slots")
load("@buckal//macros:script.bzl", "script")
load("@buckal//macros:sources.bzl", "declare_sources")
load("@buckal//macros:tools.bzl", "tools")
load("@buckal//macros:variants.bzl", "variants")
load("@buckal//macros:workspace.bzl", "limited_to")
load("@buckal//rules:locations.bzl", "cargo_locations")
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
        rule_inputs: list[str] = [],
        locations: dict[str, str] = {},
        tool_locations: dict[str, str] = {},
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
    `rule_inputs` are hand-written targets whose outputs it reads, and the two kinds of locations give such outputs a variable.
    `link_scopes` are its targets that have no rules, as in `bin/NAME`: its script may still name them.
    A package without a BUCK file has a `stem` for its targets' names, and is given the variants that are `wanted`.
    """
    is_local = origin != "remote"
    conditions = [when(**always)] + [condition for condition in conditions if condition.exists]
    own_library = _first(targets, ["lib", "macro"])
    own_slots = _slots(conditions, workspace, origin == "member", own_library)

    # A script is compiled on a host, even for a package that no host needs.
    own_script = _first(targets, ["script"])
    triples = workspace.triples if own_script or not own_slots else own_slots[0].keys()
    sources, folder = declare_sources((stem or name) + ".sources", name, version, source, is_local, workspace, triples)
    located = (stem or name) + ".locations" if rule_inputs or locations or tool_locations else None
    if located:
        cargo_locations(name = located, inputs = rule_inputs, locations = locations, tools = tool_locations, **limited_to(own_slots[0] if own_slots else triples, workspace))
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
        locations = located and ":" + located,
        name = name,
        pending = {} if workspace.in_other_profiles else None,
        platforms = workspace.platforms if platforms == None else platforms,
        script = own_script,
        script_inputs = script_inputs,
        slots = own_slots,
        sources = sources,
        spec = [
            line("origin", origin),
            line("outside-digest", outside_digest),
        ] + lines("unwatched", unwatched) + (["package-has-lib"] if own_library else []) + pairs("env", _variables(name, version, manifest)),
        ships = origin != "member" or name not in alone,
        suffix = "",
        targets = targets,
        twins = {},
        workspace = workspace,
    )
    _units(described, alone)
    for other in workspace.in_other_profiles:
        _units(changed(described, slots = _slots(conditions, other, described.is_member, own_library), workspace = other), alone)
    if not described.is_member:
        tools(described)
    wanted = wanted or json.decode(read_root_config("buckal_variants", name, "{}")).get(package_name())
    if wanted:
        variants(described, wanted)
    if described.pending:
        declare_pending(described.pending)

def _slots(conditions: list[struct], workspace: struct, is_member: bool, own_library: struct | None) -> list[dict[str, list[str]]]:
    alike = workspace.profile.alike["members" if is_member else "dependencies"]
    return slots(conditions, workspace, alike, own_library != None and own_library.kind == "macro")

def _units(package: struct, alone: dict[str, struct]) -> None:
    """Declares all that depends on the profile."""
    if package.script:
        script(package)
    if package.library:
        library(package, package.library if package.ships else None)
    if package.is_member:
        programs(package)
    for member, own in alone.items():
        _alone(package, member, own)

def _alone(package: struct, member: str, own: struct) -> None:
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
        slots = _slots(conditions, package.workspace, package.is_member, usual),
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
