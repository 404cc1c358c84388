//! Which variables are Cargo's own, and which others some code may read without saying so.

use std::collections::BTreeSet;
use std::ffi::OsStr;

/// Tells two values apart, in the same way under every compiler. This is FNV-1a.
pub fn fingerprint(value: Option<&OsStr>) -> String {
    let step = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    let hash = value.map(|it| {
        it.to_string_lossy()
            .bytes()
            .fold(0xcbf2_9ce4_8422_2325, step)
    });
    hash.map_or("unset".to_owned(), |hash| format!("{hash:016x}"))
}

/// The names that a Rust file may pass to `env::var`: each literal argument, and, since a name may
/// wait in a constant, each upper-case string of a file that reads variables at all.
///
/// This is a guess that only ever adds conditions: a false alarm costs a rebuild.
pub fn named_in(code: &str) -> BTreeSet<String> {
    let calls = code
        .match_indices("var(")
        .chain(code.match_indices("var_os("));
    let arguments = calls.filter_map(|(start, call)| {
        let literal = code[start + call.len()..].trim_start().strip_prefix('"')?;
        Some(literal.split_once('"')?.0)
    });
    let mut names: Vec<&str> = arguments.collect();
    if !names.is_empty() || code.contains("env::var") || code.contains("var_os(") {
        names.extend(code.split('"').filter(|word| {
            let is_allowed = |c: char| c.is_ascii_uppercase() || c.is_ascii_digit() || c == '_';
            word.len() > 1 && word.starts_with(char::is_uppercase) && word.chars().all(is_allowed)
        }));
    }
    names.retain(|name| !name.is_empty() && !name.contains(['=', ' ', '\0']));
    names.into_iter().map(str::to_owned).collect()
}

/// Whether Cargo sets a variable for some units and not for others. One that was inherited
/// belongs to another build.
pub fn describes_a_unit(name: &str) -> bool {
    const PREFIXES: [&str; 7] = [
        "CARGO_BIN_",
        "CARGO_CFG_",
        "CARGO_ENCODED_",
        "CARGO_FEATURE_",
        "CARGO_MANIFEST_",
        "CARGO_PKG_",
        "DEP_",
    ];
    const NAMES: [&str; 5] = [
        "CARGO_CRATE_NAME",
        "CARGO_MAKEFLAGS",
        "CARGO_PRIMARY_PACKAGE",
        "CARGO_TARGET_TMPDIR",
        "OUT_DIR",
    ];
    NAMES.contains(&name) || PREFIXES.iter().any(|prefix| name.starts_with(prefix))
}

/// Whether Cargo or rustup gives a build script its own value for a variable, whatever ours is.
pub fn is_set_by_cargo(name: &str) -> bool {
    const NAMES: [&str; 12] = [
        "CARGO",
        "CARGO_HOME",
        "DEBUG",
        "HOST",
        "LD_LIBRARY_PATH",
        "NUM_JOBS",
        "OPT_LEVEL",
        "PROFILE",
        "RUSTC",
        "RUSTDOC",
        "RUSTFLAGS",
        "TARGET",
    ];
    // Cargo leaves an inherited `DEP_*` alone, and users set some by hand.
    let is_per_unit = describes_a_unit(name) && !name.starts_with("DEP_");
    is_per_unit || NAMES.contains(&name) || name.starts_with("RUSTUP_")
}
