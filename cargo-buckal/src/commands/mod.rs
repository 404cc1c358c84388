//! One thin file for each command.

mod cache;
mod worktree;

use std::process::ExitCode;

use anyhow::Result;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Reuse what this machine has built before
    #[command(subcommand)]
    Cache(cache::Command),
    /// Make a Git worktree ready to work in
    #[command(subcommand)]
    Worktree(worktree::Command),
}

impl Command {
    pub(crate) fn run(self) -> Result<ExitCode> {
        match self {
            Command::Cache(command) => cache::run(command),
            Command::Worktree(command) => worktree::run(command),
        }
    }
}
