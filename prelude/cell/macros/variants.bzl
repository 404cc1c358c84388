"""Declares the units that one command's choice of members and features adds to a package.

`cargo buckal` describes them in Buck2's config, so no file changes and `//...` never has them.
"""

load("@buckal//macros:crate.bzl", "changed", "crate", "placement")
load("@buckal//macros:data.bzl", "target")
load("@buckal//macros:programs.bzl", "programs")
load("@buckal//macros:roles.bzl", "in_slot", "slot_of")
load("@buckal//macros:script.bzl", "script_program", "script_run")
load("@buckal//rules:crate.bzl", "cargo_library")
load("@buckal//rules:public.bzl", "cargo_macro", "cargo_public_library")

def variants(package: struct, wanted: dict[str, typing.Any]) -> None:
    compiled = {}
    for name, script in wanted["scripts"].items():
        program, _ = compiled.setdefault(str(script["program"]), (name + ".program", _rows(package, script["program"])))
        script_run(package, name, _rows(package, script["run"]), lambda _: program)
    for name, rows in compiled.values():
        script_program(package, name, rows)

    for name, row in wanted["libraries"].items():
        is_macro = package.library.kind == "macro"
        unit = name + ".macro" if is_macro else name
        crate(cargo_library, unit, package, package.library, _rows(package, row), linkable = package.library.linkable, proc_macro = is_macro, visibility = ["PUBLIC"])
        if is_macro:
            cargo_macro(name = name, actual = ":" + unit, proc_macro = True, visibility = ["PUBLIC"])

    targets = package.targets + [target(**written) for written in wanted["targets"]]
    for suffix, chosen in wanted["programs"].items():
        _programs(package, suffix, chosen, [it for it in targets if it.kind != "script" and it.label in chosen["labels"]])

def _rows(package: struct, row: dict[str, typing.Any]) -> dict[str, struct]:
    script = row["script"]
    if script and not script.startswith(":"):
        script = ":" + in_slot(package.name, slot_of(package.slots, script)[row["triple"]]) + ".script"
    found = struct(deps = row["deps"], features = row["features"], macros = row["macros"], profile = row["profile"].split(" "), script = script)
    return {row["triple"]: found}

def _programs(package: struct, suffix: str, chosen: dict[str, typing.Any], targets: list[struct]) -> None:
    given = {role: struct(**(it | {"row": _rows(package, it["row"])})) for role, it in chosen["given"].items()}
    targets = [changed(it, label = it.label + suffix, platforms = None, visibility = ["PUBLIC"]) for it in targets]
    libraries = [it for it in targets if it.kind in ("lib", "macro")]
    variant = changed(package, given = given, library = (libraries + [package.library])[0], ships = True, suffix = suffix, targets = targets, twins = chosen["twins"])
    programs(variant)
    for library in libraries:
        own = given.get("host" if library.kind == "macro" else "build")
        if own:
            unit = {"macro": own.library} if library.kind == "macro" else {"library": own.library} | placement(package, library, own.row)
            cargo_public_library(name = library.label, crate = library.name.replace("-", "_"), proc_macro = library.kind == "macro", **unit)
