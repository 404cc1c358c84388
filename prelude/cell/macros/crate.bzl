"""Declares one compilation: what it is given on each platform."""

load("@buckal//macros:profiles.bzl", "declaring")
load("@buckal//macros:roles.bzl", "applying", "features_of", "host_role", "in_slot", "labels_of", "script_stem")
load("@buckal//macros:sources.bzl", "unread_paths")
load("@buckal//macros:workspace.bzl", "limited_to", "profile_settings")
load("@buckal//platforms:triples.bzl", "NEVER", "by_platform")
load("@buckal//rules:foreign.bzl", "cargo_foreign")
load("@buckal//rules:spec.bzl", "line", "lines", "pairs")

def row(package: struct, role: str, triple: str, slot: int, dev: bool = False) -> struct:
    """What a package's crates are compiled with in one role, on one platform."""
    conditions, tag = applying(package.conditions, role, triple), package.workspace.tag
    deps = labels_of(conditions, "deps", role, tag)
    macros = labels_of(conditions, "macros", host_role(role), tag)
    if dev:
        deps |= labels_of(conditions, "dev_deps", role, tag)
        macros |= labels_of(conditions, "dev_macros", host_role(role), tag)
    return struct(
        deps = deps,
        features = features_of(conditions),
        macros = macros,
        profile = profile_settings(package.workspace, package.is_member, role),
        script = ":" + in_slot(script_stem(package), slot) + ".script" if package.script else None,
    )

def changed(original: struct, **fields: typing.Any) -> struct:
    return struct(**({name: getattr(original, name) for name in dir(original)} | fields))

def column(rows: dict[str, struct], pick: typing.Callable) -> typing.Any:
    return by_platform({triple: pick(row) for triple, row in rows.items()})

def tests_of(package: struct, target: struct) -> list[str]:
    """What `buck2 test` runs when it is given a library or a binary."""
    if package.given != None or not package.platforms or target.platforms != None and not target.platforms.get("test"):
        return []
    return [":" + target.label + suffix for suffix, exists in [(".unittest", target.tested), (".doctest", target.doctest)] if exists]

def package_attrs(package: struct, inputs: list[str]) -> dict[str, typing.Any]:
    return {
        "folder": package.folder,
        "links": package.links,
        "local": package.is_local,
        "locations": package.locations,
        "outside": [label for label in inputs if label.startswith("//")],
        "package": package.id,
        "settings": package.workspace.settings,
        "sources": package.sources,
    }

def is_usable(target: struct) -> bool:
    return not target.unstable or read_root_config("buckal", "nightly") == "true"

def placement(package: struct, target: struct, rows: dict[str, struct]) -> dict[str, typing.Any]:
    found = limited_to(rows, package.workspace) if is_usable(target) else {"target_compatible_with": NEVER}
    if package.is_member and target.kind not in ("macro", "script"):
        return found | {"default_target_platform": package.workspace.default_platform}
    return found

def crate(
        rule: typing.Callable,
        name: str,
        package: struct,
        target: struct,
        rows: dict[str, struct],
        spec: typing.Any = [],
        **attributes: typing.Any) -> None:
    # A script may write beside the sources, where Buck2 sees the change only in the next build.
    inputs = package.inputs + target.inputs + (package.script_inputs if target.kind != "script" else [])
    placed = placement(package, target, rows)
    if target.extra_deps:
        declaring(package, cargo_foreign)(name = name + ".foreign", deps = target.extra_deps, **placed)
    common = package.spec + package.workspace.profile_spec + package.lints + [
        line("edition", target.edition or package.edition),
        line("kind", "lib" if target.kind == "macro" else target.kind),
        line("name", target.name),
        line("source", target.path),
    ] + lines("flag", target.rustc_flags) + pairs("env", target.env) + (["macro"] if target.kind == "macro" else [])
    declaring(package, rule)(
        name = name,
        crate = target.name.replace("-", "_"),
        features = column(rows, lambda row: row.features),
        foreign = ":" + name + ".foreign" if target.extra_deps else None,
        member = package.is_member,
        named_deps = column(rows, lambda row: row.deps | row.macros),
        read = [path for path in inputs if not path.startswith("//")],
        script = column(rows, lambda row: row.script),
        spec = common + spec + column(rows, lambda row: lines("profile", row.profile)),
        unread = unread_paths(target, package.targets) if package.is_local and not package.is_copied else [],
        **(package_attrs(package, inputs) | placed | attributes)
    )
