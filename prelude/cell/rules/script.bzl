"""Runs a build script."""

load("@buckal//rules:settings.bzl", "SettingsInfo")
load("@buckal//rules:sources.bzl", "SourcesInfo")
load("@buckal//rules:spec.bzl", "lines", "path_line")
load("@buckal//rules:toolchains.bzl", "RUNNER")
load("@buckal//rules:unit.bzl", "PACKAGE_ATTRS", "ScriptInfo", "UnitInfo", "outside_files", "package_spec", "write_listing")

def _script_impl(ctx: AnalysisContext) -> list[Provider]:
    # Scripts count folders upwards from OUT_DIR, so it lies as deep as under Cargo.
    made = ctx.actions.declare_output("target", dir = True, has_content_based_path = False)
    out_dir = cmd_args(made, "/", ctx.attrs.out_dir, delimiter = "")
    directives = ctx.actions.declare_output("directives", has_content_based_path = False)
    link_args = ctx.actions.declare_output("link-args", has_content_based_path = False)
    outputs = [made.as_output(), directives.as_output(), link_args.as_output()]
    spec = package_spec(ctx) + [
        path_line("out-dir ", out_dir),
        path_line("output ", directives),
        path_line("link-args ", link_args),
    ]

    settings = ctx.attrs.settings[SettingsInfo]
    sources = ctx.attrs.sources[SourcesInfo]
    inputs = [settings.probe, sources.made]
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
    dep_files = {}
    if ctx.attrs.local:
        # The runner lists the files that `rerun-if-changed` names. An edit of another runs nothing.
        tag = ctx.actions.artifact_tag()
        used = ctx.actions.declare_output("used-inputs", has_content_based_path = False)
        listing = write_listing(ctx, files)
        spec += [path_line("inputs ", listing), path_line("used-inputs ", used)]
        inputs += [listing, tag.tag_artifacts(cmd_args(files))]
        outputs.append(tag.tag_artifacts(used.as_output()))
        dep_files["watched"] = tag
    else:
        inputs.append(files)

    described = ctx.actions.write("unit", spec, has_content_based_path = False)
    ctx.actions.run(
        cmd_args(ctx.attrs._runner[RunInfo], "script", described, hidden = inputs + outputs),
        category = "cargo_build_script",
        always_print_stderr = ctx.attrs.local,
        dep_files = dep_files,
    )
    return [
        DefaultInfo(
            default_output = made,
            sub_targets = {
                "directives": [DefaultInfo(default_output = directives)],
                "link-args": [DefaultInfo(default_output = link_args, other_outputs = [made] + sources.made)],
            },
        ),
        ScriptInfo(directives = directives, made = made, out_dir = out_dir),
    ]

cargo_build_script = rule(
    impl = _script_impl,
    attrs = PACKAGE_ATTRS | {
        "deps": attrs.list(attrs.dep(providers = [UnitInfo])),
        "out_dir": attrs.string(),
        "program": attrs.exec_dep(providers = [UnitInfo]),
        "_runner": RUNNER,
    },
)
