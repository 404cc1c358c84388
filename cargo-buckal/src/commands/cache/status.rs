//! `cargo buckal cache status`.

use std::process::ExitCode;

use anyhow::Result;
use buckal_cache::store::Status;
use serde::Serialize;

use super::glue::{limits, open_store, size};
use crate::shell;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Report {
    #[serde(flatten)]
    status: Status,
    max_size_bytes: u64,
    max_age_seconds: u64,
    max_variants: usize,
}

pub(super) fn run(arguments: Arguments) -> Result<ExitCode> {
    let (status, limits) = (open_store()?.status(), limits()?);
    if arguments.json {
        let report = Report {
            status,
            max_size_bytes: limits.max_size,
            max_age_seconds: limits.max_age.as_secs(),
            max_variants: limits.max_variants,
        };
        shell::data(serde_json::to_string_pretty(&report)? + "\n");
    } else {
        let used = format!("{} of {}", size(status.size_bytes), size(limits.max_size));
        let rows = [
            ("path", status.path.to_string()),
            ("size", used),
            ("units", status.units.to_string()),
            ("folders", status.folders.to_string()),
            ("actions", status.actions.to_string()),
        ];
        for (name, value) in rows {
            shell::data(format!("{name:<8} {value}\n"));
        }
    }
    Ok(ExitCode::SUCCESS)
}
