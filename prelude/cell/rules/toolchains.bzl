"""The runner, the probe of this machine's compilers, and a toolchain for hand-written Rust rules."""

load("@buckal//platforms:cache.bzl", "GUARDED", "UPLOAD")
load("@buckal//platforms:triples.bzl", "CURRENT_TRIPLE")
load("@buckal//profiles:defs.bzl", "PROFILES", "profile_label")
load("@buckal//rules:abort.bzl", "aborting")
load("@buckal//rules:chosen.json", _CHOSEN = "value")
load("@buckal//rules:compilers.bzl", "CToolsInfo", "C_TOOLS", "OwnRustInfo", "RUST", "rust_of")
load("@buckal//rules:release.bzl", "IS_PINNED", "ReleaseInfo", "release_program")
load("@prelude//rust:rust_toolchain.bzl", "PanicRuntime", "RustToolchainInfo")

# The library that tells the runner which variables a step reads.
RunnerInfo = provider(fields = {"watcher": provider_field(Artifact)})

RUNNER = attrs.default_only(attrs.exec_dep(default = "buckal//:runner", providers = [RunInfo]))

_TRIPLE = attrs.string(default = CURRENT_TRIPLE)

_COMPILERS = read_root_config("buckal", "compilers", "")

def placement(rust: RustToolchainInfo) -> dict[str, bool]:
    """Only this machine has a compiler that is no input. Any other runs where the execution platform can."""
    return {"prefer_local" if len(cmd_args(rust.compiler).inputs) else "local_only": True}

def _identify_host(ctx: AnalysisContext, rustc: list[typing.Any], is_for_one_daemon: bool, **options) -> Artifact:
    """What a key needs where there is no runner to probe with."""
    answer = ctx.actions.declare_output("host", has_content_based_path = False)
    question = [rustc, "-vV"] if rustc else ["echo", "downloaded"]
    if "-windows" in ctx.attrs.triple:
        command = ["cmd", "/c", question, ">", answer.as_output()]
        command += ["&&", "echo", "%BUCK2_DAEMON_UUID%", ">>", answer.as_output()] if is_for_one_daemon else []
    else:
        daemon = 'echo "$BUCK2_DAEMON_UUID"; ' if is_for_one_daemon else ""
        script = "export LC_ALL=C; { cc --version; ldd --version; " + daemon + '} > "$0" 2>&1; "$@" >> "$0"'
        command = ["sh", "-c", script, answer.as_output(), question]
    ctx.actions.run(cmd_args(command), category = "buckal_host", allow_cache_upload = False, **options)
    return answer

def _runner_impl(ctx: AnalysisContext) -> list[Provider]:
    rust, is_windows = rust_of(ctx.attrs._rust), "-windows" in ctx.attrs.triple
    rustc = cmd_args(rust.compiler, cmd_args(rust.sysroot_path or [], format = "--sysroot={}"), absolute_prefix = "./")

    # Another name gives every action another key, so a daemon that has lost its cache does not
    # count on the outputs that it had left there.
    name = ("runner-shared" if GUARDED else "runner") + (".exe" if is_windows else "")
    host = [_identify_host(ctx, [rustc], False, env = rust.rustc_env, **placement(rust))] if GUARDED else []
    listing = ctx.actions.write("sources", ctx.attrs.srcs, has_content_based_path = False)

    # The project's flags are for its own programs, and may not suit a preloaded library.
    linker = ctx.attrs._c_tools[CToolsInfo].programs.get("linker")
    spare = {"BUCKAL_LINKER": cmd_args(cmd_args(linker, absolute_prefix = "./", quote = "shell"), delimiter = " ")} if linker else {}

    def build(name: str, main: Artifact, flags: list[str]) -> Artifact:
        output = ctx.actions.declare_output(name, has_content_based_path = False)
        words = [rustc, flags, "--edition=2021", "--cap-lints=allow", "-Cdebug-assertions=off", "-Cstrip=symbols", main]
        command = [words, "-o", output.as_output()] if is_windows else ["sh", ctx.attrs.script, output.as_output(), listing, words]
        ctx.actions.run(
            cmd_args(command, hidden = ctx.attrs.srcs + host),
            category = "buckal_runner",
            identifier = name,
            allow_cache_upload = UPLOAD,
            env = rust.rustc_env | spare,
            **placement(rust)
        )
        return output

    program = build(name, ctx.attrs.main, [])
    watcher = build("watcher.so", ctx.attrs.watcher, ["--crate-type=cdylib", "-Cpanic=abort", "-O"])
    return [DefaultInfo(default_output = program), RunInfo(args = [program]), RunnerInfo(watcher = watcher)]

