"""What the stock C++ rules look for in a dependency, for a crate that is an archive or a shared library."""

load("@buckal//rules:graph.bzl", "CrateInfo")
load("@prelude//cxx:cxx_toolchain_types.bzl", "CxxToolchainInfo", "LinkerType")
load("@prelude//linking:link_groups.bzl", "merge_link_group_lib_info")
load("@prelude//linking:link_info.bzl", "Archive", "ArchiveLinkable", "LibOutputStyle", "LinkInfo", "LinkInfos", "LinkedObject", "SharedLibLinkable", "create_merged_link_info")
load("@prelude//linking:linkable_graph.bzl", "create_linkable_graph", "create_linkable_graph_node", "create_linkable_node")
load("@prelude//linking:shared_libraries.bzl", "SharedLibraries", "create_shlib", "merge_shared_libraries")
load("@prelude//linking:types.bzl", "Linkage")

CXX_TOOLCHAIN = {"_cxx_toolchain": attrs.toolchain_dep(default = "toolchains//:cxx")}

_STYLES = {"shared": ["shared_lib"], "static": ["archive", "pic_archive"]}

def as_archive(ctx: AnalysisContext, crate: CrateInfo, archive: Artifact) -> list[Provider]:
    """`archive` holds the crate and all crates below it."""
    linker_type = ctx.attrs._cxx_toolchain[CxxToolchainInfo].linker_info.type
    linkable = ArchiveLinkable(archive = Archive(artifact = archive), linker_type = linker_type)
    info = LinkInfo(linkables = [linkable], post_flags = _script_flags(crate))
    return [_merged(ctx, info, "static", _foreign_links(crate)), shared_libraries(ctx, crate)] + _graph(ctx, info, "static", None)

def as_shared_library(ctx: AnalysisContext, crate: CrateInfo, folder: Artifact) -> list[Provider]:
    """`folder` holds the crate's output."""
    file = crate.output
    if ctx.attrs._cxx_toolchain[CxxToolchainInfo].linker_info.type == LinkerType("windows"):
        linkable = SharedLibLinkable(lib = folder.project(ctx.attrs.place + "/" + file.basename + ".lib"))
    else:
        # rustc sets no soname, so a program that was given the library's path would record that path.
        linkable = SharedLibLinkable(lib = file, link_without_soname = True)
    info = LinkInfo(linkables = [linkable], pre_flags = [cmd_args(hidden = [folder, crate.step.fixed])])
    library = create_shlib(soname = file.basename, lib = LinkedObject(output = file, unstripped_output = file), label = ctx.label)
    own = SharedLibraries(label = ctx.label, libraries = [library])
    return [_merged(ctx, info, "shared", []), shared_libraries(ctx, crate, own)] + _graph(ctx, info, "shared", own)

def native_links(ctx: AnalysisContext, crate: CrateInfo) -> Provider | None:
    """What a link with the crate needs besides Rust's own libraries."""
    flags = _script_flags(crate)
    return _merged(ctx, LinkInfo(post_flags = flags), "static", _foreign_links(crate)) if flags or crate.foreign else None

def shared_libraries(ctx: AnalysisContext, crate: CrateInfo, own: SharedLibraries | None = None) -> Provider:
    return merge_shared_libraries(ctx.actions, own, [info for node in nodes_of(crate.foreign) for info in node.shared_libraries])

def nodes_of(nodes: TransitiveSet | None) -> list[typing.Any]:
    return list(nodes.traverse(ordering = "dfs")) if nodes != None else []

def _script_flags(crate: CrateInfo) -> list[cmd_args]:
    return [cmd_args(script.link_args, format = "@{}", hidden = script.made) for script in nodes_of(crate.linked)]

def _foreign_links(crate: CrateInfo) -> list[Provider]:
    return [link for node in nodes_of(crate.foreign) for link in node.links]

def _in_each_style(info: LinkInfo, linkage: str) -> dict[LibOutputStyle, LinkInfos]:
    return {LibOutputStyle(style): LinkInfos(default = info) for style in _STYLES[linkage]}

def _merged(ctx: AnalysisContext, info: LinkInfo, linkage: str, deps: list[Provider]) -> Provider:
    behavior = ctx.attrs._cxx_toolchain[CxxToolchainInfo].pic_behavior
    return create_merged_link_info(ctx, behavior, _in_each_style(info, linkage), preferred_linkage = Linkage(linkage), deps = deps)

def _graph(ctx: AnalysisContext, info: LinkInfo, linkage: str, own: SharedLibraries | None) -> list[Provider]:
    node = create_linkable_node(
        ctx,
        own.libraries[0].soname.as_str() if own else None,
        preferred_linkage = Linkage(linkage),
        link_infos = _in_each_style(info, linkage),
        shared_libs = own or SharedLibraries(libraries = []),
    )
    return [create_linkable_graph(ctx, node = create_linkable_graph_node(ctx, linkable_node = node)), merge_link_group_lib_info()]
