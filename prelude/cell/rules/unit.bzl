"""Describes one of Cargo's units to the runner, and stands in for a stock rule's sources."""

load("@buckal//rules:settings.bzl", "SettingsInfo")
load("@buckal//rules:sources.bzl", "SourcesInfo")
load("@buckal//rules:spec.bzl", "line", "path_line")
load("@prelude//rust:sources.bzl", "RustSources", "RustSourcesTSet")

UnitInfo = provider(fields = {
    # The descriptions of this unit and of those below it, with what their scripts made.
    "closure": provider_field(RustSourcesTSet),
    "has_links": provider_field(bool),
    "spec": provider_field(Artifact),
})

ScriptInfo = provider(fields = {
    "directives": provider_field(Artifact),
    "made": provider_field(Artifact),
    "out_dir": provider_field(cmd_args),
})

PACKAGE_ATTRS = {
    "folder": attrs.string(default = ""),
    "links": attrs.option(attrs.string(), default = None),
    "local": attrs.bool(),
    # Files outside the package.
    "outside": attrs.list(attrs.dep(providers = [SourcesInfo]), default = []),
    "settings": attrs.dep(providers = [SettingsInfo]),
    "sources": attrs.dep(providers = [SourcesInfo]),
    # Lines for the runner. They are plain strings, so a user's `$(...)` stays text.
    "spec": attrs.list(attrs.string()),
}

def package_spec(ctx: AnalysisContext) -> list[typing.Any]:
    root = cmd_args(ctx.attrs.sources[SourcesInfo].root, "/", ctx.attrs.folder, delimiter = "")
    spec = [path_line("root ", root)] + ctx.attrs.spec + ctx.attrs.settings[SettingsInfo].spec
    return spec + ([line("links", ctx.attrs.links)] if ctx.attrs.links else [])

def outside_files(ctx: AnalysisContext) -> list[Artifact]:
    return [file for export in ctx.attrs.outside for file in export[SourcesInfo].files.values()]

def write_listing(ctx: AnalysisContext, files: list[Artifact]) -> Artifact:
    """Kept apart from the description, so that a new file does not rebuild every dependent."""
    return ctx.actions.write("inputs", files, has_content_based_path = False)

def _is_below(path: str, prefixes: list[str]) -> bool:
    for prefix in prefixes:
        if path.startswith(prefix) and path[len(prefix):len(prefix) + 1] in ("", "/"):
            return True
    return False

def _own_files(ctx: AnalysisContext) -> list[Artifact]:
    files = ctx.attrs.sources[SourcesInfo].files
    if not ctx.attrs.unread:
        return files.values()
    return [
        file
        for path, file in files.items()
        if not (path.endswith(".rs") and _is_below(path, ctx.attrs.unread)) or _is_below(path, ctx.attrs.read)
    ]

def _unit_impl(ctx: AnalysisContext) -> list[Provider]:
    sources = ctx.attrs.sources[SourcesInfo]
    spec = package_spec(ctx)
    inputs = _own_files(ctx) + outside_files(ctx)
    if ctx.attrs.local:
        listing = write_listing(ctx, inputs)
        spec.append(path_line("inputs ", listing))
        inputs.append(listing)

    # What a dependent may reach through a path that this crate or its script hands out.
    handed_out = sources.made + [ctx.attrs.settings[SettingsInfo].probe]
    if ctx.attrs.links:
        handed_out += sources.files.values()
    if ctx.attrs.script:
        script = ctx.attrs.script[ScriptInfo]
        spec += [path_line("directives ", script.directives), path_line("out-dir ", script.out_dir)]
        handed_out += [script.directives, script.made]

    below = [dep[UnitInfo] for dep in ctx.attrs.deps if UnitInfo in dep]
    spec += [path_line("dep ", unit.spec) for unit in below]
    if len(below) < len(ctx.attrs.deps):
        spec.append("foreign")
    for name, program in ctx.attrs.programs.items():
        spec.append(path_line("program {}=".format(name), program[DefaultInfo].default_outputs[0]))

    file = ctx.actions.write("unit", spec, has_content_based_path = False)
    described = file.with_associated_artifacts(handed_out)
    closure = ctx.actions.tset(RustSourcesTSet, value = described, children = [unit.closure for unit in below])
    return [
        DefaultInfo(default_output = described),
        RunInfo(args = cmd_args(file, format = "--buckal-unit={}", hidden = inputs)),
        RustSources(tset = closure),
        UnitInfo(closure = closure, has_links = ctx.attrs.links != None and ctx.attrs.script != None, spec = file),
    ]

cargo_unit = rule(
    impl = _unit_impl,
    attrs = PACKAGE_ATTRS | {
        # The libraries that are linked in. Macros are not.
        "deps": attrs.list(attrs.dep(), default = []),
        "programs": attrs.dict(attrs.string(), attrs.dep(), default = {}),
        # Rust files below `unread` belong to other targets, unless they are below `read`.
        "read": attrs.list(attrs.string(), default = []),
        "script": attrs.option(attrs.dep(providers = [ScriptInfo]), default = None),
        "unread": attrs.list(attrs.string(), default = []),
    },
)
