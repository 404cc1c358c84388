//! Runs Git.

use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use camino::Utf8Path;

use crate::error::{Hint, refusal};

/// What Git tells a hook about the repository. It is wrong in any other folder.
const LOCATING: [&str; 3] = ["GIT_DIR", "GIT_INDEX_FILE", "GIT_WORK_TREE"];

/// Git for the repository that holds `folder`, even inside a hook.
pub(crate) fn at(folder: &Utf8Path) -> Command {
    let mut command = as_in_hook(folder);
    for name in LOCATING {
        command.env_remove(name);
    }
    command
}

/// Git with the index that is being committed. `top` is the root of the working tree.
pub(crate) fn as_in_hook(top: &Utf8Path) -> Command {
    let mut command = Command::new("git");
    command.current_dir(top).stdin(Stdio::null());
    command
}

pub(crate) fn bytes(command: &mut Command) -> Result<Vec<u8>> {
    let output = command.output().context("cannot run `git`");
    let output = output.hint("install Git, and check that it is on PATH")?;
    if !output.status.success() {
        let said = String::from_utf8_lossy(&output.stderr);
        let name = command.get_args().next().unwrap_or_default().display();
        let failure = refusal(said.trim_end(), "correct what Git reports");
        return Err(failure.context(format!("`git {name}` failed")));
    }
    Ok(output.stdout)
}

/// The output, without its last line end.
pub(crate) fn text(command: &mut Command) -> Result<String> {
    let text = String::from_utf8_lossy(&bytes(command)?).into_owned();
    Ok(text.trim_end_matches(['\r', '\n']).to_owned())
}

/// Whether `git add` would refuse any of these.
pub(crate) fn ignores(folder: &Utf8Path, paths: &[&str]) -> bool {
    bytes(at(folder).args(["check-ignore", "--"]).args(paths)).is_ok()
}

/// The entries of a command that was given `-z`.
pub(crate) fn entries(command: &mut Command) -> Result<Vec<String>> {
    let bytes = bytes(command)?;
    let text = String::from_utf8_lossy(&bytes);
    Ok(text.split_terminator('\0').map(str::to_owned).collect())
}
