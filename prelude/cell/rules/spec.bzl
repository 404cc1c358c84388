"""Writes the lines that `runner/facts/spec.rs` reads."""

def line(key: str, text: str) -> str:
    return key + " " + text.replace("\\", "\\\\").replace("\n", "\\n").replace("\r", "\\r")

def lines(key: str, texts: list[str]) -> list[str]:
    return [line(key, text) for text in texts]

def pairs(key: str, values: dict[str, str]) -> list[str]:
    return [line(key, name + "=" + value) for name, value in values.items()]

def path_lines(prefix: str, paths: typing.Any) -> cmd_args:
    """Names files without making them inputs. `prefix` ends with its separator."""
    return cmd_args(cmd_args(paths, replace_regex = (_BACKSLASH, "/")), format = prefix + "{}", ignore_artifacts = True)

def input_lines(prefix: str, paths: typing.Any) -> cmd_args:
    """The same for files that must be built first, since their paths may hold a digest of their content."""
    return cmd_args(cmd_args(paths, replace_regex = (_BACKSLASH, "/")), format = prefix + "{}")

_BACKSLASH = regex("\\\\")
