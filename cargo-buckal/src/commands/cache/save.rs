//! `cargo buckal cache save`.

use std::process::ExitCode;

use anyhow::Result;

use super::glue::{current_folder, with_project};

pub(super) fn run() -> Result<ExitCode> {
    with_project(&current_folder()?, |project, _| {
        project.save();
        Ok(())
    })
}
