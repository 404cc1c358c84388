# Compiles the runner, or takes the copy that an earlier project of this machine has left.
# Arguments: the output, the file that lists the sources, and then the compiler's command.
output=$1 sources=$2
shift 2

digest() { sha256sum 2>/dev/null || shasum -a 256; }
identity() {
    "$@" -vV
    cc --version || eval "$BUCKAL_LINKER --version"
    uname -srm
    echo "$@"
    tr '\n' '\0' <"$sources" | xargs -0 cat
}

# As `cache_folder` in buckal-cache finds it, which plain Buck2 cannot ask.
case $(uname) in
Darwin) caches=${HOME:+$HOME/Library/Caches} ;;
*) caches=${XDG_CACHE_HOME:-${HOME:+$HOME/.cache}} ;;
esac
cache=${BUCKAL_RUNNER_CACHE:-${BUCKAL_CACHE_DIR:-${caches:+$caches/buckal}}}

# A worker has no daemon, and a relative path would lead into the project.
case ${BUCK2_DAEMON_UUID:+$cache} in
/*) key=$(identity "$@" 2>&1 | digest 2>/dev/null | cut -c1-32) ;;
*) key= ;;
esac
folder=$cache/runner-v1
kept=$folder/$key
if [ -n "$key" ] && cp "$kept" "$output" 2>/dev/null && [ "$(digest <"$output")" = "$(cat "$kept.digest")" ]; then
    exit 0
fi
rm -f "$output"

# A machine whose C toolchain is the project's may have no other.
if [ -n "$BUCKAL_LINKER" ] && ! command -v cc >/dev/null; then
    linker=./$output.linker
    printf '#!/bin/sh\nexec %s "$@"\n' "$BUCKAL_LINKER" >"$linker" && chmod +x "$linker"
    trap 'rm -f "$linker"' EXIT
    set -- "$@" "-Clinker=$linker"
fi
"$@" -o "$output" || exit

# Keeping it only saves time, so a failure is none.
if [ -n "$key" ]; then
    mkdir -p "$folder" && find "$folder" -type f -mtime +30 -delete
    digest <"$output" >"$kept.digest" && cp "$output" "$kept.$$" && mv "$kept.$$" "$kept"
fi 2>/dev/null
exit 0
