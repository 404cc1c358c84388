//! `cargo buckal completions`.

use std::process::ExitCode;

use anyhow::Result;

use crate::system::shell;

const NAME: &str = "cargo-buckal";

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The shell to write them for
    shell: clap_complete::Shell,
}

pub(crate) fn run(args: Args, mut cli: clap::Command) -> Result<ExitCode> {
    // With a hyphen in the name, the script for Bash would know no subcommand.
    let is_bash = args.shell == clap_complete::Shell::Bash;
    let name = if is_bash { "cargo_buckal" } else { NAME };
    // Given stdout, the generator would panic on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut cli, name, &mut script);
    let script = String::from_utf8_lossy(&script);
    shell::data(script.replace("-o default cargo_buckal", &format!("-o default {NAME}")));
    Ok(ExitCode::SUCCESS)
}
