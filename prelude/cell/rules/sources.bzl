"""Where a package's files are. They are read where they lie, as under Cargo."""

load("@buckal//rules:toolchains.bzl", "RUNNER")

SourcesInfo = provider(fields = {
    # Source files, by their path below the root.
    "files": provider_field(dict[str, Artifact], default = {}),
    # The folder that an action has made, if the files are not in the repository.
    "made": provider_field(list[Artifact], default = []),
    "root": provider_field(cmd_args),
    # The same, for a reader that makes paths absolute.
    "place": provider_field(cmd_args | None, default = None),
})

def _files_impl(ctx: AnalysisContext) -> list[Provider]:
    prefix = ctx.attrs.path + "/" if ctx.attrs.path else ""
    return [
        DefaultInfo(),
        SourcesInfo(
            files = {file.short_path.removeprefix(prefix): file for file in ctx.attrs.srcs},
            place = cmd_args(ctx.label.path, "/", ctx.attrs.path, delimiter = ""),
            root = cmd_args("./", ctx.label.path, "/", ctx.attrs.path, delimiter = ""),
        ),
    ]

cargo_files = rule(
    impl = _files_impl,
    attrs = {
        "path": attrs.string(default = ""),
        "srcs": attrs.list(attrs.source(allow_directory = True)),
    },
)

def _archive_impl(ctx: AnalysisContext) -> list[Provider]:
    if not ctx.attrs.url:
        fail("`{}` is missing from `[buckal_registries]` in .buckconfig: run `cargo buckal migrate`".format(ctx.attrs.registry))
    archive = ctx.actions.declare_output("archive.crate", has_content_based_path = False)
    ctx.actions.download_file(archive.as_output(), ctx.attrs.url, sha256 = ctx.attrs.sha256, size_bytes = ctx.attrs.bytes)

    # Cargo, when a script or a macro calls it, looks for no workspace above `target/package`.
    folder = ctx.actions.declare_output("target/package/" + ctx.attrs.folder, dir = True, has_content_based_path = False)
    ctx.actions.run([ctx.attrs._runner[RunInfo], "unpack", archive, folder.as_output()], category = "cargo_unpack")
    return [DefaultInfo(default_output = folder), SourcesInfo(made = [folder], root = cmd_args(folder))]

cargo_archive = rule(
    impl = _archive_impl,
    attrs = {
        "bytes": attrs.int(),
        "folder": attrs.string(),
        "registry": attrs.string(),
        "sha256": attrs.string(),
        "url": attrs.string(),
        "_runner": RUNNER,
    },
)

def _checkout_impl(ctx: AnalysisContext) -> list[Provider]:
    folder = ctx.actions.declare_output("target/package/tree", dir = True, has_content_based_path = False)
    ctx.actions.run(
        [ctx.attrs._runner[RunInfo], "checkout", ctx.attrs.url, ctx.attrs.commit, folder.as_output()],
        category = "cargo_checkout",
        local_only = True,
    )
    return [DefaultInfo(default_output = folder), SourcesInfo(made = [folder], root = cmd_args(folder))]

cargo_checkout = rule(
    impl = _checkout_impl,
    attrs = {"commit": attrs.string(), "url": attrs.string(), "_runner": RUNNER},
)
