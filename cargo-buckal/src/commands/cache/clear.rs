//! `cargo buckal cache clear`.

use std::process::ExitCode;

use anyhow::Result;

use super::glue::{UNUSABLE_STORE, open_store, report_removed};
use crate::error::Hint;

pub(super) fn run() -> Result<ExitCode> {
    report_removed(open_store()?.clear().hint(UNUSABLE_STORE)?);
    Ok(ExitCode::SUCCESS)
}
