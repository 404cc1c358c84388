//! Buck2 starts a test with almost no variables. These are the ones that lead to the toolchain.

use std::env;

use crate::error::Result;
use crate::facts::spec::Spec;
use crate::files;

const NAMES: [&str; 5] = [
    "CARGO_HOME",
    "RUSTC",
    "RUSTDOC",
    "RUSTUP_HOME",
    "RUSTUP_TOOLCHAIN",
];

/// Runs as a build action, which has the daemon's variables.
pub fn record(file: &str) -> Result<u8> {
    let mut homes = Spec::default();
    for name in NAMES {
        if let Ok(value) = env::var(name) {
            homes.add("env", format!("{name}={value}"));
        }
    }
    files::write(file, homes.to_string()).map(|()| 0)
}

pub fn restore(file: &str) -> Result<()> {
    for (name, value) in Spec::read(file)?.pairs("env") {
        env::set_var(name, value);
    }
    Ok(())
}
