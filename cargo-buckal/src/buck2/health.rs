//! What `doctor` asks Buck2 itself.

use std::process::Command;

use anyhow::{Context, Result, ensure};
use buckal_prelude::facts::spec::Spec;
use buckal_workspace::paths;
use camino::Utf8Path;

use super::compilers::Compilers;
use super::process;
use crate::model::names::THIRD_PARTY;
use crate::system::enabled_cache;

/// The commit of Buck2, and of its bundled prelude, that the tests have run with.
pub(crate) const TESTED: &str = "13baa8a1d1";

const SAMPLE: &str = "[package]\nname = \"sample\"\nversion = \"0.0.0\"\nedition = \"2021\"\n\
                      [lib]\npath = \"lib.rs\"\n[workspace]\n";

/// Has Buck2 analyse a library in a scratch project, which uses all that we take from its prelude.
/// Gives Buck2's complaint, if it has one.
pub(crate) fn try_cell(buck2: &str) -> Result<Option<String>> {
    let folder = tempfile::tempdir()?;
    let root = paths::utf8(folder.path().to_owned())?;
    for (name, text) in [
        ("Cargo.toml", SAMPLE),
        ("lib.rs", ""),
        (".buckroot", ""),
        (".buckconfig", ""),
    ] {
        fs_err::write(root.join(name), text)?;
    }
    let mut migrate = Command::new(std::env::current_exe()?);
    answer(migrate.args(["migrate", "--init"]).current_dir(&root))?;
    let ask = |arguments: &[&str]| answer(Command::new(buck2).args(arguments).current_dir(&root));
    let analysed = ask(&["audit", "providers", "--quiet", "//:sample"]);
    // This also stops the daemon.
    ask(&["clean"]).ok();
    Ok(analysed.err().map(|error| format!("{error:#}")))
}

/// What the runner's probe says of the compilers, for a build for this machine. There is none
/// before the workspace is migrated.
pub(crate) fn probe(workspace: &Utf8Path) -> Result<Option<Spec>> {
    if !workspace.join(THIRD_PARTY).join("workspace.bzl").exists() {
        return Ok(None);
    }
    let mut command = process::command(workspace)?;
    command.args(["build", "--show-full-simple-output"]);
    command.arg("--target-platforms=buckal//platforms:host");
    command.args(enabled_cache::ready_for_buck2(workspace));
    let digest = Compilers::probe(workspace).map(|it| it.digest);
    command.args(digest.map(|it| format!("--config=buckal.compilers={it}")));
    let file = answer(command.arg(format!("{THIRD_PARTY}:buckal.settings")))?;
    Spec::read(file.trim_end())
        .map(Some)
        .map_err(anyhow::Error::msg)
}

fn answer(command: &mut Command) -> Result<String> {
    process::announce(command);
    let output = command.output().context(process::cannot_run(command))?;
    let said = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{}", said.trim());
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}
