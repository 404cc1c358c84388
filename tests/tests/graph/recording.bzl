"""Stands in for Buck2 and for the rules: each call of a rule is recorded, for one platform."""

def _rule(kind):
    return lambda **attributes: record(json.encode(attributes | {"rule": kind}))

def select(choices):
    # A target that has no choice for the platform does not fit it, and is never used there.
    return choices.get("buckal//platforms:" + asked("platform"), choices.values()[0])

def glob(_patterns, exclude = []):
    return []

def package_name():
    return asked("package")

def read_root_config(section, key, default = None):
    return asked("profile") if (section, key) == ("buckal", "profile") else default

def host_info():
    return struct(os = struct(is_linux = True))

def regex(pattern):
    return pattern

def rule_exists(_name):
    return False

cmd_args = typing.Any
native = struct(alias = _rule("alias"))

cargo_archive = _rule("cargo_archive")
cargo_build_script = _rule("cargo_build_script")
cargo_checkout = _rule("cargo_checkout")
cargo_files = _rule("cargo_files")
cargo_settings = _rule("cargo_settings")
cargo_unit = _rule("cargo_unit")
noop_test_toolchain = _rule("toolchain")
remote_test_execution_toolchain = _rule("toolchain")
rust_binary = _rule("rust_binary")
rust_library = _rule("rust_library")
rust_proc_macro_alias = _rule("rust_proc_macro_alias")
rust_test = _rule("rust_test")
rust_toolchain = _rule("toolchain")
system_cxx_toolchain = _rule("toolchain")
system_genrule_toolchain = _rule("toolchain")
system_python_bootstrap_toolchain = _rule("toolchain")
