//! What the environment says about the compilers.

use std::env;
use std::process::Command;

use buckal_prelude::facts::tools;
use camino::Utf8Path;

pub(crate) const INSTALL: &str =
    "install Rust with rustup, and check that `cargo` and `rustc` are on PATH";

pub(crate) fn cargo() -> String {
    env::var("CARGO").unwrap_or_else(|_| "cargo".to_owned())
}

pub(crate) fn rustc() -> String {
    env::var("RUSTC").unwrap_or_else(|_| "rustc".to_owned())
}

/// A line of `cargo -vV`, such as `host`, for the Cargo that serves a folder.
pub(crate) fn cargo_field(folder: &Utf8Path, name: &str) -> Option<String> {
    let printed = tools::printed(Command::new(cargo()).arg("-vV").current_dir(folder))?;
    tools::rustc_field(&printed, name).map(str::to_owned)
}

/// Whether Cargo obeys unstable settings.
pub(crate) fn cargo_is_nightly(folder: &Utf8Path) -> bool {
    let is_nightly = |release: String| release.contains("nightly") || release.contains("dev");
    env::var("RUSTC_BOOTSTRAP").is_ok_and(|it| it == "1")
        || cargo_field(folder, "release").is_some_and(is_nightly)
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
