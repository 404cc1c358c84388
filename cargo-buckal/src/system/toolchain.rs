//! What the environment says about the compilers.

use std::env;

pub(crate) const INSTALL: &str =
    "install Rust with rustup, and check that `cargo` and `rustc` are on PATH";

pub(crate) fn cargo() -> String {
    env::var("CARGO").unwrap_or_else(|_| "cargo".to_owned())
}

pub(crate) fn rustc() -> String {
    env::var("RUSTC").unwrap_or_else(|_| "rustc".to_owned())
}

/// The rustup toolchain that the user asked for. rustup also sets the variable to what it derived
/// from its own files, whenever this program is started as `cargo buckal`.
pub(crate) fn chosen() -> Option<String> {
    let name = env::var("RUSTUP_TOOLCHAIN").ok();
    name.filter(|name| !name.is_empty() && !is_derived())
}

pub(crate) fn is_derived() -> bool {
    let source = env::var("RUSTUP_TOOLCHAIN_SOURCE").unwrap_or_default();
    matches!(&*source, "default" | "path-override" | "toolchain-file")
}
