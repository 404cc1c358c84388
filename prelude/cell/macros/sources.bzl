"""Declares the files of a package, and says which of them each target reads."""

load("@buckal//platforms:triples.bzl", "only_on")
load("@buckal//rules:sources.bzl", "cargo_archive", "cargo_checkout", "cargo_files")

# A pattern matches a leading dot only where it spells one.
_EVERYTHING = ["**", "**/.*", "**/.*/**", "**/.*/**/.*", "**/.*/**/.*/**"]

# No build reads these, and they come and go while an editor runs.
_NEVER_READ = ["**/.#*", "**/.*.sw*", "**/.git", "**/.git/**", "**/.jj/**", "**/.DS_Store"]

# These change with any dependency, which must not rebuild a package in the same folder.
_BOOKKEEPING = ["BUCK", "Cargo.lock", "buckal.snap", "buckal.toml", ".buck*", ".buckal-staging/**", ".buckconfig.d/**", "target/**"]

# Each holds the roots of one kind of target. `generate/lower/inputs.rs` has the same rule.
_AREAS = ["src/bin", "tests", "examples", "benches"]

def _glob(patterns: list[str], exclude: list[str], workspace: struct | None) -> list[str]:
    prefix = package_name() + "/" if package_name() else ""
    broken = [path.removeprefix(prefix) for path in workspace.skip if path.startswith(prefix)] if workspace else []

    found = glob(patterns, exclude = exclude + [_literal(path) + rest for path in broken for rest in ("", "/**")])

    # Buck2 would take a name with a leading colon for a label.
    return [path for path in found if not path.startswith(":")]

def _literal(path: str) -> str:
    return "".join(["[" + character + "]" if character in "*?[" else character for character in path.elems()])

def files(name: str, path: str, workspace: struct | None = None, file: bool = False) -> None:
    """Offers a file, or everything in a folder, to packages elsewhere."""
    if file:
        cargo_files(name = name, srcs = [path], visibility = ["PUBLIC"])
        return
    prefix = _literal(path) + "/" if path else ""
    exclude = _NEVER_READ + [prefix + pattern for pattern in ["BUCK", "target/**", ".buck*", ".buckconfig.d/**", "buckal.snap"]] if workspace else []
    cargo_files(
        name = name,
        path = path,
        srcs = _glob([prefix + pattern for pattern in _EVERYTHING], exclude, workspace),
        visibility = ["PUBLIC"],
    )

def checkout(name: str, url: str, commit: str) -> None:
    cargo_checkout(name = name, url = url, commit = commit, visibility = ["PUBLIC"])

def declare_sources(label: str, name: str, version: str, source: struct | None, is_local: bool, workspace: struct, triples: list[str]) -> (str, str):
    """Gives the label of a package's sources, and its folder among them."""
    if source == None:
        exclude = _NEVER_READ + _BOOKKEEPING if is_local else ["BUCK", ".buckal-files"]
        cargo_files(name = label, srcs = _glob(_EVERYTHING, exclude, workspace))
    elif source.kind == "archive":
        cargo_archive(
            name = label,
            bytes = source.bytes,
            folder = name + "-" + version,
            registry = source.registry,
            sha256 = source.sha256,
            url = _download_url(name, version, source),
            compatible_with = only_on(triples),
        )
    else:
        return source.label, source.path
    return ":" + label, ""

def _download_url(name: str, version: str, source: struct) -> str:
    url = read_root_config("buckal_registries", source.registry, "")
    if len(name) < 4:
        prefix = "3/" + name[0] if len(name) == 3 else str(len(name))
    else:
        prefix = name[:2] + "/" + name[2:4]
    for marker, value in {
        "{crate}": name,
        "{lowerprefix}": prefix.lower(),
        "{prefix}": prefix,
        "{sha256-checksum}": source.sha256,
        "{version}": version,
    }.items():
        url = url.replace(marker, value)
    return url

def rust_files(package: struct, target: struct) -> list[str]:
    """The files in which an editor takes a member's target for the crate: those beside its root."""
    if not package.is_member or target.path.startswith(".."):
        return []
    folder = target.path.rpartition("/")[0]
    is_alone = not folder or folder in _AREAS
    patterns = [_literal(target.path)] if is_alone else [_literal(folder) + "/**/*.rs"]
    return _glob(patterns, [_literal(path) + rest for path in unread_paths(target, package.targets) for rest in ("", "/**")], package.workspace)

def unread_paths(target: struct, targets: list[struct]) -> list[str]:
    """Where the Rust files belong to other targets, so that editing them leaves this one alone."""
    areas = _AREAS + (["src"] if target.kind == "script" else [])
    unread = [area for area in areas if not target.path.startswith(area + "/")]
    return unread + [
        other.path
        for other in targets
        if other.path != target.path and not any([other.path.startswith(area + "/") for area in unread])
    ]
