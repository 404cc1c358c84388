"""Target triples as keys of `select`."""

load("@buckal//platforms:table.bzl", "TRIPLES")

def platform_label(triple: str) -> str:
    return "buckal//platforms:" + triple

def by_platform(values: dict[str, typing.Any]) -> typing.Any:
    """The value for the target platform. The target must be compatible with these triples only."""
    first = values.values()[0]
    if all([value == first for value in values.values()]):
        return first
    return select({platform_label(triple): value for triple, value in values.items()})

def only_on(triples: typing.Iterable) -> list[str]:
    return [platform_label(triple) for triple in triples]

# No platform has this constraint.
NEVER = ["buckal//platforms:never"]

def exactly_on(triples: typing.Iterable, among: list[str]) -> typing.Any:
    """For `target_compatible_with`. Windows with GNU matches the triple with MSVC too, and only a `select` prefers the closer match."""
    return select({platform_label(triple): [] if triple in triples else NEVER for triple in among} | {"DEFAULT": NEVER})

def host_triple() -> str:
    chosen = read_root_config("buckal", "host")
    if chosen:
        return chosen
    host = host_info()
    cpu = "aarch64" if host.arch.is_aarch64 else "x86_64"
    if host.os.is_macos:
        return cpu + "-apple-darwin"
    return cpu + ("-pc-windows-msvc" if host.os.is_windows else "-unknown-linux-gnu")

# Buck2 loads each key, which for all triples takes half a second. So `cargo buckal` names those of the workspace.
_IN_USE = read_root_config("buckal", "triples", ",".join(TRIPLES.keys())).split(",")

CURRENT_TRIPLE = select({platform_label(triple): triple for triple, parts in TRIPLES.items() if "triple" not in parts or triple in _IN_USE})

def file_name(name: str, crate_type: str, triple: str) -> str:
    """What rustc calls an output."""
    is_windows, is_wasm = "-windows" in triple, triple.startswith("wasm")
    if crate_type == "bin":
        return name + (".exe" if is_windows else ".wasm" if is_wasm else "")
    if crate_type in ("lib", "rlib"):
        return "lib" + name + ".rlib"
    if crate_type == "staticlib":
        return name + ".lib" if triple.endswith("-msvc") else "lib" + name + ".a"
    if is_windows or is_wasm:
        return name + (".dll" if is_windows else ".wasm")
    return "lib" + name + (".dylib" if "-apple-" in triple else ".so")
