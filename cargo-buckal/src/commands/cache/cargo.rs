//! `cargo buckal cache cargo`.

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;
use buckal_cache::CargoCommand;

use super::glue::{Terminal, current_folder, exit_code};
use crate::error::Hint;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Cargo's arguments, such as `build --release`
    #[arg(required = true, trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

pub(super) fn run(Arguments { arguments }: Arguments) -> Result<ExitCode> {
    let command = CargoCommand::new(&current_folder()?, arguments);
    let status = command.run(&Terminal {
        quiet: command.is_quiet(),
        verbose: command.is_verbose(),
    });
    Ok(exit_code(
        status.hint("install Rust, and put `cargo` on `PATH`")?,
    ))
}
