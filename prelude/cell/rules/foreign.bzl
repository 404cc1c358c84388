"""Hand-written Rust and C++ libraries that a generated target depends on."""

load("@buckal//rules:graph.bzl", "ForeignInfo")
load("@buckal//rules:spec.bzl", "input_lines", "path_lines")
load("@prelude//cxx:cxx_toolchain_types.bzl", "CxxToolchainInfo")
load("@prelude//linking:link_info.bzl", "LinkStrategy", "MergedLinkInfo", "get_link_args_for_strategy", "unpack_link_args")
load("@prelude//linking:shared_libraries.bzl", "SharedLibraryInfo", "create_shlib_symlink_tree", "merge_shared_libraries", "traverse_shared_library_info")
load("@prelude//rust:build_params.bzl", "MetadataKind")
load("@prelude//rust:link_info.bzl", "RustLinkInfo", "RustProcMacroPlugin", "TransitiveDeps", "dfs_dedupe_by_label")

_STRATEGY = LinkStrategy("static_pic")

_KIND = MetadataKind("link")

def _foreign_impl(ctx: AnalysisContext) -> list[Provider]:
    externs, links, shared_libraries = {}, [], []
    crates = [macro[RustLinkInfo].strategies[_STRATEGY].singleton_tset[_KIND] for macro in ctx.plugins[RustProcMacroPlugin]]
    for dep in ctx.attrs.deps:
        if RustLinkInfo in dep:
            info = dep[RustLinkInfo]
            built = info.strategies[_STRATEGY]
            externs[info.crate.simple] = built.outputs[_KIND]
            crates += [built.singleton_tset[_KIND], built.transitive_deps[_KIND]]
            links += dfs_dedupe_by_label(info.native_link_deps)
            shared_libraries.append(info.shared_libs)
        elif MergedLinkInfo in dep:
            links.append(dep[MergedLinkInfo])
            shared_libraries += [dep[SharedLibraryInfo]] if SharedLibraryInfo in dep else []
    return [DefaultInfo(), ForeignInfo(
        crates = ctx.actions.tset(TransitiveDeps, children = crates),
        externs = externs,
        links = links,
        shared_libraries = shared_libraries,
        toolchain = ctx.attrs._cxx_toolchain[CxxToolchainInfo],
    )]

# A target of its own, so that no other needs the C++ toolchain or the stock rules' plugins.
cargo_foreign = rule(
    impl = _foreign_impl,
    attrs = {
        "deps": attrs.list(attrs.dep(pulls_plugins = [RustProcMacroPlugin])),
        "_cxx_toolchain": attrs.toolchain_dep(default = "toolchains//:cxx"),
    },
    uses_plugins = [RustProcMacroPlugin],
)

def foreign_spec(ctx: AnalysisContext, foreign: TransitiveSet | None, is_linked: bool) -> (list[typing.Any], list[typing.Any]):
    """The lines of a unit's description, and the inputs, for all hand-written targets below it."""
    if foreign == None:
        return [], []
    nodes = list(foreign.traverse())
    crates = [node.crates.project_as_args("artifacts_args") for node in nodes]
    externs = ctx.attrs.foreign[ForeignInfo].externs if ctx.attrs.foreign else {}
    named = [input_lines("extern {}=".format(name), file) for name, file in externs.items()]
    listing = ctx.actions.write("foreign", [input_lines("crate ", crates), named], has_content_based_path = False)
    spec, crates = [path_lines("foreign ", listing)], crates + [listing]
    links = [link for node in nodes for link in node.links]
    if not is_linked or not links:
        return spec, crates

    linker = nodes[0].toolchain.linker_info
    found = get_link_args_for_strategy(ctx.actions, ctx.label, linker, links, _STRATEGY, False, None)

    # An empty word ends those of the linker itself.
    command = cmd_args(linker.linker, "", linker.linker_flags or [], unpack_link_args(found))
    shared = merge_shared_libraries(ctx.actions, deps = [info for node in nodes for info in node.shared_libraries])
    shared = traverse_shared_library_info(shared, None)
    if shared:
        command.add(cmd_args(create_shlib_symlink_tree(ctx.actions, "shared-libraries", shared), format = "-Wl,-rpath,{}"))

    # rustc does not run in the project's root.
    words = cmd_args(command, absolute_prefix = "${BUCKAL_PROJECT_ROOT}/")
    file, written = ctx.actions.write("foreign-link", words, allow_args = True, has_content_based_path = False)
    return spec + [path_lines("foreign-link ", file)], crates + [command, file, written]
