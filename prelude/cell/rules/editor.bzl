"""What Buck2's `rust-project` looks for on a target, so that an editor knows our crates too."""

load("@buckal//rules:compile.bzl", "compile")
load("@buckal//rules:graph.bzl", "CrateInfo", "ScriptInfo")
load("@buckal//rules:locations.bzl", "LocationsInfo")
load("@buckal//rules:sources.bzl", "SourcesInfo")
load("@prelude//rust:crate_name.bzl", "CrateName")
load("@prelude//rust:link_info.bzl", "TransitiveDeps")
load("@prelude//rust:outputs.bzl", "RustcCompileOutput", "RustcExtraOutputsInfo", "RustcOutput")
load("@prelude//rust/rust-analyzer:provider.bzl", "RustAnalyzerInfo", "RustAnalyzerTargetKind")

# Its scripts read these of every crate.
EDITOR_ATTRS = {
    "labels": attrs.list(attrs.string(), default = []),
    "mapped_srcs": attrs.dict(attrs.string(), attrs.string(), default = {}),
    "named_deps": attrs.dict(attrs.string(), attrs.dep(providers = [CrateInfo]), default = {}),
    "proc_macro": attrs.bool(default = False),
    # The Rust files for which it takes this target.
    "srcs": attrs.list(attrs.source(), default = []),
}

# Each value has the `label` of a crate, and the `macros` that it uses.
Crates = transitive_set()

# Listing all crates below each target takes quadratic time, and `cargo buckal` has no use for it.
_IS_WANTED = read_root_config("buckal", "rust_project") != "false"

def opened_as(kind: str) -> dict[str, Attr]:
    """For a rule whose targets an editor may start from."""
    return {"_rust_analyzer_target_kind": attrs.default_only(attrs.string(default = kind))}

def _setting(ctx: AnalysisContext, key: str) -> list[str]:
    return [line.removeprefix(key + " ") for line in ctx.attrs.spec if line.startswith(key + " ")]

def describe_for_editor(ctx: AnalysisContext) -> struct | None:
    if not _IS_WANTED:
        return None
    sources = ctx.attrs.sources[SourcesInfo]
    script = ctx.attrs.script[ScriptInfo] if ctx.attrs.script else None
    root = (ctx.attrs.folder + "/" if ctx.attrs.folder else "") + _setting(ctx, "source")[0]
    env = {name: cmd_args(value) for name, _, value in [pair.partition("=") for pair in _setting(ctx, "env")]}
    env["CARGO_MANIFEST_DIR"] = cmd_args(sources.place or sources.root, "/", ctx.attrs.folder, delimiter = "")
    if ctx.attrs.locations:
        env |= {name: cmd_args(file) for name, file in ctx.attrs.locations[LocationsInfo].variables.items()}
    if script:
        env["OUT_DIR"] = cmd_args(script.for_editor.project("out"), hidden = script.made)
    linked = {root: sources.files[root]} if root in sources.files else {}
    return struct(
        crate = CrateName(simple = ctx.attrs.crate, dynamic = None),
        crate_root = root,
        deps = ctx.attrs.named_deps.values(),
        edition = _setting(ctx, "edition")[0],
        env = env,
        features = ctx.attrs.features,
        flags = cmd_args([script.for_editor.project("cfgs")] if script else [], format = "@{}"),
        folder = (sources.made or [ctx.actions.symlinked_dir("sources", linked, has_content_based_path = False)])[0],
    )

def crates_of(ctx: AnalysisContext, deps: list[Dependency]) -> TransitiveSet | None:
    if not _IS_WANTED:
        return None
    own = struct(label = ctx.label.configured_target(), macros = [dep for dep in deps if dep[CrateInfo].is_macro])
    return ctx.actions.tset(Crates, value = own, children = [dep[CrateInfo].crates for dep in deps])

def sources_view(crate: CrateInfo) -> dict[str, list[Provider]]:
    return {"sources": [DefaultInfo(default_output = crate.for_editor.folder)]} if crate.for_editor else {}

def analyzer_info(ctx: AnalysisContext, crate: CrateInfo, kind: str, is_start: bool = False) -> RustAnalyzerInfo:
    """The stock rules insist on it in a dependency, so it is there even where no editor is served."""
    own = crate.for_editor or struct(crate = CrateName(simple = "", dynamic = None), crate_root = "", deps = [], edition = "", env = {}, features = [], flags = cmd_args())
    below = list(crates_of(ctx, own.deps).traverse()) if is_start and crate.for_editor else []
    return RustAnalyzerInfo(
        available_proc_macros = {dep.label: dep for node in below for dep in node.macros}.values(),
        crate = own.crate,
        crate_root = own.crate_root,
        edition = own.edition,
        env = own.env,
        features = own.features,
        rust_deps = own.deps,
        rustc_flags = own.flags,
        target_kind = RustAnalyzerTargetKind(kind),
        transitive_target_set = set([node.label for node in below]),
    )

def diagnostics(ctx: AnalysisContext, step: struct) -> list[Provider]:
    """Its check shows messages only if the action that makes them succeeds."""
    if not _IS_WANTED:
        return []
    found = {}
    for mode in ["check", "clippy"]:
        output = ctx.actions.declare_output("editor-{}.out".format(mode), has_content_based_path = False)
        messages = compile(ctx, step, "editor-" + mode, output)
        said = RustcCompileOutput(diag_json = messages, diag_txt = messages, dwo_output_directory = None, profile_output = None, remarks_json = None, remarks_txt = None, stripped_output = None)
        found[mode] = RustcOutput(compile_output = said, link_extraction = None, link_output = None, output = output, singleton_tset = ctx.actions.tset(TransitiveDeps))
    return [RustcExtraOutputsInfo(clippy = found["clippy"], clippy_incr = found["clippy"], metadata = found["check"], metadata_incr = found["check"], remarks = None)]
