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
    return asked(section + "." + key) or default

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
cargo_c_library = _rule("cargo_c_library")
cargo_checkout = _rule("cargo_checkout")
cargo_files = _rule("cargo_files")
cargo_doctest = _rule("cargo_doctest")
cargo_foreign = _rule("cargo_foreign")
cargo_library = _rule("cargo_library")
cargo_locations = _rule("cargo_locations")
cargo_macro = _rule("cargo_macro")
cargo_on_host = _rule("cargo_on_host")
cargo_program = _rule("cargo_program")
cargo_programs = _rule("cargo_programs")
cargo_public_library = _rule("cargo_public_library")
cargo_script_program = _rule("cargo_script_program")
cargo_settings = _rule("cargo_settings")
cargo_test = _rule("cargo_test")
noop_test_toolchain = _rule("toolchain")
remote_test_execution_toolchain = _rule("toolchain")
rust_toolchain = _rule("toolchain")
system_cxx_toolchain = _rule("toolchain")
system_genrule_toolchain = _rule("toolchain")
system_python_bootstrap_toolchain = _rule("toolchain")
