//! `cargo buckal cache save`.

use std::process::ExitCode;

use anyhow::Result;
use buckal_workspace::paths::current_folder;

use super::common::with_project;

pub(super) fn run() -> Result<ExitCode> {
    with_project(&current_folder()?, |project, _| {
        project.save();
        Ok(())
    })
}
