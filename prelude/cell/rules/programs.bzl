"""The units that are linked and may be started: binaries, scripts' programs, C libraries and tests."""

load("@buckal//platforms:triples.bzl", "file_name")
load("@buckal//rules:crate.bzl", "CRATE_ATTRS", "compiled", "crate_info", "declare_checks", "describe", "gather")
load("@buckal//rules:cxx.bzl", "CXX_TOOLCHAIN", "as_archive", "as_shared_library")
load("@buckal//rules:editor.bzl", "analyzer_info", "diagnostics", "opened_as", "sources_view")
load("@buckal//rules:graph.bzl", "CrateInfo", "ProgramsInfo", "projected")
load("@buckal//rules:hosted.bzl", "HOSTED_ATTRS", "held_back")
load("@buckal//rules:settings.bzl", "SettingsInfo")
load("@buckal//rules:spec.bzl", "line", "path_lines")
load("@buckal//rules:views.bzl", "LAUNCHER", "started", "views")

def _link(ctx: AnalysisContext) -> (CrateInfo, Artifact):
    """The output is a folder like Cargo's `target`, since scripts put files beside the program."""
    found = gather(ctx)
    folder = ctx.actions.declare_output("target", dir = True, has_content_based_path = False)
    checks = declare_checks(ctx, found)
    name = ctx.attrs.file_stem + ("-" + found.hash if ctx.attrs.is_test else "")
    place = ctx.attrs.place + "/" + file_name(name, ctx.attrs.crate_type, ctx.attrs.settings[SettingsInfo].triple)
    step = compiled(ctx, describe(ctx, found, [line("place", place), line("crate-type", ctx.attrs.crate_type)], True), folder, checks)
    return crate_info(ctx, found, step, folder.project(place), checks, False), folder

_PROGRAM_ATTRS = CRATE_ATTRS | {
    "crate_type": attrs.string(default = "bin"),
    "file_stem": attrs.string(),
    "is_test": attrs.bool(default = False),
    # The program's folder below `target`.
    "place": attrs.string(),
}

def _script_program_impl(ctx: AnalysisContext) -> list[Provider]:
    return [DefaultInfo(), _link(ctx)[0]]

cargo_script_program = rule(impl = _script_program_impl, attrs = _PROGRAM_ATTRS)

def _program_impl(ctx: AnalysisContext) -> list[Provider]:
    crate, folder = _link(ctx)
    if ctx.attrs.is_for_tests:
        return [DefaultInfo(), ProgramsInfo(folders = [folder])]
    return _shipped(ctx, crate, folder)

def _shipped(ctx: AnalysisContext, crate: CrateInfo, folder: Artifact) -> list[Provider]:
    launch = cmd_args(ctx.attrs._launcher[RunInfo], "launch", crate.step.spec, folder, hidden = crate.step.fixed)
    sub_targets = views(ctx, crate.step, folder, True) | started(ctx, crate.step, launch, [crate.step.messages["build"]])
    sub_targets["run"] = [DefaultInfo(), RunInfo(args = launch)]

    # A program may load a shared library from where a script has left it.
    needs = [folder, projected(crate.linked, "results")]
    return [
        DefaultInfo(default_output = crate.output, other_outputs = [folder], sub_targets = sub_targets | sources_view(crate)),
        RunInfo(args = cmd_args(crate.output, hidden = crate.step.fixed if crate.foreign else needs)),
        ProgramsInfo(folders = [folder]),
        analyzer_info(ctx, crate, "bin", True),
    ] + diagnostics(ctx, crate.step)

_SHIPPED_ATTRS = _PROGRAM_ATTRS | LAUNCHER | opened_as("bin") | {"is_for_tests": attrs.bool()}

cargo_program = rule(impl = _program_impl, attrs = _SHIPPED_ATTRS)

# Queries and `rust-project` know a Rust target by its rule, which goes by the last name that it is given.
rust_binary = cargo_program

def _c_library_impl(ctx: AnalysisContext) -> list[Provider]:
    crate, folder = _link(ctx)
    for_cxx = as_archive(ctx, crate, crate.output) if ctx.attrs.crate_type == "staticlib" else as_shared_library(ctx, crate, folder)
    return _shipped(ctx, crate, folder) + for_cxx

# A rule of its own, so that no other program needs the C++ toolchain.
cargo_c_library = rule(impl = _c_library_impl, attrs = _SHIPPED_ATTRS | CXX_TOOLCHAIN)

def _test_info(ctx: AnalysisContext, command: cmd_args) -> ExternalRunnerTestInfo:
    return ExternalRunnerTestInfo(type = "rust", command = [command], run_from_project_root = True, use_project_relative_paths = True)

def _test_impl(ctx: AnalysisContext) -> list[Provider]:
    crate, folder = _link(ctx)

    # These are needed to run the test and not to compile it, so a change to one compiles nothing more.
    folders = [folder] + [other for dep in ctx.attrs.beside for other in dep[ProgramsInfo].folders]
    libraries = crate.step.built if ctx.attrs.beside else []
    layout = ctx.actions.write("layout", [path_lines("folder ", folders), path_lines("library ", libraries)], has_content_based_path = False)
    needs = [folders, libraries, crate.step.fixed, crate.step.files]
    command = cmd_args(ctx.attrs._launcher[RunInfo], "test", crate.step.spec, layout, hidden = needs)
    sub_targets = views(ctx, crate.step, folder, False) | started(ctx, crate.step, command, [crate.step.messages["build"]])
    for_editor = [analyzer_info(ctx, crate, "test", True)] + diagnostics(ctx, crate.step)
    providers = [
        DefaultInfo(default_output = crate.output, other_outputs = [folder], sub_targets = sub_targets | sources_view(crate)),
        RunInfo(args = cmd_args(command, ctx.attrs.run_args)),
    ] + for_editor + ([_test_info(ctx, command)] if ctx.attrs.tested else [])
    return held_back(ctx, providers, [DefaultInfo(sub_targets = sources_view(crate))] + for_editor)

cargo_test = rule(
    impl = _test_impl,
    attrs = _PROGRAM_ATTRS | HOSTED_ATTRS | LAUNCHER | opened_as("test") | {
        "beside": attrs.list(attrs.dep(providers = [ProgramsInfo]), default = []),
        "run_args": attrs.list(attrs.string(), default = []),
        "tested": attrs.bool(default = True),
    },
)

rust_test = cargo_test

def _doctest_impl(ctx: AnalysisContext) -> list[Provider]:
    step = describe(ctx, gather(ctx), [], True)
    needs = [step.fixed, step.built, step.editable or []]
    command = cmd_args(ctx.attrs._launcher[RunInfo], "doctest", step.spec, hidden = needs)
    providers = [DefaultInfo(other_outputs = [command], sub_targets = started(ctx, step, command, [])), RunInfo(args = command), _test_info(ctx, command)]
    return held_back(ctx, providers, [DefaultInfo()])

cargo_doctest = rule(impl = _doctest_impl, attrs = CRATE_ATTRS | HOSTED_ATTRS | LAUNCHER)

def _programs_impl(ctx: AnalysisContext) -> list[Provider]:
    return [DefaultInfo(), ProgramsInfo(folders = [folder for dep in ctx.attrs.programs for folder in dep[ProgramsInfo].folders])]

cargo_programs = rule(impl = _programs_impl, attrs = {"programs": attrs.list(attrs.dep(providers = [ProgramsInfo]))})
