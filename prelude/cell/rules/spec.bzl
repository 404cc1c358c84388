"""Writes the lines that `runner/spec.rs` reads."""

def line(key: str, text: str) -> str:
    return key + " " + text.replace("\\", "\\\\").replace("\n", "\\n").replace("\r", "\\r")

def lines(key: str, texts: list[str]) -> list[str]:
    return [line(key, text) for text in texts]

def pairs(key: str, values: dict[str, str]) -> list[str]:
    return [line(key, name + "=" + value) for name, value in values.items()]

def path_line(prefix: str, path: typing.Any) -> cmd_args:
    """Names a file without making it an input. `prefix` ends with its separator."""
    escaped = cmd_args(path, replace_regex = (_BACKSLASH, "/"))
    return cmd_args(prefix, escaped, delimiter = "", ignore_artifacts = True)

_BACKSLASH = regex("\\\\")
