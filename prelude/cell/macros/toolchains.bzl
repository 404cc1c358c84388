"""The toolchains of a project that has none: the compilers that Cargo would use."""

load("@buckal//rules:toolchains.bzl", "rust_toolchain")
load("@prelude//tests:test_toolchain.bzl", "noop_test_toolchain")
load("@prelude//toolchains:cxx.bzl", "system_cxx_toolchain")
load("@prelude//toolchains:genrule.bzl", "system_genrule_toolchain")
load("@prelude//toolchains:python.bzl", "system_python_bootstrap_toolchain")
load("@prelude//toolchains:remote_test_execution.bzl", "remote_test_execution_toolchain")

# The stock toolchain asks for clang and lld, unless its C++ compiler is named `g++`.
_LINUX_C = {"compiler": "cc", "compiler_type": "gcc", "cxx_compiler": "g++", "linker": "c++"}

def toolchains() -> None:
    """Leaves out any toolchain that the file has already defined."""

    # Where the C toolchain is ours, generated targets do as Cargo does, and need no analysis of it.
    native.toolchain_alias(name = "buckal.cxx", actual = ":cxx" if rule_exists("cxx") else "buckal//:no-toolchain", visibility = ["PUBLIC"])
    for name, (toolchain, attributes) in {
        "cxx": (system_cxx_toolchain, _LINUX_C if host_info().os.is_linux else {}),
        "genrule": (system_genrule_toolchain, {}),
        "python_bootstrap": (system_python_bootstrap_toolchain, {}),
        "remote_test_execution": (remote_test_execution_toolchain, {}),
        "rust": (rust_toolchain, {}),
        "test": (noop_test_toolchain, {}),
    }.items():
        if not rule_exists(name):
            toolchain(name = name, visibility = ["PUBLIC"], **attributes)

    # The stock C++ and Rust rules name this in a branch that is never selected, which `uquery` follows all the same.
    if not rule_exists("cxx_no_default_deps"):
        native.toolchain_alias(name = "cxx_no_default_deps", actual = ":cxx", visibility = ["PUBLIC"])
