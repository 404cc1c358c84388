"""One platform for each target triple, and `host`, on which actions run."""

load("@buckal//platforms:cache.bzl", "SERVER_IS_DOWN", "executor_config")
load("@buckal//platforms:table.bzl", "TRIPLES")
load("@buckal//platforms:triples.bzl", "host_triple")

def _triple_impl(ctx: AnalysisContext) -> list[Provider]:
    constraints = {}
    for part in ctx.attrs.parts:
        constraints.update(part[ConfigurationInfo].constraints)
    configuration = ConfigurationInfo(constraints = constraints, values = {})
    return [
        DefaultInfo(),
        configuration,
        PlatformInfo(label = str(ctx.label.raw_target()), configuration = configuration),
    ]

_triple = rule(
    impl = _triple_impl,
    attrs = {"parts": attrs.list(attrs.dep(providers = [ConfigurationInfo]))},
    is_configuration_rule = True,
)

def _host_impl(ctx: AnalysisContext) -> list[Provider]:
    # With the label of the target platform, both are one configuration, and a crate that a build
    # script and the program have in common is compiled once.
    platform = ExecutionPlatformInfo(
        label = ctx.attrs.triple.label.raw_target(),
        configuration = ctx.attrs.triple[ConfigurationInfo],
        executor_config = executor_config(ctx.attrs.is_windows),
    )
    return [
        DefaultInfo(),
        platform,
        ctx.attrs.triple[PlatformInfo],
        ExecutionPlatformRegistrationInfo(platforms = [platform]),
    ]

_host = rule(
    impl = _host_impl,
    attrs = {
        "is_windows": attrs.bool(),
        "triple": attrs.dep(providers = [PlatformInfo]),
    },
)

def platforms() -> None:
    if SERVER_IS_DOWN:
        warning("building without the cache, since its server is not running: `cargo buckal cache enable` starts it")
    native.constraint_setting(name = "triple")
    for triple, constraints in TRIPLES.items():
        parts = []
        for constraint in constraints.split(" "):
            if constraint == "triple":
                native.constraint_value(name = "is-" + triple, constraint_setting = ":triple")
                parts.append(":is-" + triple)
            else:
                parts.append("prelude//" + constraint)
        _triple(name = triple, parts = parts, visibility = ["PUBLIC"])
    _host(
        name = "host",
        is_windows = host_info().os.is_windows,
        triple = ":" + host_triple(),
        visibility = ["PUBLIC"],
    )

    # No platform has this value.
    native.constraint_value(name = "never", constraint_setting = ":triple", visibility = ["PUBLIC"])
