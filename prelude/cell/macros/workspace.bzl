"""What all of a workspace's packages have in common."""

load("@buckal//platforms:triples.bzl", "only_on")
load("@buckal//rules:spec.bzl", "pairs")

_SETTINGS = "buckal.settings"

PROGRAMS = "buckal.programs"

def selected(key: str, folder: str, usual: typing.Any) -> typing.Any:
    """What `cargo buckal` has chosen for one command, for the workspace in a folder."""
    return json.decode(read_root_config("buckal_selection", key, "{}")).get(folder, usual)

def workspace(
        folder: str,
        platforms: list[str],
        hosts: list[str],
        profiles: dict[str, struct],
        default_platform: str | None = None,
        env: dict[str, str] = {},
        forced_env: dict[str, str] = {},
        exports_from: list[str] = [],
        skip: list[str] = [],
        targets: dict[str, dict[str, list[str]]] = {},
        toolchain: str = "") -> struct:
    """`skip` names broken links and folders of build output. Only `cargo buckal` reads `exports_from`."""
    name = read_root_config("buckal", "profile", "dev")
    if name not in profiles:
        fail("`buckal.profile` is `{}`, but this workspace has only {}".format(name, ", ".join(profiles.keys())))
    prefix = folder + "/" if folder else ""
    config = selected("ambient", folder, {"env": env, "forced_env": forced_env, "targets": targets})
    return struct(
        default_platform = "buckal//platforms:" + default_platform if default_platform else None,
        exports_from = exports_from,
        folder = folder,
        hosts = hosts,
        platforms = platforms,
        profile = profiles[name],
        profile_folder = {"bench": "release", "dev": "debug", "test": "debug"}.get(name, name),
        programs = "//{}third-party/rust:{}".format(prefix, PROGRAMS),
        settings = "//{}third-party/rust:{}".format(prefix, _SETTINGS),
        skip = skip + json.decode(read_root_config("buckal_skip", folder or ".", "[]")),
        spec = pairs("config-env", config["env"]) + pairs("forced-env", config["forced_env"]),
        targets = config["targets"],
        toolchain = toolchain,
        triples = sorted({triple: None for triple in platforms + hosts}),
    )

def aliases(labels: dict[str, str], workspace: struct, platforms: list[str] | None = None) -> None:
    for name, label in labels.items():
        native.alias(
            name = name,
            actual = label,
            compatible_with = only_on(platforms or workspace.triples),
            visibility = ["PUBLIC"],
        )

def profile_settings(workspace: struct, is_member: bool, role: str) -> list[str]:
    """The `-C` settings of the package whose BUCK file is being read."""
    profile = workspace.profile
    roles = profile.packages.get(package_name()) or (profile.members if is_member else profile.dependencies)

    # A role is left out where it has the settings of its twin under `cargo build`.
    return roles.get(role, roles["host" if role.startswith("host") else "build"]).split(" ")
