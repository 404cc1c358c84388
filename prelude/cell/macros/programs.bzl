"""Declares what a member links: binaries, examples, tests, benchmarks and C libraries."""

load("@buckal//macros:crate.bzl", "changed", "crate", "is_usable", "row", "tests_of")
load("@buckal//macros:profiles.bzl", "declaring")
load("@buckal//macros:roles.bzl", "HOST_ROLES", "host_role", "in_role", "slot_of", "target_roles")
load("@buckal//macros:sources.bzl", "rust_files")
load("@buckal//macros:workspace.bzl", "limited_to", "profile_settings")
load("@buckal//platforms:triples.bzl", "by_platform")
load("@buckal//rules:hosted.bzl", "cargo_on_host")
load("@buckal//rules:programs.bzl", "cargo_c_library", "cargo_doctest", "cargo_program", "cargo_programs", "cargo_test")
load("@buckal//rules:spec.bzl", "line", "lines")

def programs(package: struct) -> None:
    # For each platform, what `cargo test` leaves where an integration test can find it.
    binaries = {triple: {} for triple in package.workspace.triples}
    others = {triple: [] for triple in package.workspace.triples}
    for target in package.targets:
        if target.kind == "bin":
            for triple, label in _product(package, target, target.label, "bin").items():
                binaries[triple][target.name] = label
        for name, crate_type in _other_products(target).items():
            for triple, label in _product(package, target, name, crate_type).items():
                others[triple].append(label)
    if any([target.kind == "bin" for target in package.targets]):
        declaring(package, cargo_programs)(
            name = package.name + package.suffix + ".programs",
            programs = by_platform({triple: labels.values() for triple, labels in binaries.items()}),
            visibility = ["PUBLIC"],
            **package.workspace.everywhere
        )

    for target in package.targets:
        if target.kind in ("test", "bench"):
            rows = _rows(package, target, "test", dev = True)
            if rows:
                beside = {triple: binaries[triple].values() + others[triple] + [package.workspace.programs] for triple in rows}
                started = by_platform({triple: lines("program", binaries[triple].keys()) for triple in rows})
                _test(package, target, target.label, rows, started, beside = by_platform(beside))
        elif target.tested:
            is_library = target == package.library
            rows = _rows(package, target, _test_role(target), dev = True, with_library = not is_library)
            if target.kind == "macro":
                # Only the dependencies of a macro's own tests have the profile for the host.
                profile = [setting for setting in profile_settings(package.workspace, True, "test") if not setting.startswith("lto=")]
                rows = {triple: changed(row, profile = profile + [it for it in row.profile if it.startswith("rustflags=")]) for triple, row in rows.items()}
            if rows:
                _test(package, target, target.label + ".unittest", rows, [])
        rows = _rows(package, target, _test_role(target), dev = True) if target.doctest and target == package.library else {}
        if rows:
            _runnable(cargo_doctest, target.label + ".doctest", package, target, rows)

def _runnable(rule: typing.Callable, name: str, package: struct, target: struct, rows: dict[str, struct], **attributes: typing.Any) -> None:
    """Declares tests or doctests. Those of a macro are compiled for the host, as the macro is."""
    is_hosted = target.kind == "macro"
    actual = name + package.workspace.tag + ".host" if is_hosted else name
    crate(rule, actual, package, target, rows, is_hosted = is_hosted, visibility = target.visibility, **attributes)
    if is_hosted:
        declaring(package, cargo_on_host)(
            name = name,
            actual = ":" + actual,
            default_target_platform = package.workspace.default_platform,
            visibility = target.visibility,
            **limited_to(package.platforms, package.workspace)
        )

def _other_products(target: struct) -> dict[str, str]:
    """The crate type, by label, of an example or of a library for C."""
    if target.kind == "example":
        return {target.label: (target.crate_types + ["bin"])[0]}
    kinds = target.crate_types if target.kind == "lib" else []
    return {target.label + "." + kind: kind for kind in kinds if kind in ("cdylib", "dylib", "staticlib")}

def _test_role(target: struct) -> str:
    return "host-test" if target.kind == "macro" else "test"

