//! `cargo buckal cache verify`.

use std::process::ExitCode;

use anyhow::Result;
use buckal_workspace::error::Hint;

use super::common::{UNUSABLE_STORE, open_store};
use crate::system::exit::EXIT_DIFFERENT;
use crate::system::shell;

pub(super) fn run() -> Result<ExitCode> {
    let verdict = open_store()?.verify().hint(UNUSABLE_STORE)?;
    for path in &verdict.removed {
        shell::status("Removed", format!("`{path}`"));
    }
    let (checked, removed) = (verdict.checked, verdict.removed.len());
    if removed == 0 {
        shell::status("Verified", format!("{checked} files"));
        return Ok(ExitCode::SUCCESS);
    }
    shell::warning(format!(
        "removed {removed} of {checked} files as damaged or incomplete; builds will replace them"
    ));
    Ok(ExitCode::from(EXIT_DIFFERENT))
}
