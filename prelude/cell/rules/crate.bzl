"""One of Cargo's units: how it is described to the runner, and the rule for a library."""

load("@buckal//platforms:cache.bzl", "GUARDED")
load("@buckal//platforms:triples.bzl", "file_name")
load("@buckal//rules:compile.bzl", "PIPELINED", "compile", "compile_in_halves")
load("@buckal//rules:editor.bzl", "EDITOR_ATTRS", "analyzer_info", "crates_of", "describe_for_editor", "sources_view")
load("@buckal//rules:foreign.bzl", "foreign_spec")
load("@buckal//rules:graph.bzl", "CrateInfo", "Foreign", "ForeignInfo", "ScriptInfo", "Scripts", "Units", "projected", "union")
load("@buckal//rules:package.bzl", "PACKAGE_ATTRS", "declare")
load("@buckal//rules:settings.bzl", "SettingsInfo")
load("@buckal//rules:sources.bzl", "SourcesInfo")
load("@buckal//rules:spec.bzl", "line", "lines", "path_lines")
load("@prelude//rust:crate_name.bzl", "CrateName")
load("@prelude//rust:link_info.bzl", "RustArtifact", "TransitiveDeps")

# `cargo buckal` says so when nothing will link a library without LTO.
_BITCODE_ONLY = read_root_config("buckal", "bitcode_only") == "true"

def _bitcode_only(ctx: AnalysisContext) -> list[str]:
    return ["bitcode-only"] if _BITCODE_ONLY and any([it.startswith("profile lto=") for it in ctx.attrs.spec]) else []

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

def _order(package: str) -> tuple:
    name, _, version = package.partition("@")
    return (name, [int(number) for number in version.partition("+")[0].partition("-")[0].split(".")], version)

def gather(ctx: AnalysisContext) -> struct:
    """What comes from below."""
    linkable = [(name, dep[CrateInfo]) for name, dep in ctx.attrs.named_deps.items() if dep[CrateInfo].is_linkable]
    named = dict(sorted(linkable, key = lambda pair: pair[1].order))
    deps = named.values()
    libraries = [dep for dep in deps if not dep.is_macro]
    return struct(
        below = ctx.actions.tset(TransitiveDeps, children = [dep.built for dep in deps]),
        foreign = union(ctx, Foreign, [dep.foreign for dep in libraries], ctx.attrs.foreign[ForeignInfo] if ctx.attrs.foreign else None),
        hash = sha256(" ".join([str(ctx.label)] + [dep.hash for dep in deps]))[:16],
        hosted = union(ctx, Scripts, [dep.hosted for dep in deps]),
        linked = union(ctx, Scripts, [dep.linked for dep in libraries], ctx.attrs.script[ScriptInfo] if ctx.attrs.script else None),
        named = named,
        offered = union(ctx, Units, [dep.offered for dep in deps]),
        tools = union(ctx, Units, [dep.tools for dep in deps] + ([ctx.attrs.script[ScriptInfo].tools] if ctx.attrs.script else [])),
        units = ctx.actions.tset(Units, children = [dep.units for dep in deps]),
        uses_macros = ctx.attrs.foreign != None or any([dep.uses_macros for dep in deps]),
    )

def _can_use_linted(ctx: AnalysisContext, deps: list[CrateInfo]) -> bool:
    return all([dep.linted != None if ctx.attrs.member else dep.linted == dep.checked for dep in deps])

def declare_checks(ctx: AnalysisContext, found: struct) -> dict[str, Artifact]:
    """The metadata of each mode that generates no code."""
    modes = ["check", "clippy"] if ctx.attrs.member else ["check"]
    return {mode: ctx.actions.declare_output("lib{}-{}{}.rmeta".format(ctx.attrs.crate, mode, found.hash), has_content_based_path = False) for mode in modes}

def describe(ctx: AnalysisContext, found: struct, outputs: list[typing.Any], is_linked: bool) -> struct:
    declared = declare(ctx, _own_files(ctx), found.offered)
    foreign_lines, foreign_inputs = foreign_spec(ctx, found.foreign, is_linked)
    script = ctx.attrs.script[ScriptInfo] if ctx.attrs.script else None
    spec = declared.spec + outputs + foreign_lines + lines("feature", ctx.attrs.features) + [
        line("hash", found.hash),
        path_lines("script ", [script.directives] if script else []),
        path_lines("script-unit ", [script.spec] if script else []),
        path_lines("linked-script ", projected(found.linked, "directives")),
        path_lines("hosted-script ", projected(found.hosted, "directives")),
    ] + [path_lines("extern {}=".format(name), dep.step.spec) for name, dep in found.named.items()]
    built, deps = found.below.project_as_args("artifacts_args"), found.named.values()

    # Buck2 merges all inputs of each action, which takes quadratic time. Where everything is built here, what
    # lies further down is on the disk, and shows in the metadata of the direct dependencies. Only a macro's file does not.
    macros = projected(found.offered, "expanders")
    return struct(
        built = built,
        checked = projected(found.units, "checked") if GUARDED else [macros, [dep.checked for dep in deps]],
        linted = [macros, [dep.linted for dep in deps]] if _can_use_linted(ctx, deps) else None,
        needed = built if GUARDED or is_linked else [macros, [dep.interface for dep in deps]],
        editable = declared.editable,
        files = declared.files,
        fixed = cmd_args(
            declared.fixed,
            foreign_inputs,
            projected(found.units, "described") if GUARDED else [dep.step.spec for dep in deps],
            projected(found.linked, "results"),
            projected(found.hosted, "results"),
        ),
        is_local = ctx.attrs.local,
        listing = declared.listing,
        runner = ctx.attrs._runner[RunInfo],
        spec = ctx.actions.write("unit", spec + _bitcode_only(ctx) + (["uses-macros"] if found.uses_macros else []), has_content_based_path = False),
        told = declared.located + ([script.spec, script.directives] if script else []),
        tools = found.tools,
        units = found.units,
    )

