//! `cargo buckal cache restore`.

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;
use buckal_cache::CargoCommand;
use buckal_workspace::error::Hint;
use buckal_workspace::paths::current_folder;

use super::common::with_project;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Restore for one Cargo command, such as `test --release`, and not for all recent ones
    #[arg(trailing_var_arg = true)]
    command: Vec<OsString>,
}

pub(super) fn run(Arguments { command }: Arguments) -> Result<ExitCode> {
    let folder = current_folder()?;
    let command = (!command.is_empty()).then(|| CargoCommand::new(&folder, command));
    with_project(&folder, |project, _| {
        let restored = project.restore(command.as_ref());
        restored.hint("name one of those, as in `cargo buckal cache restore build --release`")
    })
}
