"""Lets a constraint choose the profile of the targets that people name.

A package is declared once for each profile. Buck2 drops the constraint on the way to a macro or a
build script, so what only generated targets refer to has its profile's `tag` in its name. The other
names come up once for each profile, and become one target that selects its attributes.
"""

def declaring(package: struct, rule: typing.Callable) -> typing.Callable:
    """The rule, or with several profiles a stand-in that keeps each call for `declare_pending`."""
    if package.pending == None:
        return rule

    def keep(**attributes: typing.Any) -> None:
        _, calls = package.pending.setdefault(attributes["name"], (rule, {}))
        calls[package.workspace.profile_key] = attributes

    return keep

def declare_pending(pending: dict[str, tuple]) -> None:
    for rule, calls in pending.values():
        rule(**{name: _by_profile({key: call[name] for key, call in calls.items()}) for name in calls.values()[0]})

def _by_profile(values: dict[str, typing.Any]) -> typing.Any:
    first = values.values()[0]
    if all([value == first for value in values.values()[1:]]):
        return first

    # Nothing refers to a target in a profile that has not declared it.
    return select({"DEFAULT": first} | values)
