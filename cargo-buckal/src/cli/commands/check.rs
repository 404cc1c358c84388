//! `cargo buckal check`.

use std::process::ExitCode;

use anyhow::Result;

use crate::buck2::{Build, Goal};
use crate::cli::options::BuildOptions;
use crate::system::exit::EXIT_FAILED;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    options: BuildOptions,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    examine(&args.options.prepare()?, &args.options, Goal::Check)
}

pub(super) fn examine(build: &Build, options: &BuildOptions, goal: Goal) -> Result<ExitCode> {
    let wanted = options.targets.wanted(&build.members)?;
    let has_passed = wanted.is_empty() || build.run(goal, &wanted)?.is_ok();
    Ok(ExitCode::from(if has_passed { 0 } else { EXIT_FAILED }))
}
