"""What a compilation and a script's run have in common: a package, and the files that it declares."""

load("@buckal//rules:graph.bzl", "projected")
load("@buckal//rules:locations.bzl", "LocationsInfo")
load("@buckal//rules:settings.bzl", "SettingsInfo")
load("@buckal//rules:sources.bzl", "SourcesInfo")
load("@buckal//rules:spec.bzl", "line", "path_lines")
load("@buckal//rules:toolchains.bzl", "RUNNER", "RunnerInfo")

PACKAGE_ATTRS = {
    "folder": attrs.string(default = ""),
    "links": attrs.option(attrs.string(), default = None),
    "local": attrs.bool(),
    "locations": attrs.option(attrs.dep(providers = [LocationsInfo]), default = None),
    # Files outside the package.
    "outside": attrs.list(attrs.dep(providers = [SourcesInfo]), default = []),
    # `NAME@VERSION`.
    "package": attrs.string(),
    "settings": attrs.dep(providers = [SettingsInfo]),
    "sources": attrs.dep(providers = [SourcesInfo]),
    # Lines for the runner. They are plain strings, so a user's `$(...)` stays text.
    "spec": attrs.list(attrs.string()),
    "_runner": RUNNER,
}

Declared = record(
    spec = list[typing.Any],
    # A change to any of these runs the step again.
    fixed = list[typing.Any],
    # A change to one of these does so only if the step has read it.
    editable = cmd_args | None,
    # The package's own part of `editable`, and the file that lists it.
    files = cmd_args,
    listing = list[Artifact],
    # The file that names the outputs of hand-written rules, which whoever reads the description needs.
    located = list[Artifact],
)

def declare(ctx: AnalysisContext, own: list[Artifact], offered: TransitiveSet | None) -> Declared:
    sources, settings = ctx.attrs.sources[SourcesInfo], ctx.attrs.settings[SettingsInfo]
    watcher = ctx.attrs._runner[RunnerInfo].watcher
    editable = [file for export in ctx.attrs.outside for file in export[SourcesInfo].files.values()]
    if ctx.attrs.local:
        editable += own

    # It is kept apart from the description, so that a new file does not rebuild every dependent.
    listing = [ctx.actions.write("inputs", editable, has_content_based_path = False)] if editable else []
    files = cmd_args(editable, listing)
    spec = [
        line("package", ctx.attrs.package),
        path_lines("tree ", sources.root),
        line("folder", ctx.attrs.folder),
        path_lines("watcher ", watcher),
        path_lines("inputs ", listing),
        path_lines("offered ", projected(offered, "listings")),
    ]
    located = [ctx.attrs.locations[LocationsInfo].listing] if ctx.attrs.locations else []
    if located:
        spec.append(path_lines("locations ", located[0].without_associated_artifacts()))
    return Declared(
        spec = spec + ctx.attrs.spec + settings.spec + ([line("links", ctx.attrs.links)] if ctx.attrs.links else []),
        fixed = [settings.probe, watcher, sources.made, located, [] if ctx.attrs.local else own, projected(offered, "described")],
        editable = cmd_args(files, settings.outside, projected(offered, "files")) if editable or offered != None else None,
        files = files,
        listing = listing,
        located = located,
    )

def dep_file(ctx: AnalysisContext, name: str, editable: cmd_args | None) -> (cmd_args, dict[str, typing.Any]):
    """The argument that names the file in which the runner lists what was read, and Buck2's option for it."""
    if editable == None:
        return cmd_args(), {}
    tag = ctx.actions.artifact_tag()
    used = ctx.actions.declare_output(name, has_content_based_path = False)
    return cmd_args(tag.tag_artifacts(used.as_output()), hidden = tag.tag_artifacts(editable)), {"read": tag}
