"""The sub-targets of a crate. Those named `units.*` are for `cargo buckal`, and are internal.

Each of those gives the unit's description, from which the command finds the units below and their
messages, and brings all of these to the disk.
"""

load("@buckal//platforms:cache.bzl", "GUARDED")
load("@buckal//rules:compile.bzl", "compile")
load("@buckal//rules:graph.bzl", "projected")

LAUNCHER = {"_launcher": attrs.default_only(attrs.exec_dep(default = "buckal//:launcher"))}

def _view(step: struct, others: list[typing.Any], command: list[Artifact] = []) -> list[Provider]:
    return [DefaultInfo(default_outputs = [step.spec] + command, other_outputs = [cmd_args(step.told, others)])]

def _below(step: struct, mode: str) -> list[typing.Any]:
    """Without a cache, these are on the disk already."""
    return [projected(step.units, mode + "_messages"), projected(step.tools, "build_messages")] if GUARDED else []

def _with_command(ctx: AnalysisContext, step: struct, name: str, command: cmd_args, others: list[typing.Any]) -> list[Provider]:
    file = ctx.actions.write(name + ".command", command, absolute = True, has_content_based_path = False)
    return _view(step, [command, others], [file])

def started(ctx: AnalysisContext, step: struct, command: cmd_args, own_messages: list[Artifact]) -> dict[str, list[Provider]]:
    return {"units.run": _with_command(ctx, step, "run", command, [own_messages, _below(step, "build")])}

def views(ctx: AnalysisContext, step: struct, output: Artifact, is_documented: bool) -> dict[str, list[Provider]]:
    messages = step.messages
    linted = [messages.get("clippy", messages["check"]), _below(step, "check")]
    found = {name: [DefaultInfo(default_output = messages[name])] for name in messages if name != "build"} | {
        "messages": [DefaultInfo(default_output = messages["build"])],
        "units.build": _view(step, [output, messages["build"], _below(step, "build")]),
        "units.check": _view(step, [messages["check"], _below(step, "check")]),
        "units.clippy": _view(step, [linted, projected(step.units, "clippy_messages"), projected(step.tools, "clippy_messages")]),
        "units.clippy-alone": _view(step, linted),
        "units.expanders": _view(step, [step.fixed, projected(step.units, "expanders"), projected(step.tools, "expanders")]),
    }
    if is_documented:
        site = ctx.actions.declare_output("doc", dir = True, has_content_based_path = False)
        compile(ctx, step, "doc", site)
        found["doc"] = [DefaultInfo(default_output = site)]
        command = cmd_args(ctx.attrs._launcher[RunInfo], "document", hidden = [step.fixed, step.checked, projected(step.tools, "described")])
        below_macros = [projected(step.tools, "checked"), projected(step.tools, "expanders")]
        found["units.doc"] = _with_command(ctx, step, "doc", command, [_below(step, "check"), below_macros])
        found["units.doc-alone"] = _with_command(ctx, step, "doc-alone", command, _below(step, "check"))
    return found
