"""Runs a build script."""

load("@buckal//platforms:cache.bzl", "EXECUTE", "SHARED")
load("@buckal//rules:settings.bzl", "SettingsInfo")
load("@buckal//rules:sources.bzl", "SourcesInfo")
load("@buckal//rules:spec.bzl", "lines", "path_line")
load("@buckal//rules:toolchains.bzl", "RUNNER")
load("@buckal//rules:unit.bzl", "PACKAGE_ATTRS", "ScriptInfo", "UnitInfo", "outside_files", "package_spec", "write_listing")

_Run = record(
    made = Artifact,
    out_dir = cmd_args,
    directives = Artifact,
    link_args = Artifact,
    conditions = Artifact | None,
)

def _run(ctx: AnalysisContext, prefix: str, spec: list[typing.Any], inputs: list[typing.Any], **options: typing.Any) -> _Run:
    # Scripts count folders upwards from OUT_DIR, so it lies as deep as under Cargo.
    outputs = {"made": ctx.actions.declare_output(prefix + "target", dir = True, has_content_based_path = False)}
    names = {"link-args": "link-args", "output": "directives"}
    if SHARED and not ctx.attrs.local:
        names |= {"conditions": "conditions", "marker": "marker"}
    for key, name in names.items():
        outputs[key] = ctx.actions.declare_output(prefix + name, has_content_based_path = False)
    out_dir = cmd_args(outputs["made"], "/", ctx.attrs.out_dir, delimiter = "")
    spec = spec + [path_line("out-dir ", out_dir)] + [path_line(key + " ", output) for key, output in outputs.items()]
    described = ctx.actions.write(prefix + "unit", spec, has_content_based_path = False)
    ctx.actions.run(
        cmd_args(ctx.attrs._runner[RunInfo], "script", described, hidden = inputs + [output.as_output() for output in outputs.values()]),
        category = "cargo_build_script",
        identifier = "first" if prefix else "run",
        **options
    )
    return _Run(
        made = outputs["made"],
        out_dir = out_dir,
        directives = outputs["output"],
        link_args = outputs["link-args"],
        conditions = outputs.get("conditions"),
    )

def _run_reviewed(ctx: AnalysisContext, spec: list[typing.Any], inputs: list[typing.Any]) -> _Run:
    """The first run may come from another machine. `runner/sharing/scripts.rs` has the rules."""
    first = _run(ctx, "first/", spec, inputs)
    verdict = ctx.actions.declare_output("verdict", has_content_based_path = False)
    ctx.actions.run(
        [ctx.attrs._runner[RunInfo], "review", first.conditions, verdict.as_output()],
        category = "buckal_review",
        local_only = True,
        allow_cache_upload = False,
    )
    earlier = {"first-link-args": first.link_args, "first-made": first.made, "first-output": first.directives, "verdict": verdict}
    spec = spec + [path_line(key + " ", file) for key, file in earlier.items()]
    return _run(ctx, "", spec, inputs + earlier.values(), local_only = True)

def _script_impl(ctx: AnalysisContext) -> list[Provider]:
    spec = package_spec(ctx)
    settings = ctx.attrs.settings[SettingsInfo]
    sources = ctx.attrs.sources[SourcesInfo]
    inputs = [settings.probe, sources.made]
    if EXECUTE and (ctx.attrs.local or not ctx.attrs.links):
        # A service keeps every run, whatever the script has looked at on the worker.
        inputs.append(ctx.attrs._daemon[DefaultInfo].default_outputs)
    if ctx.attrs.links in settings.overrides:
        spec += lines("directive", settings.overrides[ctx.attrs.links])
    else:
        program = ctx.attrs.program[DefaultInfo].default_outputs[0]
        unit = ctx.attrs.program[UnitInfo]
        spec += [path_line("executable ", program), path_line("executable-unit ", unit.spec)]

        inputs += [program, unit.closure.project_as_args("artifacts")]
    for dep in ctx.attrs.deps:
        if dep[UnitInfo].has_links:
            spec.append(path_line("dep ", dep[UnitInfo].spec))
            inputs.append(dep[UnitInfo].closure.project_as_args("artifacts"))

    files = sources.files.values() + outside_files(ctx)
    if ctx.attrs.local:
        # The runner lists the files that `rerun-if-changed` names. An edit of another runs nothing.
        tag = ctx.actions.artifact_tag()
        used = ctx.actions.declare_output("used-inputs", has_content_based_path = False)
        listing = write_listing(ctx, files)
        spec += [path_line("inputs ", listing), path_line("used-inputs ", used)]
        inputs += [listing, tag.tag_artifacts(cmd_args(files))]
        inputs.append(tag.tag_artifacts(used.as_output()))
        run = _run(ctx, "", spec, inputs, allow_cache_upload = False, always_print_stderr = True, dep_files = {"watched": tag})
    elif SHARED:
        run = _run_reviewed(ctx, spec, inputs + files)
    else:
        run = _run(ctx, "", spec, inputs + files)
    return [
        DefaultInfo(
            default_output = run.made,
            sub_targets = {
                "directives": [DefaultInfo(default_output = run.directives)],
                "link-args": [DefaultInfo(default_output = run.link_args, other_outputs = [run.made] + sources.made)],
            },
        ),
        ScriptInfo(directives = run.directives, made = run.made, out_dir = run.out_dir),
    ]

cargo_build_script = rule(
    impl = _script_impl,
    attrs = PACKAGE_ATTRS | {
        "deps": attrs.list(attrs.dep(providers = [UnitInfo])),
        "out_dir": attrs.string(),
        "program": attrs.exec_dep(providers = [UnitInfo]),
        "_daemon": attrs.default_only(attrs.exec_dep(default = "buckal//:probe")),
        "_runner": RUNNER,
    },
)
