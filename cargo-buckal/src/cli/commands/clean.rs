//! `cargo buckal clean`.

use std::process::ExitCode;

use anyhow::Result;

use crate::buck2::{Profile, process};
use crate::cli::options::CargoOptions;
use crate::sync::{self, Session};
use crate::system::shell;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    profile: Profile,
    /// Show what would be deleted
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// Accepted for Cargo's sake: Buck2 cleans every package
    #[arg(short, long, value_name = "SPEC")]
    package: Vec<String>,
    /// Accepted for Cargo's sake: Buck2 cleans every platform
    #[arg(long, value_name = "TRIPLE")]
    target: Vec<String>,
    #[command(flatten)]
    cargo: CargoOptions,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let request = args.cargo.request();
    let project = Session::open(&request)?.project;
    // A full disk is a reason to clean, and a reason for this to fail.
    if !args.dry_run
        && let Err(failure) = sync::run(&request)
    {
        shell::warning(format!("cannot sync: {failure:#}"));
    }
    let is_partial = !args.package.is_empty() || !args.target.is_empty();
    if is_partial {
        shell::note("Buck2 cannot clean one package or platform, so it cleans the whole profile");
    }
    let profile = args.profile.chosen().or(is_partial.then_some("dev"));
    for name in process::isolation_dirs(&project.root, profile) {
        let mut command = process::command(&project.workspace)?;
        command.args(name.map(|name| format!("--isolation-dir={name}")));
        command.arg("clean").args(process::console_flags());
        let code = process::wait(command.args(args.dry_run.then_some("--dry-run")))?;
        if code != ExitCode::SUCCESS {
            return Ok(code);
        }
    }
    Ok(ExitCode::SUCCESS)
}
