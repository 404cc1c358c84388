"""What a workspace's Cargo config says for the target platform."""

load("@buckal//platforms:triples.bzl", "CURRENT_TRIPLE")
load("@buckal//rules:spec.bzl", "line", "lines", "path_line")
load("@buckal//rules:toolchains.bzl", "RUNNER", "run_probe")

SettingsInfo = provider(fields = {
    # By the name in `links`, the directives that stand in for a build script.
    "overrides": provider_field(dict[str, list[str]]),
    "probe": provider_field(Artifact),
    "spec": provider_field(list[typing.Any]),
})

def _settings_impl(ctx: AnalysisContext) -> list[Provider]:
    triple = ctx.attrs.triple
    if triple not in ctx.attrs.triples:
        fail("`{}` is not among this workspace's platforms: add it to `platforms` in buckal.toml, and run `cargo buckal migrate`".format(triple))
    config = ctx.attrs.targets.get(triple, {})
    common = [
        line("triple", triple),
        path_line("workspace ", cmd_args(ctx.label.path, format = "{}/../..")),
    ] + lines("rustflag", config.get("rustflags", []))
    probe = run_probe(ctx, common + [line("toolchain", ctx.attrs.toolchain)] + lines("linker", config.get("linker", [])))
    spec = common + [path_line("probe ", probe)] + ctx.attrs.spec
    for key, name in [("linker", "linker"), ("runner", "runner"), ("rustdocflag", "rustdocflags")]:
        spec += lines(key, config.get(name, []))
    overrides = {name.removeprefix("links."): value for name, value in config.items() if name.startswith("links.")}
    return [
        DefaultInfo(default_output = probe),
        SettingsInfo(overrides = overrides, probe = probe, spec = spec),
    ]

cargo_settings = rule(
    impl = _settings_impl,
    attrs = {
        "spec": attrs.list(attrs.string()),
        "targets": attrs.dict(attrs.string(), attrs.dict(attrs.string(), attrs.list(attrs.string()))),
        "toolchain": attrs.string(),
        "triple": attrs.string(default = CURRENT_TRIPLE),
        "triples": attrs.list(attrs.string()),
        "_runner": RUNNER,
    },
)
