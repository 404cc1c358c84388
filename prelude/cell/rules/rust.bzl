"""The stock Rust rules, with the runner as their compiler wrapper and Cargo's outputs."""

load("@buckal//rules:unit.bzl", "UnitInfo")
load("@prelude//:rules.bzl", "clone_rule")
load("@prelude//rust:rust_binary.bzl", "rust_binary_impl")
load("@prelude//rust:rust_library.bzl", "rust_library_impl")

_TOOLS = {
    "_rust_internal_tools_toolchain": attrs.toolchain_dep(default = "buckal//:rust-tools"),
    "_rust_toolchain": attrs.toolchain_dep(default = "buckal//:rust"),
}

def _split(providers: list[Provider]) -> (DefaultInfo, list[Provider]):
    default = [provider for provider in providers if isinstance(provider, DefaultInfo)][0]
    return default, [provider for provider in providers if not isinstance(provider, DefaultInfo | RunInfo)]

def _sub_targets(default: DefaultInfo) -> dict[str, typing.Any]:
    return {
        name: [providers[kind] for kind in (DefaultInfo, RunInfo) if kind in providers]
        for name, providers in default.sub_targets.items()
    }

def _library_impl(ctx: AnalysisContext) -> list[Provider]:
    default, others = _split(rust_library_impl(ctx))

    # The stock default is a check, which would compile every crate a second time.
    built = default.sub_targets["static_pic"][DefaultInfo].default_outputs
    return others + [
        DefaultInfo(default_outputs = built, sub_targets = _sub_targets(default)),
        ctx.attrs.srcs_filegroup[UnitInfo],
    ]

rust_library = clone_rule("rust_library", _TOOLS, _library_impl)

def _through_runner(ctx: AnalysisContext, command: str, output: Artifact, default: DefaultInfo) -> cmd_args:
    unit = ctx.attrs.srcs_filegroup
    needs = [
        unit[RunInfo],
        unit[UnitInfo].closure.project_as_args("artifacts"),
        default.other_outputs,
        [program[DefaultInfo].default_outputs for program in ctx.attrs.programs],
    ]
    return cmd_args(ctx.attrs._launcher[RunInfo], command, unit[UnitInfo].spec, output, hidden = needs)

def _binary_impl(ctx: AnalysisContext) -> list[Provider]:
    default, others = _split(rust_binary_impl(ctx))
    output = default.default_outputs[0]
    if ctx.attrs.file_name and ctx.attrs.file_name != output.basename:
        # A program may show or test the name that it was started by.
        output = ctx.actions.copy_file(ctx.attrs.file_name, output, has_content_based_path = False)
    sub_targets = _sub_targets(default)
    sub_targets["run"] = [DefaultInfo(), RunInfo(args = _through_runner(ctx, "launch", output, default))]
    return others + [
        DefaultInfo(default_output = output, other_outputs = default.other_outputs, sub_targets = sub_targets),
        RunInfo(args = cmd_args(output, hidden = default.other_outputs)),
        ctx.attrs.srcs_filegroup[UnitInfo],
    ]

_PROGRAM = _TOOLS | {
    # The package's binaries, which a test may start.
    "programs": attrs.list(attrs.dep(), default = []),
    "_launcher": attrs.default_only(attrs.exec_dep(default = "buckal//:launcher")),
}

rust_binary = clone_rule("rust_binary", _PROGRAM | {"file_name": attrs.option(attrs.string(), default = None)}, _binary_impl)

def _test_impl(ctx: AnalysisContext) -> list[Provider]:
    default, others = _split(rust_binary_impl(ctx))
    command = _through_runner(ctx, ctx.attrs.command, default.default_outputs[0], default)
    providers = others + [default, RunInfo(args = cmd_args(command, ctx.attrs.run_args))]
    if ctx.attrs.tested:
        providers.append(ExternalRunnerTestInfo(
            type = "rust",
            command = [command],
            labels = ctx.attrs.labels,
            run_from_project_root = True,
            use_project_relative_paths = True,
        ))
    return providers

# The runner adds `--test`. The stock `rust_test` would start the test in the project root.
rust_test = clone_rule(
    "rust_binary",
    _PROGRAM | {
        "command": attrs.enum(["launch", "doctest"], default = "launch"),
        "run_args": attrs.list(attrs.string(), default = []),
        "tested": attrs.bool(default = True),
    },
    _test_impl,
)
