//! One thin file for each command.

mod cache;
mod migrate;
mod verify;
mod worktree;

use std::process::ExitCode;

use anyhow::Result;
use camino::Utf8PathBuf;

use crate::load::metadata::CargoFlags;
use crate::sync::Request;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Write the BUCK files, or bring them up to date
    Migrate(migrate::Args),
    /// Compare the generated graph with what Cargo itself resolves
    Verify(verify::Args),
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
            Command::Migrate(args) => migrate::run(args),
            Command::Verify(args) => verify::run(args),
            Command::Cache(command) => cache::run(command),
            Command::Worktree(command) => worktree::run(command),
        }
    }
}

/// The flags of Cargo's that every command on a workspace takes.
#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "Manifest options")]
struct CargoOptions {
    /// Path to Cargo.toml
    #[arg(long, value_name = "PATH")]
    manifest_path: Option<Utf8PathBuf>,
    /// Fail rather than change Cargo.lock
    #[arg(long)]
    locked: bool,
    /// Do not use the network
    #[arg(long)]
    offline: bool,
    /// Both --locked and --offline
    #[arg(long)]
    frozen: bool,
}

impl CargoOptions {
    fn request(&self) -> Request {
        Request {
            manifest_path: self.manifest_path.clone(),
            cargo: CargoFlags {
                locked: self.locked || self.frozen,
                offline: self.offline || self.frozen,
            },
            ..Request::default()
        }
    }
}
