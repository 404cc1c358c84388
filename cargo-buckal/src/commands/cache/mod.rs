//! `cargo buckal cache`: one thin file for each subcommand.

mod cargo;
mod clear;
mod gc;
pub(super) mod glue;
mod restore;
mod save;
mod status;
mod verify;

use std::process::ExitCode;

use anyhow::Result;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Restore, run Cargo with these arguments, and save
    Cargo(cargo::Arguments),
    /// Put what the cache has into this checkout
    Restore(restore::Arguments),
    /// Put what this checkout has built into the cache
    Save,
    /// Show where the cache is and what it holds
    Status(status::Arguments),
    /// Check every file in the cache, and remove the damaged ones
    Verify,
    /// Bring the cache within its limits
    Gc(gc::Arguments),
    /// Remove everything from the cache
    Clear,
}

pub(crate) fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Cargo(arguments) => cargo::run(arguments),
        Command::Restore(arguments) => restore::run(arguments),
        Command::Save => save::run(),
        Command::Status(arguments) => status::run(arguments),
        Command::Verify => verify::run(),
        Command::Gc(arguments) => gc::run(arguments),
        Command::Clear => clear::run(),
    }
}
