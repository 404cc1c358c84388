//! `cargo buckal hook`.

use std::process::ExitCode;

use anyhow::Result;

use crate::error::verdict;
use crate::hook::{self, script};
use crate::load::metadata::CargoFlags;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Add the check to Git's pre-commit hook, and keep any hook that is there
    Install,
    /// Take the check out of the hook again
    Uninstall,
    /// Check what is staged; exit with 1 if its generated files are out of date
    Run {
        /// Do not use the network
        #[arg(long)]
        offline: bool,
    },
}

pub(crate) fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Install => script::install().map(|()| ExitCode::SUCCESS),
        Command::Uninstall => script::uninstall().map(|()| ExitCode::SUCCESS),
        Command::Run { offline } => {
            let locked = true;
            hook::is_staged_in_sync(CargoFlags { locked, offline }).map(verdict)
        }
    }
}
