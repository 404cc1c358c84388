"""What a unit hands to those above it. All that is transitive is a set that they share."""

def _described(unit: struct) -> list[Artifact]:
    return [unit.spec] + unit.unpacked

def _checked(unit: struct) -> list[Artifact]:
    return unit.checked

def _listings(unit: struct) -> list[Artifact]:
    return unit.listing

def _files(unit: struct) -> cmd_args:
    return unit.files

def _build_messages(unit: struct) -> list[Artifact]:
    return unit.told + unit.messages.get("build", [])

def _check_messages(unit: struct) -> list[Artifact]:
    return unit.told + unit.messages.get("check", [])

def _clippy_messages(unit: struct) -> list[Artifact]:
    return unit.messages.get("clippy", [])

def _expanders(unit: struct) -> list[Artifact]:
    return unit.expanders

Units = transitive_set(args_projections = {
    "build_messages": _build_messages,
    "check_messages": _check_messages,
    "checked": _checked,
    "clippy_messages": _clippy_messages,
    "described": _described,
    "expanders": _expanders,
    "files": _files,
    "listings": _listings,
})

ScriptInfo = provider(fields = {
    "directives": provider_field(Artifact),
    # A folder with a link to OUT_DIR, and the flags for its `cfg`s.
    "for_editor": provider_field(Artifact),
    # For the link of a hand-written target.
    "link_args": provider_field(Artifact),
    # OUT_DIR, and whatever else the script may hand out a path to.
    "made": provider_field(list[Artifact]),
    "spec": provider_field(Artifact),
    # Its program, and all below that.
    "tools": provider_field(Units | None),
})

def _directives(script: ScriptInfo) -> Artifact:
    return script.directives

def _results(script: ScriptInfo) -> list[Artifact]:
    return [script.directives] + script.made

Scripts = transitive_set(args_projections = {"directives": _directives, "results": _results})

# Hand-written dependencies, as `rules/foreign.bzl` finds them.
ForeignInfo = provider(fields = {
    "crates": provider_field(TransitiveSet),
    "externs": provider_field(dict[str, Artifact]),
    "links": provider_field(list[typing.Any]),
    "shared_libraries": provider_field(list[typing.Any]),
    "toolchain": provider_field(typing.Any),
})

Foreign = transitive_set()

CrateInfo = provider(fields = {
    # The libraries of the direct dependencies and of all below them.
    "below": provider_field(TransitiveSet),
    # This library, and `below` unless it is a macro.
    "built": provider_field(TransitiveSet),
    # What the check of a dependent needs of it.
    "checked": provider_field(Artifact),
    # These two are for `rules/editor.bzl`.
    "crates": provider_field(TransitiveSet | None),
    "for_editor": provider_field(struct | None),
    "foreign": provider_field(Foreign | None),
    # Differs for each unit, and with the units below it.
    "hash": provider_field(str),
    # The scripts of the macros that this crate is, uses or may hand on, and of all below them.
    "hosted": provider_field(Scripts | None),
    # What a library needs of it to be compiled: its metadata if that comes early, or else `output`.
    "interface": provider_field(Artifact),
    "is_linkable": provider_field(bool),
    "is_macro": provider_field(bool),
    # The scripts that take part in a link with this crate, in Cargo's order.
    "linked": provider_field(Scripts | None),
    # The name in `links`, and the script whose metadata goes with it.
    "links": provider_field(tuple | None),
    # What Clippy needs of it. `None` above a package that is no member and uses one, since that is only checked.
    "linted": provider_field(Artifact | None),
    "name": provider_field(str),
    # The units whose files a dependent may be led to: macros, what they use, and `links` packages.
    "offered": provider_field(Units | None),
    # Cargo's order of packages.
    "order": provider_field(tuple),
    "output": provider_field(Artifact),
    # What `rules/compile.bzl` needs to compile the crate in another way.
    "step": provider_field(struct),
    # What is built even to check this crate: macros, scripts' programs, and all below them.
    "tools": provider_field(Units | None),
    "units": provider_field(Units),
    "uses_macros": provider_field(bool),
})

# Each folder stands for Cargo's `target`, with a program where Cargo puts it.
ProgramsInfo = provider(fields = {"folders": provider_field(list[Artifact])})

def union(ctx: AnalysisContext, kind: typing.Any, sets: list[TransitiveSet | None], value: typing.Any = None) -> TransitiveSet | None:
    """Most units add nothing to most sets, and then make none."""
    children = [child for child in sets if child != None]
    if value != None:
        return ctx.actions.tset(kind, value = value, children = children)
    if len(children) > 1:
        return ctx.actions.tset(kind, children = children)
    return children[0] if children else None

def projected(nodes: TransitiveSet | None, name: str) -> typing.Any:
    return nodes.project_as_args(name, ordering = "dfs") if nodes != None else []
