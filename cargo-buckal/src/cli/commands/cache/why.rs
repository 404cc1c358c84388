//! `cargo buckal cache why`.

use std::process::ExitCode;

use anyhow::Result;
use buckal_workspace::error::Hint;
use buckal_workspace::paths::current_folder;

use crate::system::shell;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Show only this package's misses
    package: Option<String>,
}

pub(super) fn run(Arguments { package }: Arguments) -> Result<ExitCode> {
    let misses = buckal_cache::last_misses(&current_folder()?);
    let mut misses = misses.hint("run this in the Cargo workspace that was built")?;
    misses.retain(|miss| package.as_ref().is_none_or(|it| *it == miss.package));
    for miss in &misses {
        shell::data(format!(
            "{} ({}): {}\n",
            miss.package, miss.role, miss.reason
        ));
        if let Some(refusal) = &miss.refusal {
            shell::data(format!("  it was not saved: {refusal}\n"));
        }
    }
    if misses.is_empty() {
        let of = package.map(|it| format!(" of `{it}`")).unwrap_or_default();
        shell::note(format!(
            "no miss{of} is recorded for the last cached build here"
        ));
    }
    Ok(ExitCode::SUCCESS)
}
