//! Notes which of the daemon's variables a step has asked for. Buck2 keeps the values that it
//! started with, so `cargo buckal` starts it anew when the user has changed one of these.

use std::env;

use super::observe::Observed;
use crate::cargo::environment::is_ambient;
use crate::facts::variables::fingerprint;
use crate::facts::watch::is_incidental;
use crate::unit::Unit;
use crate::{files, lasting};

/// `named` are those that the step itself says it depends on.
pub fn note_variables<'a>(
    unit: &Unit,
    observed: &'a Observed,
    named: impl Iterator<Item = &'a String>,
) {
    let record = &observed.record;
    // Git sets its own for a hook, and a build from a hook must not cost the daemon.
    let of_tools = record
        .tool_variables
        .iter()
        .filter(|it| !it.starts_with("GIT_"));
    let asked = named.chain(&record.variables).chain(of_tools);
    for name in asked.filter(|it| is_ambient(unit, &observed.command, it)) {
        note_variable(name);
    }
    // A program that was missing may be found on another path.
    if !observed.output.status.success() {
        write("PATH");
    }
}

pub fn note_variable(name: &str) {
    // rustup sets these for `cargo buckal` and not for a plain `buck2`, or the action sets them.
    let is_derived =
        ["CARGO", "CARGO_HOME", "CLIPPY_ARGS"].contains(&name) || name.starts_with("RUSTUP_");
    let is_plain = name
        .chars()
        .all(|it| it.is_ascii_alphanumeric() || "_-".contains(it));
    if is_plain && !name.is_empty() && !is_derived && !is_incidental(name) {
        write(name);
    }
}

fn write(name: &str) {
    let (file, state) = (
        lasting::folder("variables").join(name),
        fingerprint(env::var_os(name).as_deref()),
    );
    if files::read(&file).ok().as_ref() != Some(&state) {
        // On a worker there may be no such folder, and nobody to read it.
        let _ = files::replace(&file, state);
    }
}
