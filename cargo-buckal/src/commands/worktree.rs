//! `cargo buckal worktree`.

use std::process::ExitCode;

use anyhow::Result;

#[derive(clap::Subcommand)]
pub(crate) enum Command {}

pub(crate) fn run(command: Command) -> Result<ExitCode> {
    match command {}
}
