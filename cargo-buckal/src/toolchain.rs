//! What the environment says about the compilers.

use std::env;
use std::process::Command;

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

pub(crate) fn c_compiler() -> Command {
    let setting = env::var("CC").unwrap_or_default();
    let mut words = setting.split_whitespace();
    let mut command = Command::new(words.next().unwrap_or("cc"));
    command.args(words);
    command
}
