//! `cargo buckal cache clear`.

use std::process::ExitCode;

use anyhow::Result;
use buckal_workspace::error::Hint;

use super::common::{UNUSABLE_STORE, open_store, report_removed};

pub(super) fn run() -> Result<ExitCode> {
    report_removed(open_store()?.clear().hint(UNUSABLE_STORE)?);
    Ok(ExitCode::SUCCESS)
}
