"""The outputs of hand-written rules that a package reads, and the variables that lead to them."""

load("@buckal//rules:spec.bzl", "input_lines")

LocationsInfo = provider(fields = {
    # It names the outputs for the runner, and brings them along wherever it is an input.
    "listing": provider_field(Artifact),
    "outputs": provider_field(list[Artifact]),
    "variables": provider_field(dict[str, Artifact]),
})

def _only_output(name: str, dep: Dependency) -> Artifact:
    outputs = dep[DefaultInfo].default_outputs
    if len(outputs) != 1:
        fail("`{}` under `locations` in buckal.toml needs one file or folder, but `{}` has {} outputs: name a sub-target, or a `filegroup` of them".format(name, dep.label.raw_target(), len(outputs)))
    return outputs[0]

def _locations_impl(ctx: AnalysisContext) -> list[Provider]:
    named = ctx.attrs.locations | ctx.attrs.tools
    variables = {name: _only_output(name, dep) for name, dep in named.items()}
    deps = ctx.attrs.inputs + named.values()
    outputs = [output for dep in deps for output in dep[DefaultInfo].default_outputs]
    beside = [dep[DefaultInfo].other_outputs for dep in deps] + [tool[RunInfo] for tool in ctx.attrs.tools.values() if RunInfo in tool]
    lines = [input_lines("input ", outputs)] + [input_lines("variable {}=".format(name), file) for name, file in variables.items()]
    listing = ctx.actions.write("locations", cmd_args(lines, hidden = beside), with_inputs = True, has_content_based_path = False)
    return [DefaultInfo(), LocationsInfo(listing = listing, outputs = outputs, variables = variables)]

cargo_locations = rule(
    impl = _locations_impl,
    attrs = {
        "inputs": attrs.list(attrs.dep()),
        "locations": attrs.dict(attrs.string(), attrs.dep()),
        "tools": attrs.dict(attrs.string(), attrs.exec_dep()),
    },
)
