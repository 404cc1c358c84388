//! `cargo buckal hook`.

use std::process::ExitCode;

use anyhow::Result;

use crate::hook::{self, Moment};
use crate::system::cargo::CargoFlags;
use crate::system::exit::verdict;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Check each commit, merge and rebase, and keep any hook that is there
    Install,
    /// Take the check out of the hooks again
    Uninstall,
    /// Check what is staged; exit with 1 if its generated files are out of date
    Run {
        /// Do not use the network
        #[arg(long)]
        offline: bool,
        /// Give a warning rather than an error, since the commits are made
        #[arg(long)]
        after_rebase: bool,
    },
}

pub(crate) fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Install => hook::here()?.install().map(|()| ExitCode::SUCCESS),
        Command::Uninstall => hook::here()?.uninstall().map(|()| ExitCode::SUCCESS),
        Command::Run {
            offline,
            after_rebase,
        } => {
            let moment = if after_rebase {
                Moment::AfterRebase
            } else {
                Moment::BeforeCommit
            };
            let locked = true;
            hook::is_staged_in_sync(CargoFlags { locked, offline }, moment).map(verdict)
        }
    }
}
