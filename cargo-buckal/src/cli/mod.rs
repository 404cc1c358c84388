//! The command line: global flags, the list of commands and the exit code.

mod commands;
mod help;
mod options;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};
use commands::Command;

use crate::system::{exit, shell};

/// Build a Cargo workspace with Buck2, with Cargo's files as the only source of truth
#[derive(Parser)]
#[command(name = "cargo-buckal", bin_name = "cargo buckal", version)]
pub(crate) struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    output: shell::Options,
}

/// The resolver recurses as deep as the longest chain of dependencies. Only what is used is paid for.
const STACK_SIZE: usize = 256 << 20;

/// Runs `cargo buckal` with this process's arguments.
pub fn main() -> ExitCode {
    let matches = help::grouped(Cli::command()).get_matches_from(arguments());
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    shell::configure(&cli.output);
    let thread = std::thread::Builder::new().stack_size(STACK_SIZE);
    let outcome = match thread.spawn(|| cli.command.run(Cli::command)) {
        Ok(thread) => thread
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        Err(failure) => Err(failure.into()),
    };
    outcome.unwrap_or_else(|failure| {
        exit::report(&failure);
        ExitCode::from(exit::EXIT_ERROR)
    })
}

/// Cargo passes `buckal` as the first argument; a direct call may leave it out.
fn arguments() -> Vec<OsString> {
    let mut arguments: Vec<OsString> = std::env::args_os().collect();
    if arguments.get(1).is_some_and(|first| first == "buckal") {
        arguments.remove(1);
    }
    arguments
}
