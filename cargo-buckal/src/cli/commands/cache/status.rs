//! `cargo buckal cache status`.

use std::process::ExitCode;

use anyhow::Result;
use buckal_cache::store::Status;
use buckal_remote::EnabledCache;
use buckal_workspace::error::Hint;
use buckal_workspace::paths::current_folder;
use serde::Serialize;

use super::common::{limits, open_store, size};
use crate::system::{enabled_cache, shell};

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
    /// `local`, or the address of a service.
    enabled: Option<String>,
    server: Option<String>,
    /// `watched` or `guessed`.
    inputs: &'static str,
    guessing_reason: Option<String>,
}

pub(super) fn run(arguments: Arguments) -> Result<ExitCode> {
    let (status, limits) = (open_store()?.status(), limits()?);
    let choice = enabled_cache::locate(&current_folder()?).read();
    let choice = choice.hint("run `cargo buckal cache enable` again")?;
    let enabled = choice.map(|choice| match choice {
        EnabledCache::Local => "local".to_owned(),
        EnabledCache::Remote(service) => service.address.to_string(),
    });
    let server = enabled_cache::daemon()?.running();
    let server = server.map(|it| format!("127.0.0.1:{}", it.port));
    let guessing_reason = buckal_cache::why_not_watching(&current_folder()?);
    if arguments.json {
        let report = Report {
            status,
            max_size_bytes: limits.max_size,
            max_age_seconds: limits.max_age.as_secs(),
            max_variants: limits.max_variants,
            enabled,
            server,
            inputs: guessing_reason.as_ref().map_or("watched", |_| "guessed"),
            guessing_reason,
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
            (
                "inputs",
                guessing_reason.map_or("watched".into(), |it| format!("guessed: {it}")),
            ),
            ("enabled", enabled.unwrap_or("no".into())),
            ("server", server.unwrap_or("not running".into())),
        ];
        for (name, value) in rows {
            shell::data(format!("{name:<8} {value}\n"));
        }
    }
    Ok(ExitCode::SUCCESS)
}
