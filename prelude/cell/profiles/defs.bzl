"""A constraint value for each of Cargo's profiles that `buckal.profiles` lists."""

PROFILES = [name.strip() for name in read_root_config("buckal", "profiles", "").split(",") if name.strip()]

def profile_label(name: str) -> str:
    return "buckal//profiles:" + name

def constraints() -> None:
    # No profile has a dot in its name.
    native.constraint_setting(name = "cargo.profile", visibility = ["PUBLIC"])
    for name in {name: None for name in PROFILES}:
        native.constraint_value(name = name, constraint_setting = ":cargo.profile", visibility = ["PUBLIC"])