def compiled(ctx: AnalysisContext, step: struct, output: Artifact, checks: dict[str, Artifact], metadata: Artifact | None = None) -> struct:
    outputs = checks | ({} if metadata else {"build": output})
    messages = {mode: compile(ctx, step, mode, file) for mode, file in outputs.items()}
    if metadata:
        below = [dep[CrateInfo].step.messages["build"] for dep in ctx.attrs.named_deps.values() if dep[CrateInfo].is_linkable]
        messages["build"] = compile_in_halves(ctx, step, metadata, output, below)
    return struct(messages = messages, metadata = metadata, **{name: getattr(step, name) for name in dir(step)})

def crate_info(ctx: AnalysisContext, found: struct, step: struct, output: Artifact, checks: dict[str, Artifact], is_macro: bool) -> CrateInfo:
    checked = output if is_macro else checks["check"]

    # Lints are off in a dependency, and a macro is built even for a check.
    messages = {mode: [file] for mode, file in step.messages.items() if step.is_local}
    unit = struct(
        checked = [checked],
        expanders = ([output] if is_macro else []) + (ctx.attrs.script[ScriptInfo].made if ctx.attrs.script else []),
        files = step.files,
        listing = step.listing,
        messages = messages | ({"check": []} if is_macro else {}),
        spec = step.spec,
        told = step.told + [step.spec],
        unpacked = ctx.attrs.sources[SourcesInfo].made,
    )
    whole = ctx.actions.tset(Units, value = unit, children = [found.units])
    alone = ctx.actions.tset(Units, value = unit) if is_macro or ctx.attrs.links else None
    library = RustArtifact(artifact = output, crate = CrateName(simple = ctx.attrs.crate, dynamic = None))
    return CrateInfo(
        below = found.below,
        built = ctx.actions.tset(TransitiveDeps, value = library, children = [] if is_macro else [found.below]),
        checked = checked,
        crates = crates_of(ctx, ctx.attrs.named_deps.values()),
        for_editor = describe_for_editor(ctx),
        foreign = found.foreign,
        hash = found.hash,
        hosted = union(ctx, Scripts, [found.hosted, found.linked]) if is_macro else found.hosted,
        interface = step.metadata or output,
        is_linkable = ctx.attrs.linkable,
        is_macro = is_macro,
        linked = found.linked,
        links = (ctx.attrs.links, ctx.attrs.script[ScriptInfo]) if ctx.attrs.links and ctx.attrs.script else None,
        linted = output if is_macro else checks.get("clippy", checked) if step.linted != None else None,
        name = ctx.attrs.crate,
        offered = union(ctx, Units, [found.offered, whole if is_macro else alone]),
        order = _order(ctx.attrs.package),
        output = output,
        step = step,
        tools = union(ctx, Units, [found.tools, whole if is_macro else None]),
        units = alone if is_macro else whole,
        uses_macros = is_macro or found.uses_macros,
    )

CRATE_ATTRS = PACKAGE_ATTRS | EDITOR_ATTRS | {
    "crate": attrs.string(),
    "features": attrs.list(attrs.string()),
    "foreign": attrs.option(attrs.dep(providers = [ForeignInfo]), default = None),
    "linkable": attrs.bool(default = True),
    "member": attrs.bool(default = False),
    # Rust files below `unread` belong to other targets, unless they are below `read`.
    "read": attrs.list(attrs.string(), default = []),
    "script": attrs.option(attrs.dep(providers = [ScriptInfo]), default = None),
    "unread": attrs.list(attrs.string(), default = []),
}

def _library_impl(ctx: AnalysisContext) -> list[Provider]:
    found, is_macro = gather(ctx), ctx.attrs.proc_macro
    name = file_name(ctx.attrs.crate + "-" + found.hash, "proc-macro" if is_macro else "lib", ctx.attrs.settings[SettingsInfo].triple)
    output = ctx.actions.declare_output(name, has_content_based_path = False)
    checks = declare_checks(ctx, found)
    metadata = ctx.actions.declare_output(name.removesuffix(".rlib") + ".rmeta", has_content_based_path = False) if PIPELINED and not is_macro else None
    outputs = [path_lines("built ", output), path_lines("checked ", output if is_macro else checks["check"]), path_lines("metadata ", metadata or [])]
    outputs.append(path_lines("linted ", checks.get("clippy", checks["check"])))
    step = compiled(ctx, describe(ctx, found, outputs, is_macro), output, checks, metadata)

    # It has no default output, so that `//...` compiles only the units that something uses.
    crate = crate_info(ctx, found, step, output, checks, is_macro)
    return [DefaultInfo(sub_targets = sources_view(crate)), crate, analyzer_info(ctx, crate, "lib")]

cargo_library = rule(impl = _library_impl, attrs = CRATE_ATTRS)
