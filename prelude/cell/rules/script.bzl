"""Runs a build script."""

load("@buckal//platforms:cache.bzl", "GUARDED", "UPLOAD")
load("@buckal//rules:graph.bzl", "CrateInfo", "ScriptInfo", "Units", "projected", "union")
load("@buckal//rules:locations.bzl", "LocationsInfo")
load("@buckal//rules:package.bzl", "PACKAGE_ATTRS", "declare", "dep_file")
load("@buckal//rules:sources.bzl", "SourcesInfo")
load("@buckal//rules:spec.bzl", "line", "path_lines")

def _run(ctx: AnalysisContext, prefix: str, step: struct, earlier: dict[str, Artifact] = {}) -> dict[str, Artifact]:
    # Scripts climb from OUT_DIR to `target` and to the folder that holds it.
    outputs = {"made": ctx.actions.declare_output(prefix + "workspace/target", dir = True, has_content_based_path = False)}
    for name in ["directives", "link-args"] + (["conditions", "marker"] if GUARDED else []):
        outputs[name] = ctx.actions.declare_output(prefix + name, has_content_based_path = False)
    spec = step.spec + [path_lines(key + " ", file) for key, file in (outputs | earlier).items()]
    described = ctx.actions.write(prefix + "unit", spec, has_content_based_path = False)
    used, dep_files = dep_file(ctx, prefix + "used", step.editable)
    hidden = [step.fixed, earlier.values(), [output.as_output() for output in outputs.values()]]
    ctx.actions.run(
        cmd_args(ctx.attrs._runner[RunInfo], "script", described, used, hidden = hidden),
        category = "cargo_build_script",
        identifier = "first" if prefix else "run",
        allow_cache_upload = UPLOAD,
        always_print_stderr = ctx.attrs.local and not prefix,
        dep_files = dep_files,
        local_only = bool(earlier),
    )
    return outputs | {"unit": described}

def _run_reviewed(ctx: AnalysisContext, step: struct) -> dict[str, Artifact]:
    """The first run may come from another machine. `runner/sharing/scripts.rs` has the rules."""
    first = _run(ctx, "first/", step)
    verdict = ctx.actions.declare_output("verdict", has_content_based_path = False)
    ctx.actions.run(
        [ctx.attrs._runner[RunInfo], "review", first["conditions"], verdict.as_output()],
        category = "buckal_review",
        local_only = True,
        allow_cache_upload = False,
    )
    return _run(ctx, "", step, {"first-" + name: first[name] for name in ["directives", "link-args", "made"]} | {"verdict": verdict})

def _script_impl(ctx: AnalysisContext) -> list[Provider]:
    sources = ctx.attrs.sources[SourcesInfo]
    spec, fixed, offered, tools = [line("hash", sha256(str(ctx.label))[:16])], [], [], []
    if ctx.attrs.program:
        program = ctx.attrs.program[CrateInfo]
        spec += [path_lines("executable ", program.output), path_lines("hosted-script ", projected(program.linked, "directives"))]
        fixed += [program.output, projected(program.linked, "results")]
        spec.append(path_lines("program-unit ", program.step.spec))
        offered += [program.units, program.offered]
        tools += [program.units, program.tools]
    for dep in [dep[CrateInfo] for dep in ctx.attrs.deps if dep[CrateInfo].links]:
        name, script = dep.links
        spec += [path_lines("metadata {}=".format(name), script.directives), path_lines("linked-script ", projected(dep.linked, "directives"))]
        fixed.append(projected(dep.linked, "results"))
        offered.append(dep.offered)

    declared = declare(ctx, sources.files.values(), union(ctx, Units, offered))
    editable = declared.editable
    if ctx.attrs.commit:
        commit = ctx.actions.write("commit", ctx.attrs.commit, has_content_based_path = False)
        spec.append(path_lines("commit ", commit))
        editable = cmd_args(editable or [], commit)
    step = struct(editable = editable, fixed = declared.fixed + fixed, spec = declared.spec + spec)
    outputs = _run_reviewed(ctx, step) if GUARDED else _run(ctx, "", step)
    for_editor = ctx.actions.declare_output("editor", dir = True, has_content_based_path = False)
    command = [ctx.attrs._runner[RunInfo], "show-script", outputs["directives"], for_editor.as_output()]
    ctx.actions.run(command, category = "editor_script", local_only = True, allow_cache_upload = False)
    return [
        DefaultInfo(sub_targets = {name: [DefaultInfo(default_output = output)] for name, output in outputs.items()}),
        ScriptInfo(
            directives = outputs["directives"],
            for_editor = for_editor,
            link_args = outputs["link-args"],
            made = [outputs["made"]] + sources.made + (ctx.attrs.locations[LocationsInfo].outputs if ctx.attrs.locations else []),
            spec = outputs["unit"],
            tools = union(ctx, Units, tools),
        ),
    ]

cargo_build_script = rule(
    impl = _script_impl,
    attrs = PACKAGE_ATTRS | {
        "commit": attrs.string(),
        "deps": attrs.list(attrs.dep(providers = [CrateInfo])),
        # Cargo's config may stand in for it.
        "program": attrs.option(attrs.exec_dep(providers = [CrateInfo]), default = None),
    },
)
