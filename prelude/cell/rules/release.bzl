"""Downloads the release of Rust that `cargo buckal` has recorded in `release.json`."""

load("@buckal//platforms:triples.bzl", "CURRENT_TRIPLE")
load("@buckal//rules:release.json", _RELEASE = "value")

IS_PINNED = _RELEASE != None

ReleaseInfo = provider(fields = {
    "host": provider_field(str),
    # For each target, a folder with the host's programs and the libraries of both.
    "sysroots": provider_field(dict[str, Artifact]),
})

_MIRROR = read_root_config("buckal", "rust_mirror", "").rstrip("/")

def _download(ctx: AnalysisContext, archive: dict[str, str]) -> Artifact:
    file = ctx.actions.declare_output(archive["path"].split("/")[-1], has_content_based_path = False)
    ctx.actions.download_file(file.as_output(), (_MIRROR or _RELEASE["server"]) + "/" + archive["path"], sha256 = archive["sha256"])
    return file

def _unpack(ctx: AnalysisContext, target: str, archives: list[Artifact]) -> Artifact:
    """An archive has its part of a sysroot two folders down. There is no runner yet to unpack it."""

    # rustc looks further up if this folder has the name of its host.
    folder = ctx.actions.declare_output(target + "-sysroot", dir = True, has_content_based_path = False)
    if "-windows" in ctx.attrs.host:
        command = ["cmd", "/c", "mkdir", folder.as_output()]
        command += [["&&", "tar", "-xzf", archive, "-C", folder.as_output(), "--strip-components=2"] for archive in archives]
    else:
        script = 'mkdir "$0" && for archive; do tar -xzf "$archive" -C "$0" --strip-components=2 --no-same-owner || exit; done'
        command = ["sh", "-c", script, folder.as_output(), archives]
    ctx.actions.run(cmd_args(command), category = "rust_unpack", identifier = target, allow_cache_upload = False)
    return folder

def _release_impl(ctx: AnalysisContext) -> list[Provider]:
    host, sysroots = ctx.attrs.host, {}
    if IS_PINNED:
        packages = _RELEASE["packages"]
        if host not in packages["rustc"]:
            fail("Rust {} has no compiler that runs on `{}`: name another release in rust-toolchain.toml".format(_RELEASE["channel"], host))
        own = [_download(ctx, archives[host]) for archives in packages.values() if host in archives]

        # Buck2 runs only those of these actions that a build needs.
        for target, library in packages["rust-std"].items():
            sysroots[target] = _unpack(ctx, target, own + ([] if target == host else [_download(ctx, library)]))
    return [DefaultInfo(default_output = sysroots.get(host)), ReleaseInfo(host = host, sysroots = sysroots)]

release = rule(impl = _release_impl, attrs = {"host": attrs.string(default = CURRENT_TRIPLE)})

def release_program(release: ReleaseInfo, target: str, name: str) -> cmd_args:
    sysroot = release.sysroots.get(target)
    if not sysroot:
        fail("Rust {} has no standard library for `{}`: name another release in rust-toolchain.toml".format(_RELEASE["channel"], target))
    return cmd_args(sysroot, format = "{}/bin/" + name + (".exe" if "-windows" in release.host else ""))
