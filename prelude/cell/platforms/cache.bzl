"""Whether Buck2 has a cache, by the file that `cargo buckal cache enable` writes."""

def _setting(name: str) -> str:
    return read_root_config("buckal_cache", name, "")

_WANTED = _setting("enabled") != "false"

# Buck2 fails when it cannot reach its cache. Only a running server sets `running_server`.
SERVER_IS_DOWN = _WANTED and _setting("server") not in ("", _setting("running_server"))

SHARED = _WANTED and not SERVER_IS_DOWN and bool(_setting("server") or _setting("remote"))

_EXECUTE = SHARED and _setting("execute") == "true"

_HAS_SERVICE = any([read_root_config("buck2_re_client", key) for key in ["address", "action_cache_address", "engine_address"]])

# Whether a result may reach another checkout, be it through the project's own execution platform.
GUARDED = SHARED or _HAS_SERVICE and read_root_config("build", "execution_platforms") != "buckal//platforms:host"

# What was made without the guards goes to no cache. The rest is for the platform to decide.
UPLOAD = None if GUARDED else False

_READ_ONLY = _setting("read_only") == "true"

_PROPERTIES = dict([pair.strip().split("=", 1) for pair in _setting("properties").split(",") if pair])

def executor_config(is_windows: bool) -> CommandExecutorConfig:
    if not SHARED:
        return CommandExecutorConfig(local_enabled = True, remote_enabled = False, use_windows_path_separators = is_windows)
    return CommandExecutorConfig(
        local_enabled = True,
        remote_enabled = _EXECUTE,
        remote_cache_enabled = True,
        allow_cache_uploads = not _READ_ONLY,
        remote_execution_properties = _PROPERTIES,
        remote_execution_use_case = "buck2-default",
        remote_output_paths = "output_paths",
        # An action fails on a worker when its result would be right only there.
        use_limited_hybrid = True,
        allow_limited_hybrid_fallbacks = True,
        allow_hybrid_fallbacks_on_failure = True,
        use_windows_path_separators = is_windows,
    )
