"""The values that generated files pass to `cargo.package` and `cargo.workspace`."""

load("@buckal//platforms:triples.bzl", "host_triple")

def target(
        name: str,
        kind: str,
        path: str,
        label: str | None = None,
        crate_types: list[str] = [],
        linkable: bool = True,
        edition: str | None = None,
        doctest: bool = False,
        harness: bool = True,
        tested: bool = False,
        unstable: bool = False,
        platforms: dict[str, list[str]] | None = None,
        inputs: list[str] = [],
        env: dict[str, str] = {},
        extra_deps: list[str] = [],
        rustc_flags: list[str] = [],
        visible_to: list[str] = ["PUBLIC"]) -> struct:
    """One of a package's targets.

    `kind` is lib, macro, bin, test, example, bench or script. `platforms` says, for each role,
    where its required features are on; `ROLE@HOST` holds instead on that machine.
    `inputs` are paths in the package and labels of files.
    A library is not `linkable` if it is only a `cdylib` or a `staticlib`.
    """
    return struct(
        name = name,
        kind = kind,
        path = path,
        label = label or (kind + "/" + name if kind in ("test", "example", "bench") else name),
        crate_types = crate_types,
        linkable = linkable,
        edition = edition,
        doctest = doctest,
        harness = harness,
        tested = tested,
        unstable = unstable,
        platforms = platforms and {role: platforms.get(role + "@" + host_triple(), usual) for role, usual in platforms.items()},
        inputs = inputs,
        env = env,
        extra_deps = extra_deps,
        rustc_flags = rustc_flags,
        visibility = visible_to,
    )

def when(
        roles: list[str] | None = None,
        platforms: list[str] | None = None,
        hosts: list[str] | None = None,
        built_on: list[str] | None = None,
        units: list[str] = [],
        features: list[str] = [],
        deps: dict[str, str] = {},
        macros: dict[str, str] = {},
        dev_deps: dict[str, str] = {},
        dev_macros: dict[str, str] = {},
        build_deps: dict[str, str] = {},
        build_macros: dict[str, str] = {}) -> struct:
    """What a package has in some roles, on some platforms, with build scripts run on some hosts.

    Each of `units` names the roles that have the same features and dependencies. With `built_on`,
    the condition exists only when Buck2 runs on one of those machines.
    """
    return struct(
        roles = roles,
        platforms = platforms,
        hosts = hosts,
        exists = built_on == None or host_triple() in built_on,
        units = units,
        features = features,
        deps = deps,
        macros = macros,
        dev_deps = dev_deps,
        dev_macros = dev_macros,
        build_deps = build_deps,
        build_macros = build_macros,
    )

def alone(conditions: list[struct], binaries: dict[str, list[str]] = {}) -> struct:
    """What a package has under `cargo build -p` of one member. That member has `binaries`, each on some platforms."""
    return struct(binaries = binaries, conditions = conditions)

def archive(registry: str, sha256: str, bytes: int) -> struct:
    """Sources that Buck2 downloads."""
    return struct(kind = "archive", registry = registry, sha256 = sha256, bytes = bytes)

def folder(label: str, path: str = "") -> struct:
    """Sources below those of another target."""
    return struct(kind = "folder", label = label, path = path)

def profile(
        root: str,
        members: dict[str, str],
        alike: dict[str, list[str]],
        dependencies: dict[str, str] | None = None,
        packages: dict[str, dict[str, str]] = {}) -> struct:
    """One of Cargo's profiles: rustc's `-C` settings for each role.

    `alike` gives, for members and for dependencies, the roles that this profile treats the same.
    """
    return struct(
        root = root,
        members = members,
        dependencies = dependencies or members,
        packages = packages,
        alike = alike,
    )
