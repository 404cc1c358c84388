//! `cargo buckal cache gc`.

use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use buckal_cache::store::{Limits, parse_age, parse_size};
use buckal_workspace::error::Hint;

use super::common::{UNUSABLE_STORE, limits, open_store, report_removed};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Drop what was used least recently, down to this size [default: 20GiB]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_size: Option<u64>,
    /// Drop what has gone unused for this long [default: 30days]
    #[arg(long, value_name = "TIME", value_parser = parse_age)]
    max_age: Option<Duration>,
    /// Keep this many variants of a unit [default: 10]
    #[arg(long, value_name = "COUNT")]
    max_variants: Option<usize>,
}

pub(super) fn run(arguments: Arguments) -> Result<ExitCode> {
    let usual = limits()?;
    let removed = open_store()?.gc(Limits {
        max_size: arguments.max_size.unwrap_or(usual.max_size),
        max_age: arguments.max_age.unwrap_or(usual.max_age),
        max_variants: arguments.max_variants.unwrap_or(usual.max_variants),
    });
    report_removed(removed.hint(UNUSABLE_STORE)?);
    Ok(ExitCode::SUCCESS)
}
