//! How a failure ends the command: its message and its exit code.

use std::process::ExitCode;

use buckal_workspace::error::hint_of;
pub(crate) use buckal_workspace::error::{Hint, is, refusal};

use crate::shell;

/// A check ran and found a difference.
pub(crate) const EXIT_DIFFERENT: u8 = 1;
/// The command could not do its work.
pub(crate) const EXIT_ERROR: u8 = 2;

/// A refusal that one more flag of `migrate` overcomes. The advice must keep those already given.
#[derive(Debug)]
pub(crate) struct NeedsFlag {
    pub(crate) subject: String,
    pub(crate) flag: &'static str,
    /// The rest of the sentence that names the command.
    pub(crate) purpose: &'static str,
}

impl std::fmt::Display for NeedsFlag {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.subject)
    }
}

impl std::error::Error for NeedsFlag {}

/// The exit code of a check.
pub(crate) fn verdict(has_passed: bool) -> ExitCode {
    ExitCode::from(if has_passed { 0 } else { EXIT_DIFFERENT })
}

pub(crate) fn report(error: &anyhow::Error) {
    let mut text = error.to_string();
    for (index, cause) in error.chain().skip(1).enumerate() {
        if index == 0 {
            text.push_str("\n\nCaused by:");
        }
        for line in cause.to_string().trim_end().lines() {
            text.push_str("\n  ");
            text.push_str(line);
        }
    }
    shell::error(text);
    if let Some(hint) = hint_of(error) {
        shell::help(hint);
    }
}
