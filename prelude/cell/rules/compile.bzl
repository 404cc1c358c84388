"""The one action that compiles a crate, whichever way: `runner/steps/compile.rs` has the modes."""

load("@buckal//platforms:cache.bzl", "GUARDED", "UPLOAD")
load("@buckal//rules:package.bzl", "dep_file")

_CATEGORIES = {
    "check": "rustc_check",
    "clippy": "clippy",
    "doc": "rustdoc",
    "editor-check": "editor_check",
    "editor-clippy": "editor_clippy",
}

# `buckal.clippy_settings` is a digest of the files that Clippy reads for itself.
_CLIPPY = {
    "BUCKAL_CLIPPY": read_root_config("buckal", "clippy_settings", ""),
    "CLIPPY_ARGS": "".join([flag + "__CLIPPY_HACKERY__" for flag in json.decode(read_root_config("buckal", "clippy", "[]"))]),
}

# Where each member is linted anyway, Clippy's metadata of one serves the next, and none is checked as well.
_LINTS_ALL = not GUARDED and read_root_config("buckal", "lints_all") == "true"

# A cache could keep the halves of two runs, and Buck2 leaves no process behind on Windows or on a worker.
PIPELINED = not GUARDED and not host_info().os.is_windows and read_root_config("buckal", "pipelining") != "false"

def compile(ctx: AnalysisContext, step: struct, mode: str, output: Artifact) -> Artifact:
    """Gives the file of the compiler's messages, in JSON."""
    messages = ctx.actions.declare_output(mode + ".json", has_content_based_path = False)
    used, dep_files = dep_file(ctx, mode + ".used", step.editable)
    crates = step.checked if mode in _CATEGORIES else step.built if mode == "archive" else step.needed
    env = _CLIPPY if mode == "clippy" else {}
    if mode == "clippy" and _LINTS_ALL and step.linted != None:
        crates, env = step.linted, env | {"BUCKAL_LINTED": "true"}
    ctx.actions.run(
        cmd_args(step.runner, "compile", mode, step.spec, output.as_output(), messages.as_output(), used, hidden = [step.fixed, crates]),
        category = _CATEGORIES.get(mode, "rustc"),
        allow_cache_upload = False if mode.startswith("editor") else UPLOAD,
        always_print_stderr = step.is_local,
        dep_files = dep_files,
        env = env,
    )
    return messages

def compile_in_halves(ctx: AnalysisContext, step: struct, metadata: Artifact, library: Artifact, below: list[Artifact]) -> Artifact:
    """As `compile`, for `runner/steps/pipeline.rs`. `below` has the messages of the direct dependencies."""
    ticket = ctx.actions.declare_output("ticket", has_content_based_path = False)
    used, dep_files = dep_file(ctx, "metadata.used", step.editable)
    ctx.actions.run(
        cmd_args(step.runner, "start", step.spec, metadata.as_output(), ticket.as_output(), used, hidden = [step.fixed, step.needed]),
        category = "rustc",
        allow_cache_upload = False,
        dep_files = dep_files,
    )
    messages = ctx.actions.declare_output("build.json", has_content_based_path = False)
    used, dep_files = dep_file(ctx, "build.used", step.editable)

    # Whoever asks for a library thus asks for all below it, and no compiler is left without a taker.
    ctx.actions.run(
        cmd_args(step.runner, "finish", step.spec, ticket, library.as_output(), messages.as_output(), used, hidden = below),
        category = "rustc_finish",
        allow_cache_upload = False,
        always_print_stderr = step.is_local,
        dep_files = dep_files,
        # It only waits, and must not queue for that.
        weight_percentage = 0,
    )
    return messages
