"""A library's own label, which has what the stock Rust and C++ rules look for in a dependency.

Generated targets depend on the unit behind it, so this is analysed only where it is asked for.
"""

load("@buckal//platforms:triples.bzl", "CURRENT_TRIPLE", "file_name")
load("@buckal//rules:compile.bzl", "compile")
load("@buckal//rules:cxx.bzl", "CXX_TOOLCHAIN", "as_archive", "native_links", "nodes_of", "shared_libraries")
load("@buckal//rules:editor.bzl", "EDITOR_ATTRS", "analyzer_info", "crates_of", "diagnostics", "opened_as", "sources_view")
load("@buckal//rules:graph.bzl", "CrateInfo")
load("@buckal//rules:views.bzl", "LAUNCHER", "views")
load("@prelude//:artifact_tset.bzl", "ArtifactTSet")
load("@prelude//linking:link_info.bzl", "LinkStrategy")
load("@prelude//linking:shared_libraries.bzl", "merge_shared_libraries")
load("@prelude//rust:build_params.bzl", "MetadataKind")
load("@prelude//rust:crate_name.bzl", "CrateName")
load("@prelude//rust:link_info.bzl", "RustArtifact", "RustExportedLinkDeps", "RustLinkInfo", "RustLinkStrategyInfo", "RustLinkableGraphs", "RustNativeLinkDeps", "TransitiveDeps")
load("@prelude//rust:sources.bzl", "RustSources", "RustSourcesTSet")
load("@prelude//third-party:providers.bzl", "third_party_build_info")

def _for_rust(ctx: AnalysisContext, crate: CrateInfo, native: list[tuple], foreign: list[typing.Any], shared: Provider) -> list[Provider]:
    name = CrateName(simple = crate.name, dynamic = None)
    alone = ctx.actions.tset(TransitiveDeps, value = RustArtifact(artifact = crate.output, crate = name))

    # Macros are among the libraries below, so the stock rules need no plugin to find them.
    below = ctx.actions.tset(TransitiveDeps, children = [] if crate.is_macro else [crate.below] + [node.crates for node in foreign])
    strategy = RustLinkStrategyInfo(
        outputs = {kind: crate.output for kind in MetadataKind},
        singleton_tset = {kind: alone for kind in MetadataKind},
        transitive_deps = {kind: below for kind in MetadataKind},
        transitive_proc_macro_deps = set(),
        rust_debug_info = ArtifactTSet(),
    )
    results = [file for script in nodes_of(crate.linked) + nodes_of(crate.hosted) for file in [script.directives] + script.made]
    return [
        RustLinkInfo(
            crate = name,
            exported_link_deps = ctx.actions.tset(RustExportedLinkDeps),
            linkable_graphs = ctx.actions.tset(RustLinkableGraphs),
            native_link_deps = ctx.actions.tset(RustNativeLinkDeps, value = native),
            shared_libs = shared,
            strategies = {kind: strategy for kind in LinkStrategy},
            third_party_build_info = third_party_build_info(ctx.actions),
        ),
        RustSources(tset = ctx.actions.tset(RustSourcesTSet, value = crate.step.spec.with_associated_artifacts(results))),
    ]

def _public_impl(ctx: AnalysisContext) -> list[Provider]:
    crate = (ctx.attrs.library or ctx.attrs.macro)[CrateInfo]
    sub_targets = views(ctx, crate.step, crate.output, True) | sources_view(crate)
    for_editor = [analyzer_info(ctx, crate, "lib", True)] + diagnostics(ctx, crate.step)
    if crate.is_macro:
        providers = _for_rust(ctx, crate, [], [], merge_shared_libraries(ctx.actions))
        return providers + for_editor + [DefaultInfo(default_output = crate.output, sub_targets = sub_targets)]

    links = native_links(ctx, crate)
    native = [(ctx.label.configured_target(), links)] if links else []

    # C++ gets this crate and all below it in one archive.
    archive = ctx.actions.declare_output(file_name(ctx.attrs.crate, "staticlib", ctx.attrs._triple), has_content_based_path = False)
    compile(ctx, crate.step, "archive", archive)
    sub_targets["staticlib"] = [DefaultInfo(default_output = archive)]
    providers = _for_rust(ctx, crate, native, nodes_of(crate.foreign), shared_libraries(ctx, crate)) + as_archive(ctx, crate, archive)
    return providers + for_editor + [DefaultInfo(default_output = crate.output, sub_targets = sub_targets)]

cargo_public_library = rule(
    impl = _public_impl,
    attrs = CXX_TOOLCHAIN | LAUNCHER | EDITOR_ATTRS | opened_as("lib") | {
        "crate": attrs.string(),
        "library": attrs.option(attrs.dep(providers = [CrateInfo]), default = None),
        "macro": attrs.option(attrs.exec_dep(providers = [CrateInfo]), default = None),
        "_triple": attrs.string(default = CURRENT_TRIPLE),
    },
)

# Queries and `rust-project` know a Rust target by its rule, which goes by the last name that it is given.
rust_library = cargo_public_library

def _macro_impl(ctx: AnalysisContext) -> list[Provider]:
    # An editor takes this target for the macro's crate, and loads the macro from it.
    unit = ctx.attrs.actual[CrateInfo]
    crate = CrateInfo(**({name: getattr(unit, name) for name in dir(unit)} | {"crates": crates_of(ctx, [])}))
    linked = _for_rust(ctx, crate, [], [], merge_shared_libraries(ctx.actions))
    return [DefaultInfo(sub_targets = sources_view(crate)), crate, analyzer_info(ctx, crate, "lib")] + linked

# A macro is compiled for the host, whatever its user is compiled for.
cargo_macro = rule(impl = _macro_impl, attrs = EDITOR_ATTRS | {"actual": attrs.exec_dep(providers = [CrateInfo])})
