//! `cargo buckal cache disable`.

use std::process::ExitCode;

use anyhow::Result;

use super::glue::current_folder;
use crate::{cache_choice, shell};

pub(super) fn run() -> Result<ExitCode> {
    let file = cache_choice::locate(&current_folder()?);
    match file.remove()? {
        true => shell::status("Disabled", format!("the cache for `{}`", file.root())),
        false => shell::note(format!("no cache is enabled for `{}`", file.root())),
    }
    Ok(ExitCode::SUCCESS)
}
