//! How a failure ends the command: its message and its exit code.

use std::process::{ExitCode, ExitStatus};

use buckal_workspace::error::hint_of;

use super::shell;

/// A check ran and found a difference.
pub(crate) const EXIT_DIFFERENT: u8 = 1;
/// The command could not do its work.
pub(crate) const EXIT_ERROR: u8 = 2;
/// A test has failed. `buck2 test` has the same code.
pub(crate) const EXIT_TEST_FAILED: u8 = 32;
/// Cargo's code for a failed check, lint, benchmark or documentation.
pub(crate) const EXIT_FAILED: u8 = 101;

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
/// Another program's exit code, or the one that a shell gives for the signal that ended it.
pub(crate) fn exit_code(status: ExitStatus) -> ExitCode {
    #[cfg(unix)]
    if let Some(signal) = std::os::unix::process::ExitStatusExt::signal(&status) {
        return ExitCode::from(128u8.wrapping_add(signal as u8));
    }
    let code = status.code().unwrap_or(EXIT_ERROR.into());
    // Codes on Windows do not fit a byte.
    u8::try_from(code).map_or_else(|_| std::process::exit(code), ExitCode::from)
}
