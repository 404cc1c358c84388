"""Works out which units a package has, and which of its roles share one.

A role is a reason for which Cargo compiles a package: for `cargo build` or for `cargo test`, and
each of those for the target or for the host. Roles that would compile the same share a slot,
which is one Buck2 target. Dependents name a role, and an alias leads them to its slot.

An example has the features of `test` and the profile of `build`. Where that is a difference, it
is one more role.
"""

load("@buckal//macros:workspace.bzl", "limited_to")
load("@buckal//platforms:triples.bzl", "by_platform")

HOST_ROLES = ["host", "host-test"]

def target_roles(workspace: struct) -> list[str]:
    is_alike = any(["build" in roles.split(" ") and "test" in roles.split(" ") for roles in workspace.profile.alike["members"]])
    return ["build", "test"] + ([] if is_alike else ["example"])

def _features_role(role: str) -> str:
    return "test" if role == "example" else role

def host_role(role: str) -> str:
    """The role of the macros and build dependencies of a unit."""
    return "host-test" if _features_role(role).endswith("test") else "host"

def in_role(label: str, role: str) -> str:
    return label + "." + ("unit" if role == "build" else role)

def in_slot(name: str, slot: int) -> str:
    return name if slot == 0 else "{}.{}".format(name, slot + 1)

def script_stem(package: struct) -> str:
    return package.name + package.suffix + package.workspace.tag

def unit_name(label: str, slot: int) -> str:
    """The first slot is that of `build`, if the package has that role, so it needs no alias."""
    return in_slot(in_role(label, "build"), slot)

def slots(conditions: list[struct], workspace: struct, alike: list[str], is_macro: bool) -> list[dict[str, list[str]]]:
    """For each slot, the roles that it serves on each platform."""
    own = target_roles(workspace)

    # A slot is compiled for its first role, and only that of an example has borrowed host roles.
    order = (HOST_ROLES + own[:2] if is_macro else own[:2] + HOST_ROLES) + own[2:]
    found = []
    for triple in workspace.triples:
        groups = {}
        same = [
            group.split(" ")
            for condition in conditions
            if condition.platforms == None or triple in condition.platforms
            for group in condition.units
        ]
        for role in order:
            for index, group in enumerate(same):
                if _features_role(role) in group:
                    treatment = [roles for roles in alike if role.replace("example", "build") in roles.split(" ")][0]
                    groups.setdefault((index, treatment), []).append(role)
        for slot, roles in enumerate(groups.values()):
            if slot == len(found):
                found.append({})
            found[slot][triple] = roles
    return found

def slot_of(slots: list[dict[str, list[str]]], role: str) -> dict[str, int]:
    """The slot of a role, on each platform that has the role."""
    return {
        triple: index
        for index, slot in enumerate(slots)
        for triple, roles in slot.items()
        if role in roles
    }

def applying(conditions: list[struct], role: str, triple: str) -> list[struct]:
    return [
        condition
        for condition in conditions
        if (condition.roles == None or _features_role(role) in condition.roles) and
           (condition.platforms == None or triple in condition.platforms)
    ]

def features_of(conditions: list[struct]) -> list[str]:
    return sorted({feature: None for condition in conditions for feature in condition.features})

def labels_of(conditions: list[struct], field: str, role: str, tag: str) -> dict[str, str]:
    """The dependencies in one field of the conditions, by the name that the crate uses."""
    ending = in_role(tag, role)
    return {
        name: label + ending
        for condition in conditions
        for name, label in getattr(condition, field).items()
    }

def alias_by_platform(name: str, actual: dict[str, str], visibility: list[str], workspace: struct) -> None:
    if actual:
        native.alias(name = name, actual = by_platform(actual), visibility = visibility, **limited_to(actual, workspace))
