//! `cargo buckal cache serve`.

use std::process::ExitCode;

use anyhow::Result;
use buckal_remote::Endpoint;
use buckal_workspace::error::Hint;

use super::common::{UNUSABLE_STORE, limits};
use crate::system::{enabled_cache, shell};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Leave the server running in the background
    #[arg(long)]
    detach: bool,
    /// Stop the running server
    #[arg(long, conflicts_with = "detach")]
    stop: bool,
}

pub(super) fn run(arguments: Arguments) -> Result<ExitCode> {
    let daemon = enabled_cache::daemon()?;
    let report = |it: &Endpoint| shell::status("Serving", format!("on 127.0.0.1:{}", it.port));
    if arguments.stop {
        match daemon.stop()? {
            true => shell::status("Stopped", "the cache server"),
            false => shell::note("the cache server is not running"),
        }
    } else if arguments.detach {
        report(&enabled_cache::start_server(&daemon).hint(UNUSABLE_STORE)?);
    } else {
        let hint = match daemon.running() {
            Some(_) => "stop it with `cargo buckal cache serve --stop`",
            None => UNUSABLE_STORE,
        };
        daemon.run(limits()?, report).hint(hint)?;
    }
    Ok(ExitCode::SUCCESS)
}
