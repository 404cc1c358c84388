"""Hand-written crates under a profile that aborts.

rustc refuses to unwind through a library that aborts, and a dependency cannot give the stock rules a
flag. Nor may every crate abort: generated tests and build scripts unwind, and may use one.
"""

# Only rustc knows whether a crate links such a library, and it tells before it generates code.
# The stock rules pass their flags in a file, which is the last argument.
_WRAPPER = """
{ said=$("$@" 2>&1 >&3); } 3>&1
code=$?
case $code:$said in
[!0]*'requires panic strategy `abort`'*)
    for last; do :; done
    if grep -qsx -e --test "${last#@}"; then
        RUSTC_BOOTSTRAP=1 exec "$@" -Cpanic=abort -Zpanic-abort-tests
    fi
    exec "$@" -Cpanic=abort
esac
[ -z "$said" ] || printf '%s\\n' "$said" >&2
exit $code
"""

def aborting(actions: AnalysisActions) -> dict[str, typing.Any]:
    """What the toolchain needs for them: a `wrapper` of rustc, or fields of its provider."""
    if host_info().os.is_windows:
        # With no shell to decide for each, all binaries and tests abort.
        return {"rustc_binary_flags": ["-Cpanic=abort", "-Zpanic-abort-tests"], "rustc_env": {"RUSTC_BOOTSTRAP": "1"}}
    return {"wrapper": ["sh", actions.write("abort.sh", _WRAPPER, has_content_based_path = False)]}
