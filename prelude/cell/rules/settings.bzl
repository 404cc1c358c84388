"""What a workspace's Cargo config and the project's toolchains say for the target platform."""

load("@buckal//platforms:triples.bzl", "CURRENT_TRIPLE")
load("@buckal//rules:compilers.bzl", "CToolsInfo", "C_TOOLS", "HOST_C_TOOLS", "RUST", "describe_compilers", "rust_of")
load("@buckal//rules:spec.bzl", "line", "lines", "path_lines")
load("@buckal//rules:toolchains.bzl", "RUNNER", "run_probe")

SettingsInfo = provider(fields = {
    # It changes with the files beyond Buck2's sight that some step has said it depends on.
    "outside": provider_field(Artifact),
    # The probe's answer, and the files of the toolchains that it describes.
    "probe": provider_field(cmd_args),
    "spec": provider_field(list[typing.Any]),
    "triple": provider_field(str),
})

_OUTSIDE = read_root_config("buckal", "outside", "")

def _settings_impl(ctx: AnalysisContext) -> list[Provider]:
    triple = ctx.attrs.triple
    if triple not in ctx.attrs.triples:
        fail("`{}` is not among this workspace's platforms: add it to `platforms` in buckal.toml, and run `cargo buckal migrate`".format(triple))
    config = ctx.attrs.targets.get(triple, {})
    common = [
        line("triple", triple),
        path_lines("workspace ", cmd_args(ctx.label.path, format = "{}/../..")),
    ] + lines("rustflag", config.get("rustflags", [])) + lines("linker", config.get("linker", [])) + ctx.attrs.spec
    for key in ["rustc-wrapper", "rustc-workspace-wrapper"]:
        common += lines(key, config.get(key, []))
    rust = rust_of(ctx.attrs._rust)
    compilers = describe_compilers(rust, ctx.attrs._c_tools[CToolsInfo], ctx.attrs._host_c_tools[CToolsInfo])
    probe, files = run_probe(ctx, common + [line("toolchain", ctx.attrs.toolchain)], compilers, rust)
    spec = common + [path_lines("probe ", probe)] + lines("rustdocflag", config.get("rustdocflags", []))
    spec += lines("runner", config.get("runner", []))
    outside = ctx.actions.write("outside", _OUTSIDE, has_content_based_path = False)
    spec.append(path_lines("outside ", outside))
    return [DefaultInfo(default_output = probe), SettingsInfo(outside = outside, probe = cmd_args(probe, files), spec = spec, triple = triple)]

cargo_settings = rule(
    impl = _settings_impl,
    attrs = {
        "spec": attrs.list(attrs.string()),
        "targets": attrs.dict(attrs.string(), attrs.dict(attrs.string(), attrs.list(attrs.string()))),
        "toolchain": attrs.string(),
        "triple": attrs.string(default = CURRENT_TRIPLE),
        "triples": attrs.list(attrs.string()),
        "_c_tools": C_TOOLS,
        "_host_c_tools": HOST_C_TOOLS,
        "_runner": RUNNER,
        "_rust": RUST,
    },
)
