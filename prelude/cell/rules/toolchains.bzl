"""The runner, the probe of this machine's compilers, and a toolchain for hand-written Rust rules."""

load("@buckal//platforms:cache.bzl", "GUARDED", "UPLOAD")
load("@buckal//platforms:triples.bzl", "CURRENT_TRIPLE")
load("@buckal//rules:spec.bzl", "line")
load("@prelude//rust:rust_toolchain.bzl", "PanicRuntime", "RustToolchainInfo")

# The library that tells the runner which variables a step reads.
RunnerInfo = provider(fields = {"watcher": provider_field(Artifact)})

RUNNER = attrs.default_only(attrs.exec_dep(default = "buckal//:runner", providers = [RunInfo]))

def _identify_host(ctx: AnalysisContext) -> Artifact:
    """What the runner's own key needs, before there is a runner to probe with."""
    answer = ctx.actions.declare_output("host", has_content_based_path = False)
    if host_info().os.is_windows:
        command = ["cmd", "/c", "rustc", "-vV", ">", answer.as_output()]
    else:
        command = ["sh", "-c", 'export LC_ALL=C; { cc --version; ldd --version; rustc -vV; } > "$0" 2>&1', answer.as_output()]
    ctx.actions.run(command, category = "buckal_host", local_only = True, allow_cache_upload = False)
    return answer

def _runner_impl(ctx: AnalysisContext) -> list[Provider]:
    # Another name gives every action another key, so a daemon that has lost its cache does not
    # count on the outputs that it had left there.
    name = ("runner-shared" if GUARDED else "runner") + (".exe" if host_info().os.is_windows else "")
    host = [_identify_host(ctx)] if GUARDED else []
    listing = ctx.actions.write("sources", ctx.attrs.srcs, has_content_based_path = False)

    def build(name: str, main: Artifact, flags: list[str]) -> Artifact:
        output = ctx.actions.declare_output(name, has_content_based_path = False)
        flags = flags + ["--edition=2021", "--cap-lints=allow", "-Cdebug-assertions=off", "-Cstrip=symbols"]
        command = ["sh", ctx.attrs.script, output.as_output(), listing, flags, main]
        if host_info().os.is_windows:
            command = ["rustc", flags, main, "-o", output.as_output()]
        ctx.actions.run(
            cmd_args(command, hidden = ctx.attrs.srcs + host),
            category = "buckal_runner",
            identifier = name,
            local_only = True,
            allow_cache_upload = UPLOAD,
        )
        return output

    program = build(name, ctx.attrs.main, [])
    watcher = build("watcher.so", ctx.attrs.watcher, ["--crate-type=cdylib", "-Cpanic=abort", "-O"])
    return [DefaultInfo(default_output = program), RunInfo(args = [program]), RunnerInfo(watcher = watcher)]

runner = rule(
    impl = _runner_impl,
    attrs = {"main": attrs.source(), "script": attrs.source(), "srcs": attrs.list(attrs.source()), "watcher": attrs.source()},
)

def run_probe(ctx: AnalysisContext, request: list[typing.Any]) -> Artifact:
    """Asks this machine about its compilers. A new `buckal.compilers` asks again."""
    request = ctx.actions.write("probe.request", request + (["shared"] if GUARDED else []), has_content_based_path = False)
    answer = ctx.actions.declare_output("probe", has_content_based_path = False)
    ctx.actions.run(
        [ctx.attrs._runner[RunInfo], "probe", request, answer.as_output()],
        category = "buckal_probe",
        env = {"BUCKAL_COMPILERS": _COMPILERS},
        local_only = True,
        allow_cache_upload = False,
    )
    return answer

_COMPILERS = read_root_config("buckal", "compilers", "")

def _probe_impl(ctx: AnalysisContext) -> list[Provider]:
    return [DefaultInfo(default_output = run_probe(ctx, [line("triple", ctx.attrs.triple)]))]

probe = rule(
    impl = _probe_impl,
    attrs = {"triple": attrs.string(default = CURRENT_TRIPLE), "_runner": RUNNER},
)

def _launcher_impl(ctx: AnalysisContext) -> list[Provider]:
    runner = ctx.attrs._runner[RunInfo]
    file = ctx.actions.declare_output("homes", has_content_based_path = False)
    ctx.actions.run([runner, "record-homes", file.as_output()], category = "buckal_homes", local_only = True, allow_cache_upload = False)
    return [DefaultInfo(default_output = file), RunInfo(args = [runner, "with-homes", file])]

# The runner, for a test.
launcher = rule(impl = _launcher_impl, attrs = {"_runner": RUNNER})

def _rust_toolchain_impl(ctx: AnalysisContext) -> list[Provider]:
    identity = ctx.attrs.probe[DefaultInfo].default_outputs
    return [
        DefaultInfo(),
        RustToolchainInfo(
            clippy_driver = RunInfo(args = cmd_args("clippy-driver", hidden = identity)),
            compiler = RunInfo(args = cmd_args("rustc", hidden = identity)),
            default_edition = "2021",
            # This would set RUSTC_BOOTSTRAP, and compile each library twice.
            nightly_features = False,
            panic_runtime = PanicRuntime("unwind"),
            rustc_target_triple = ctx.attrs.triple,
            rustdoc = RunInfo(args = cmd_args("rustdoc", hidden = identity)),
        ),
    ]

rust_toolchain = rule(
    impl = _rust_toolchain_impl,
    attrs = {
        "probe": attrs.exec_dep(default = "buckal//:probe"),
        "triple": attrs.string(default = CURRENT_TRIPLE),
    },
    is_toolchain_rule = True,
)
