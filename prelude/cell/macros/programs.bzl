"""Declares what a member links: binaries, examples, tests, benchmarks and C libraries."""

load("@buckal//macros:crate.bzl", "changed", "column", "crate", "row", "tests_of")
load("@buckal//macros:roles.bzl", "host_role", "in_role", "slot_of")
load("@buckal//macros:workspace.bzl", "profile_settings")
load("@buckal//platforms:triples.bzl", "by_platform")
load("@buckal//rules:rust.bzl", "rust_binary", "rust_test")
load("@buckal//rules:spec.bzl", "line")

def programs(package: struct) -> None:
    starts_programs = any([target.kind in ("test", "bench") for target in package.targets])
    binaries = {
        target.name: _binary(package, target, starts_programs)
        for target in package.targets
        if target.kind == "bin"
    }
    for target in package.targets:
        if target.kind in ("lib", "macro"):
            _library_extras(package, target)
        elif target.kind == "example":
            _linked(package, target, target.label, _with_panic(package, _rows(package, target, "test", dev = True)))
        if target.kind in ("test", "bench"):
            rows = _rows(package, target, "test", dev = True)
            for triple in rows.keys():
                started = {name: labels[triple] for name, labels in binaries.items() if triple in labels}
                rows[triple] = changed(rows[triple], programs = started)
            _test(package, target, target.label, rows)
        elif target.tested:
            is_library = target == package.library
            rows = _rows(package, target, _test_role(target), dev = True, with_library = not is_library)
            if target.kind == "macro":
                # Only the dependencies of a macro's own tests have the profile for the host.
                profile = [setting for setting in profile_settings(package.workspace, True, "test") if not setting.startswith("lto=")]
                rows = {triple: changed(row, profile = profile) for triple, row in rows.items()}
            _test(package, target, target.label + ".unittest", rows)

def _test_role(target: struct) -> str:
    return "host-test" if target.kind == "macro" else "test"

def _rows(package: struct, target: struct, role: str, dev: bool = False, with_library: bool = True) -> dict[str, struct]:
    rows = {}
    library = package.library if with_library else None
    for triple, slot in slot_of(package.slots, role).items():
        if triple not in package.platforms or target.platforms != None and triple not in target.platforms.get(role, []):
            continue
        found = row(package, role, triple, slot, dev)
        if library:
            name = library.name.replace("-", "_")
            if library.kind == "macro":
                found = changed(found, macros = found.macros | {name: in_role(":" + library.label, host_role(role))})
            else:
                found = changed(found, deps = found.deps | {name: in_role(":" + library.label, role)})
        rows[triple] = found
    return rows

def _with_panic(package: struct, rows: dict[str, struct]) -> dict[str, struct]:
    """Under `cargo test`, only tests must unwind: the programs that they start need not."""
    panic = [setting for setting in profile_settings(package.workspace, True, "build") if setting.startswith("panic=")]
    return {triple: changed(row, profile = row.profile + panic) for triple, row in rows.items()}

def _binary(package: struct, target: struct, is_started_by_tests: bool) -> dict[str, str]:
    """Gives, for each platform, the label of the binary that tests start."""
    built = _rows(package, target, "build")
    _linked(package, target, target.label, built)
    if not is_started_by_tests:
        return {}
    build_slots, test_slots = slot_of(package.slots, "build"), slot_of(package.slots, "test")
    tested = _rows(package, target, "test")

    # Its macro is not part of a package's slots for the target.
    may_share = not package.library or package.library.kind != "macro" or slot_of(package.slots, "host") == slot_of(package.slots, "host-test")
    own = {
        triple: row
        for triple, row in tested.items()
        if not (may_share and triple in built and build_slots[triple] == test_slots[triple])
    }
    _linked(package, target, target.label + ".test", _with_panic(package, own))
    return {triple: ":" + target.label + (".test" if triple in own else "") for triple in tested}

def _linked(package: struct, target: struct, name: str, rows: dict[str, struct], crate_type: str | None = None) -> None:
    if not rows:
        return
    crate_type = crate_type or (target.crate_types + ["bin"])[0]
    crate(
        rust_binary,
        name,
        package,
        target,
        rows,
        spec = [] if crate_type == "bin" else [line("crate-type", crate_type)] + (["macro"] if crate_type == "proc-macro" else []),
        file_name = by_platform({triple: _file_name(target.name, crate_type, triple) for triple in rows}),
        tests = tests_of(package, target) if name == target.label else [],
        visibility = target.visibility,
    )

def _file_name(name: str, crate_type: str, triple: str) -> str:
    is_windows, is_wasm = "-windows" in triple, triple.startswith("wasm")
    if crate_type == "bin":
        return name + (".exe" if is_windows else ".wasm" if is_wasm else "")
    name = name.replace("-", "_")
    if crate_type in ("lib", "rlib"):
        return "lib" + name + ".rlib"
    if crate_type == "staticlib":
        return name + ".lib" if triple.endswith("-msvc") else "lib" + name + ".a"
    if is_windows or is_wasm:
        return name + (".dll" if is_windows else ".wasm")
    return "lib" + name + (".dylib" if "-apple-" in triple else ".so")

def _test(package: struct, target: struct, name: str, rows: dict[str, struct]) -> None:
    if rows:
        crate(
            rust_test,
            name,
            package,
            target,
            rows,
            spec = [line("harness", "true" if target.harness else "false")],
            programs = column(rows, lambda row: row.programs.values()),
            run_args = ["--bench"] if target.kind == "bench" else [],
            tested = target.tested,
            visibility = target.visibility,
        )

def _library_extras(package: struct, target: struct) -> None:
    for crate_type in target.crate_types:
        if crate_type in ("cdylib", "dylib", "staticlib"):
            rows = _rows(package, target, "build", with_library = False)
            _linked(package, target, target.label + "." + crate_type, rows, crate_type)
    rows = _rows(package, target, _test_role(target), dev = True) if target.doctest else {}
    if rows:
        crate(
            rust_test,
            target.label + ".doctest",
            package,
            target,
            rows,
            spec = ["doctest"],
            command = "doctest",
            visibility = target.visibility,
        )
