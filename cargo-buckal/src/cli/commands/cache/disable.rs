//! `cargo buckal cache disable`.

use std::process::ExitCode;

use anyhow::Result;
use buckal_workspace::paths::current_folder;

use crate::system::{enabled_cache, shell};

pub(super) fn run() -> Result<ExitCode> {
    let file = enabled_cache::locate(&current_folder()?);
    match file.remove()? {
        true => shell::status("Disabled", format!("the cache for `{}`", file.root())),
        false => shell::note(format!("no cache is enabled for `{}`", file.root())),
    }
    Ok(ExitCode::SUCCESS)
}
