//! `cargo buckal completions`.

use std::process::ExitCode;

use anyhow::Result;
use clap::CommandFactory;

use crate::cli::Cli;
use crate::shell;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The shell to write them for
    shell: clap_complete::Shell,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    // Given stdout, the generator would panic on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "cargo-buckal", &mut script);
    shell::data(String::from_utf8_lossy(&script));
    Ok(ExitCode::SUCCESS)
}
