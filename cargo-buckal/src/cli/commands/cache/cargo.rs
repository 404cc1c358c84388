//! `cargo buckal cache cargo`.

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;
use buckal_cache::CargoCommand;
use buckal_workspace::error::Hint;
use buckal_workspace::paths::current_folder;

use super::common::Terminal;
use crate::system::exit::exit_code;
use crate::system::{enabled_cache, shell};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Cargo's arguments, such as `build --release`
    #[arg(required = true, trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

pub(super) fn run(Arguments { mut arguments }: Arguments) -> Result<ExitCode> {
    // In `cache cargo -q run` the flag is parsed as ours, and it is meant for Cargo too.
    let options = shell::options();
    let quiet = options.quiet.then(|| "--quiet".into());
    let color = options.color.map(|when| format!("--color={when}").into());
    let is_toolchain = |first: &OsString| first.as_encoded_bytes().starts_with(b"+");
    let start = usize::from(arguments.first().is_some_and(is_toolchain));
    arguments.splice(start..start, quiet.into_iter().chain(color));

    let folder = current_folder()?;
    let command = CargoCommand::new(&folder, arguments).with_mirror(enabled_cache::mirror(&folder));
    let status = command.run(&Terminal {
        quiet: command.is_quiet(),
        verbose: command.is_verbose(),
    });
    Ok(exit_code(
        status.hint("install Rust, and put `cargo` on `PATH`")?,
    ))
}