runner = rule(
    impl = _runner_impl,
    attrs = {
        "main": attrs.source(),
        "script": attrs.source(),
        "srcs": attrs.list(attrs.source()),
        "triple": _TRIPLE,
        "watcher": attrs.source(),
        "_c_tools": C_TOOLS,
        "_rust": RUST,
    },
)

def run_probe(ctx: AnalysisContext, request: list[typing.Any], compilers: cmd_args, rust: RustToolchainInfo) -> (Artifact, list[Artifact]):
    """Asks the compilers about themselves, anew for each `buckal.compilers`. Gives the answer, and their files."""
    request = request + [compilers] + (["shared"] if GUARDED else [])
    request, written = ctx.actions.write("probe.request", request, allow_args = True, has_content_based_path = False)
    answer = ctx.actions.declare_output("probe", has_content_based_path = False)

    # This file brings the others along. `compilers` itself may hold macros, which no command file could take.
    carrier, _ = ctx.actions.write("compilers", compilers, allow_args = True, with_inputs = True, has_content_based_path = False)
    files = [carrier] + written
    ctx.actions.run(
        cmd_args(ctx.attrs._runner[RunInfo], "probe", request, answer.as_output(), hidden = files),
        category = "buckal_probe",
        allow_cache_upload = False,
        env = {"BUCKAL_COMPILERS": _COMPILERS},
        metadata_env_var = "BUCKAL_PROBE_INPUTS",
        metadata_path = "inputs.json",
        **placement(rust)
    )
    return answer, files

def _probe_impl(ctx: AnalysisContext) -> list[Provider]:
    # Nothing looks into what a hand-written target makes, so under a cache it serves this daemon alone.
    options = {"env": {"BUCKAL_COMPILERS": _COMPILERS}, "prefer_local" if IS_PINNED else "local_only": True}
    return [DefaultInfo(default_output = _identify_host(ctx, [] if IS_PINNED else ["rustc"], GUARDED, **options))]

# What hand-written targets know of this machine. The runner cannot ask, since their toolchain compiles it.
probe = rule(impl = _probe_impl, attrs = {"triple": _TRIPLE})

def _launcher_impl(ctx: AnalysisContext) -> list[Provider]:
    runner = ctx.attrs._runner[RunInfo]
    file = ctx.actions.declare_output("homes", has_content_based_path = False)
    ctx.actions.run([runner, "record-homes", file.as_output()], category = "buckal_homes", local_only = True, allow_cache_upload = False)
    return [DefaultInfo(default_output = file), RunInfo(args = [runner, "with-homes", file])]

# The runner, for a test.
launcher = rule(impl = _launcher_impl, attrs = {"_runner": RUNNER})

_PROFILE = select({profile_label(name): name for name in PROFILES} | {"DEFAULT": read_root_config("buckal", "profile", "dev")})

def _rust_toolchain_impl(ctx: AnalysisContext) -> list[Provider]:
    def info(identity: list[Artifact], wrapper: list[typing.Any] = [], **more) -> RustToolchainInfo:
        def program(name: str, before: list[typing.Any] = []) -> RunInfo:
            words = release_program(ctx.attrs._release[ReleaseInfo], ctx.attrs.triple, name) if IS_PINNED else name
            return RunInfo(args = cmd_args(before, words, hidden = identity))

        return RustToolchainInfo(
            clippy_driver = program("clippy-driver"),
            compiler = program("rustc", wrapper),
            default_edition = "2021",
            # This would set RUSTC_BOOTSTRAP, and compile each library twice.
            nightly_features = False,
            panic_runtime = PanicRuntime("unwind"),
            rustc_target_triple = ctx.attrs.triple,
            rustdoc = program("rustdoc"),
            **more
        )

    aborts = any([ctx.attrs.profile in profiles for profiles in _CHOSEN["aborting"].values()])
    whole = info(ctx.attrs.probe[DefaultInfo].default_outputs, **(aborting(ctx.actions) if aborts else {}))
    return [DefaultInfo(), whole, OwnRustInfo(bare = info([]))]

rust_toolchain = rule(
    impl = _rust_toolchain_impl,
    attrs = {
        "probe": attrs.exec_dep(default = "buckal//:probe"),
        "profile": attrs.string(default = _PROFILE),
        "triple": _TRIPLE,
        "_release": attrs.default_only(attrs.exec_dep(default = "buckal//:release")),
    },
    is_toolchain_rule = True,
)

# Stands where the project has chosen no toolchain.
no_toolchain = rule(impl = lambda _ctx: [DefaultInfo()], attrs = {}, is_toolchain_rule = True)
