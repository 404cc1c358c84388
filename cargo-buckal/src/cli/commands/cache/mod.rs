//! `cargo buckal cache`: one thin file for each subcommand.

mod cargo;
mod clear;
pub(crate) mod common;
mod disable;
mod enable;
mod gc;
mod restore;
mod save;
mod serve;
mod status;
mod verify;
mod why;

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
    /// Let Buck2 use the cache in this checkout, or let Buck2 and Cargo use a team's
    Enable(enable::Arguments),
    /// Undo `enable` in this checkout
    Disable,
    /// Offer the cache to Buck2 on loopback; other commands start this when it is needed
    Serve(serve::Arguments),
    /// Show where the cache is and what it holds
    Status(status::Arguments),
    /// Name the file or variable behind each miss of the last build
    Why(why::Arguments),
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
        Command::Enable(arguments) => enable::run(arguments),
        Command::Disable => disable::run(),
        Command::Serve(arguments) => serve::run(arguments),
        Command::Status(arguments) => status::run(arguments),
        Command::Why(arguments) => why::run(arguments),
        Command::Verify => verify::run(),
        Command::Gc(arguments) => gc::run(arguments),
        Command::Clear => clear::run(),
    }
}
