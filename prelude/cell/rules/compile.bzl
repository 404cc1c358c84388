"""The one action that compiles a crate, whichever way: `runner/steps/compile.rs` has the modes."""

load("@buckal//platforms:cache.bzl", "UPLOAD")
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

def compile(ctx: AnalysisContext, step: struct, mode: str, output: Artifact) -> Artifact:
    """Gives the file of the compiler's messages, in JSON."""
    messages = ctx.actions.declare_output(mode + ".json", has_content_based_path = False)
    used, dep_files = dep_file(ctx, mode + ".used", step.editable)
    crates = step.checked if mode in _CATEGORIES else step.built
    ctx.actions.run(
        cmd_args(step.runner, "compile", mode, step.spec, output.as_output(), messages.as_output(), used, hidden = [step.fixed, crates]),
        category = _CATEGORIES.get(mode, "rustc"),
        allow_cache_upload = False if mode.startswith("editor") else UPLOAD,
        always_print_stderr = step.is_local,
        dep_files = dep_files,
        env = _CLIPPY if mode == "clippy" else {},
    )
    return messages
