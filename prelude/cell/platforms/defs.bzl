"""One platform for each target triple, and `host`, on which actions run."""

load("@buckal//platforms:cache.bzl", "SERVER_IS_DOWN", "executor_config")
load("@buckal//platforms:table.bzl", "TRIPLES")
load("@buckal//platforms:triples.bzl", "host_triple")

def _constraints(part: Dependency) -> dict[TargetLabel, ConstraintValueInfo]:
    found = part[PlatformInfo].configuration if PlatformInfo in part else part.get(ConfigurationInfo)
    if found == None or found.values or not found.constraints:
        fail("`{}` under `[buckal_platforms]` in .buckconfig must be a `platform` or a `config_setting`, with constraints and without `values`".format(part.label.raw_target()))
    return found.constraints

def _values(constraints: dict[TargetLabel, ConstraintValueInfo]) -> list[str]:
    return sorted([str(value.label) for value in constraints.values()])

def _triple_impl(ctx: AnalysisContext) -> list[Provider]:
    constraints = {}
    for part in ctx.attrs.parts:
        constraints.update(_constraints(part))

    # The project has given these very constraints to another triple.
    if _values(constraints) in [_values(_constraints(rival)) for rival in ctx.attrs.rivals]:
        constraints.update(_constraints(ctx.attrs.own))
    configuration = ConfigurationInfo(constraints = constraints, values = {})
    return [
        DefaultInfo(),
        configuration,
        PlatformInfo(label = str(ctx.label.raw_target()), configuration = configuration),
    ]

_triple = rule(
    impl = _triple_impl,
    attrs = {
        "own": attrs.option(attrs.dep(), default = None),
        "parts": attrs.list(attrs.dep()),
        "rivals": attrs.list(attrs.dep(), default = []),
    },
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

def _mapped() -> dict[str, str]:
    """The project's own platform for a triple, which then has its constraints."""
    found = {}
    for triple in TRIPLES:
        label = read_root_config("buckal_platforms", triple)
        if label and label.find("//") < 1:
            fail("`{} = {}` under `[buckal_platforms]` in .buckconfig needs a label with its cell, such as `root//platforms:phone`".format(triple, label))
        if label:
            found[triple] = label
    return found

def platforms() -> None:
    if SERVER_IS_DOWN:
        warning("building without the cache, since its server is not running: `cargo buckal cache enable` starts it")
    native.constraint_setting(name = "triple")
    mapped = _mapped()
    for triple, constraints in TRIPLES.items():
        own, names = ":is-" + triple, constraints.split(" ")
        parts = [own if name == "triple" else "prelude//" + name for name in names]
        if own in parts or mapped:
            native.constraint_value(name = own[1:], constraint_setting = ":triple")
        if triple in mapped:
            _triple(name = triple, parts = [mapped[triple]], visibility = ["PUBLIC"])
        elif own in parts or not mapped:
            _triple(name = triple, parts = parts, visibility = ["PUBLIC"])
        else:
            _triple(name = triple, own = own, parts = parts, rivals = mapped.values(), visibility = ["PUBLIC"])
    _host(
        name = "host",
        is_windows = host_info().os.is_windows,
        triple = ":" + host_triple(),
        visibility = ["PUBLIC"],
    )

    # No platform has this value.
    native.constraint_value(name = "never", constraint_setting = ":triple", visibility = ["PUBLIC"])
