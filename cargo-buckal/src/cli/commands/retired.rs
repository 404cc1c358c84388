//! Commands of the older cargo-buckal. Each answers with what to do instead.

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;
use buckal_workspace::error::refusal;

#[derive(clap::Args)]
#[command(disable_help_flag = true)]
pub(crate) struct Args {
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    _ignored: Vec<OsString>,
}

pub(crate) fn patch() -> Result<ExitCode> {
    Err(refusal(
        "`patch` is not supported, because Cargo's files alone choose versions",
        "run `cargo buckal update NAME --precise VERSION`, or use `[patch]` in Cargo.toml",
    ))
}

pub(crate) fn hosted(name: &str) -> Result<ExitCode> {
    Err(refusal(
        format!("`{name}` is out of scope: this cargo-buckal uses no hosted service"),
        "commit the generated files to share them; `cargo buckal cache --help` covers sharing builds",
    ))
}
