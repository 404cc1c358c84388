"""Reads the project's Rust and C toolchains, for `runner/toolchain/given.rs`."""

load("@buckal//rules:chosen.json", _CHOSEN = "value")
load("@buckal//rules:release.bzl", "IS_PINNED")
load("@prelude//cxx:cxx_toolchain_types.bzl", "CxxToolchainInfo")
load("@prelude//rust:rust_toolchain.bzl", "RustToolchainInfo")

# Marks our own Rust toolchain. `bare` lacks what only hand-written rules need.
OwnRustInfo = provider(fields = {"bare": provider_field(RustToolchainInfo)})

# The words of each program and its flags, by name. Both are empty if the project has chosen none.
CToolsInfo = provider(fields = {
    "flags": provider_field(dict[str, typing.Any], default = {}),
    "programs": provider_field(dict[str, typing.Any], default = {}),
})

def _label(language: str, otherwise: str | None) -> str | None:
    label = read_root_config("buckal", language + "_toolchain", _CHOSEN[language])
    return otherwise if label in (None, "none") else label

RUST = attrs.default_only(attrs.toolchain_dep(default = _label("rust", "buckal//:rust"), providers = [RustToolchainInfo]))

CXX = _label("cxx", None)

C_TOOLS = attrs.default_only(attrs.dep(default = "buckal//:c-tools"))

HOST_C_TOOLS = attrs.default_only(attrs.exec_dep(default = "buckal//:c-tools"))

def rust_of(toolchain: Dependency) -> RustToolchainInfo:
    if OwnRustInfo in toolchain:
        return toolchain[OwnRustInfo].bare
    if IS_PINNED:
        fail("buckal.toml has `download_toolchain = true`, but the project defines `{}` itself: remove one of the two".format(toolchain.label.raw_target()))
    return toolchain[RustToolchainInfo]

def _c_tools_impl(ctx: AnalysisContext) -> list[Provider]:
    toolchain = ctx.attrs.toolchain.get(CxxToolchainInfo) if ctx.attrs.toolchain else None
    if not toolchain:
        return [DefaultInfo(), CToolsInfo()]
    linking = toolchain.linker_info
    programs = {"ar": linking.archiver, "linker": linking.linker}
    flags = {"linker": [linking.linker_flags or [], linking.post_linker_flags or []]}
    for name, info in [("cc", toolchain.c_compiler_info), ("c++", toolchain.cxx_compiler_info)]:
        if info:
            programs[name], flags[name] = info.compiler, [info.preprocessor_flags or [], info.compiler_flags or []]
    return [DefaultInfo(), CToolsInfo(flags = flags, programs = programs)]

# It is no toolchain rule, so that a target can have the host's tools beside its own.
c_tools = rule(impl = _c_tools_impl, attrs = {"toolchain": attrs.option(attrs.toolchain_dep(), default = None)})

_ESCAPES = [(regex("\\\\"), "\\\\"), (regex("\n"), "\\n"), (regex("\r"), "\\r")]

def _words(key: str, named: dict[str, typing.Any], prefix: str = "") -> list[cmd_args]:
    """One line for each word. A step runs in another folder than the project's root."""
    rooted = {name: cmd_args(words, absolute_prefix = "${BUCKAL_PROJECT_ROOT}/") for name, words in named.items() if words != None}
    return [cmd_args(cmd_args(words, replace_regex = _ESCAPES), format = key + " " + prefix + name + "={}") for name, words in rooted.items()]

def describe_compilers(rust: RustToolchainInfo, c: CToolsInfo, host_c: CToolsInfo) -> cmd_args:
    """Lines for the probe, which have the toolchains' files as their inputs."""
    return cmd_args(
        _words("tool", {"clippy-driver": rust.clippy_driver, "rustc": rust.compiler, "rustdoc": rust.rustdoc} | c.programs),
        _words("tool", host_c.programs, "host-"),
        _words("tool-flag", {"rustc": rust.rustc_flags, "rustc-last": rust.extra_rustc_flags, "rustdoc": rust.rustdoc_flags} | c.flags),
        _words("tool-flag", host_c.flags, "host-"),
        _words("tool-flag", {"linker": rust.linker_flags, "sysroot": rust.sysroot_path}),
        _words("tool-env", {name: cmd_args(value, delimiter = " ") for name, value in rust.rustc_env.items()}),
        ["unstable"] if rust.nightly_features else [],
    )