def _own_rows(package: struct, target: struct, role: str, dev: bool) -> dict[str, struct]:
    """A variant is given its rows."""
    if package.given != None:
        given = package.given.get(role)
        more = (given.dev_deps, given.dev_macros) if given and dev else ({}, {})
        return {triple: changed(row, deps = row.deps | more[0], macros = row.macros | more[1]) for triple, row in (given.row if given else {}).items()}
    return {
        triple: row(package, role, triple, slot, dev)
        for triple, slot in slot_of(package.slots, role).items()
        if (package.platforms if role in HOST_ROLES else triple in package.platforms) and (target.platforms == None or triple in target.platforms.get(role.replace("example", "test"), []))
    }

def _rows(package: struct, target: struct, role: str, dev: bool = False, with_library: bool = True) -> dict[str, struct]:
    rows, library = _own_rows(package, target, role, dev), package.library
    if not (rows and with_library and library and library.linkable):
        return rows
    is_macro = library.kind == "macro"
    label = package.given[role].library if package.given else in_role(":" + library.label + package.workspace.tag, host_role(role) if is_macro else role)
    own = {library.name.replace("-", "_"): label}
    return {triple: changed(row, macros = row.macros | own) if is_macro else changed(row, deps = row.deps | own) for triple, row in rows.items()}

def _with_panic(package: struct, rows: dict[str, struct]) -> dict[str, struct]:
    """Under `cargo test`, only tests must unwind: the programs that they start need not."""
    panic = [setting for setting in profile_settings(package.workspace, True, "build") if setting.startswith("panic=")]
    return {triple: changed(row, profile = row.profile + panic) for triple, row in rows.items()}

def _product(package: struct, target: struct, name: str, crate_type: str) -> dict[str, str]:
    """Declares what `cargo build` makes of a target. Gives the label of what `cargo test` makes."""
    is_example, with_library = target.kind == "example", target.kind != "lib"
    role = "build" if not is_example else "example" if package.suffix else target_roles(package.workspace)[-1]
    built = _rows(package, target, role, is_example, with_library) if package.ships or is_example else {}
    _linked(package, target, name, built, crate_type)
    if not is_usable(target) or is_example and target.tested:
        return {}
    built_slots, test_slots = slot_of(package.slots, role), slot_of(package.slots, "test")
    tested = _rows(package, target, "test", is_example, with_library)
    if role in package.twins:
        return {triple: ":" + name.replace(package.suffix, package.twins[role]) for triple in tested}

    # Its macro is not part of a package's slots for the target.
    may_share = is_example or not package.library or package.library.kind != "macro" or slot_of(package.slots, "host") == slot_of(package.slots, "host-test")
    own = {
        triple: row
        for triple, row in tested.items()
        if not (may_share and triple in built and built_slots[triple] == test_slots[triple])
    }
    _linked(package, target, name + ".test", _with_panic(package, own), crate_type, is_for_tests = True)
    return {triple: ":" + name + (".test" if triple in own else "") for triple in tested}

def _place(package: struct, target: struct, usual: str) -> str:
    return package.workspace.profile_folder + ("/examples" if target.kind == "example" else usual)

def _linked(package: struct, target: struct, name: str, rows: dict[str, struct], crate_type: str, is_for_tests: bool = False) -> None:
    is_for_c = target.kind == "lib" and crate_type in ("cdylib", "staticlib") and not is_for_tests
    if rows:
        crate(
            cargo_c_library if is_for_c else cargo_program,
            name,
            package,
            target,
            rows,
            spec = ["macro"] if crate_type == "proc-macro" else [],
            crate_type = crate_type,
            file_stem = target.name if crate_type == "bin" else target.name.replace("-", "_"),
            is_for_tests = is_for_tests,
            place = _place(package, target, ""),
            srcs = rust_files(package, target) if name == target.label else [],
            tests = tests_of(package, target) if name == target.label else [],
            visibility = target.visibility,
        )

def _test(package: struct, target: struct, name: str, rows: dict[str, struct], spec: typing.Any, **attributes: typing.Any) -> None:
    _runnable(
        cargo_test,
        name,
        package,
        target,
        rows,
        spec = [line("harness", "true" if target.harness else "false")] + spec,
        file_stem = target.name.replace("-", "_"),
        is_test = True,
        place = _place(package, target, "/deps"),
        run_args = ["--bench"] if target.kind == "bench" else [],
        srcs = rust_files(package, target),
        tested = target.tested,
        **attributes
    )
