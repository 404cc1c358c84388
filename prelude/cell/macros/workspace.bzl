"""What all of a workspace's packages have in common."""

load("@buckal//platforms:triples.bzl", "exactly_on", "only_on")
load("@buckal//profiles:defs.bzl", "PROFILES", "profile_label")
load("@buckal//rules:spec.bzl", "line", "pairs")

_SETTINGS = "buckal.settings"

PROGRAMS = "buckal.programs"

# `cargo buckal` chooses the profile with its flags.
_CHOOSABLE = [] if read_root_config("buckal", "one_profile") == "true" else PROFILES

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
    others = {other: None for other in _CHOOSABLE if other != name}.keys()
    triples = sorted({triple: None for triple in platforms + hosts})
    prefix = folder + "/" if folder else ""
    config = selected("ambient", folder, {"env": env, "forced_env": forced_env, "targets": targets})
    common = dict(
        default_platform = "buckal//platforms:" + default_platform if default_platform else None,
        # Only the second of these can differ between profiles.
        everywhere = {"compatible_with": only_on(triples)} if not others else {"target_compatible_with": exactly_on(triples, triples)},
        exports_from = exports_from,
        folder = folder,
        hosts = hosts,
        platforms = platforms,
        programs = "//{}third-party/rust:{}".format(prefix, PROGRAMS),
        settings = "//{}third-party/rust:{}".format(prefix, _SETTINGS),
        skip = skip + json.decode(read_root_config("buckal_skip", folder or ".", "[]")),
        spec = pairs("config-env", config["env"]) + pairs("forced-env", config["forced_env"]),
        targets = config["targets"],
        toolchain = toolchain,
        triples = triples,
    )
    return struct(
        in_other_profiles = [struct(profile_key = profile_label(other), tag = "@" + other, **(common | _profile("profiles", other, profiles))) for other in others],
        profile_key = "DEFAULT",
        tag = "",
        **(common | _profile("profile", name, profiles))
    )

def _profile(key: str, name: str, profiles: dict[str, struct]) -> dict[str, typing.Any]:
    if name not in profiles:
        fail("`buckal.{}` names `{}`, but this workspace has only {}".format(key, name, ", ".join(profiles.keys())))
    profile, folder = profiles[name], {"bench": "release", "dev": "debug", "test": "debug"}.get(name, name)
    return {"profile": profile, "profile_folder": folder, "profile_spec": [line("profile-folder", folder), line("profile-root", profile.root)]}

def limited_to(triples: typing.Iterable, workspace: struct) -> dict[str, typing.Any]:
    """The attribute with which Buck2 skips a target on all other platforms."""
    if len(triples) == len(workspace.triples):
        return workspace.everywhere
    return {"target_compatible_with": exactly_on(triples, workspace.triples)}

def aliases(labels: dict[str, str], workspace: struct, platforms: list[str] | None = None) -> None:
    for name, label in labels.items():
        native.alias(name = name, actual = label, visibility = ["PUBLIC"], **limited_to(platforms or workspace.triples, workspace))

def profile_settings(workspace: struct, is_member: bool, role: str) -> list[str]:
    """The `-C` settings of the package whose BUCK file is being read."""
    profile = workspace.profile
    roles = profile.packages.get(package_name()) or (profile.members if is_member else profile.dependencies)

    # A role is left out where it has the settings of its twin under `cargo build`.
    return roles.get(role, roles["host" if role.startswith("host") else "build"]).split(" ")
