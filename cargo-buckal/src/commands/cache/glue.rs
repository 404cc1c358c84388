//! What joins `buckal-cache` to the command line: messages, settings and exit codes.

use std::process::{ExitCode, ExitStatus};

use anyhow::{Context, Result};
use buckal_cache::store::{Limits, Removed, Store};
use buckal_cache::{Project, Reporter, project_root};
use camino::{Utf8Path, Utf8PathBuf};

use crate::error::{EXIT_ERROR, Hint};
use crate::settings::{self, Settings};
use crate::{cache_choice, shell};

pub(super) const UNUSABLE_STORE: &str =
    "check that you may write there, or set `BUCKAL_CACHE_DIR` to another folder";

/// Cargo's own `-q` and `-v` count as ours do.
#[derive(Default)]
pub(super) struct Terminal {
    pub(super) quiet: bool,
    pub(super) verbose: bool,
}

impl Reporter for Terminal {
    fn status(&self, verb: &str, message: &str) {
        if !self.quiet {
            shell::status(verb, message);
        }
    }

    fn announce(&self, verb: &str, message: &str) {
        match shell::options().quiet {
            true => shell::warning(format!("{} {message}", verb.to_lowercase())),
            false => shell::status(verb, message),
        }
    }

    fn detail(&self, verb: &str, message: &str) {
        match self.verbose {
            true => shell::status(verb, message),
            false => shell::verbose(verb, message),
        }
    }

    fn warning(&self, message: &str) {
        shell::warning(message);
    }
}

/// Works on the project that holds a folder.
pub(crate) fn with_project(
    folder: &Utf8Path,
    work: impl FnOnce(&Project, &Settings) -> Result<()>,
) -> Result<ExitCode> {
    let root = project_root(folder, settings::FILE_NAME);
    let settings = Settings::load(&root)?;
    let terminal = Terminal::default();
    work(
        &Project::new(&root, folder, &settings.cache, &terminal)
            .with_mirror(cache_choice::mirror(folder)),
        &settings,
    )?;
    Ok(ExitCode::SUCCESS)
}

pub(crate) fn current_folder() -> Result<Utf8PathBuf> {
    let folder = std::env::current_dir().context("cannot read the current folder");
    let folder = folder.hint("change to a folder that exists")?;
    Utf8PathBuf::try_from(folder).hint("move the project to a path that is valid UTF-8")
}

pub(super) fn open_store() -> Result<Store> {
    Store::open().hint(UNUSABLE_STORE)
}

pub(super) fn limits() -> Result<Limits> {
    Limits::from_environment().hint("correct or unset the variable")
}

pub(super) fn size(bytes: u64) -> String {
    bytesize::ByteSize(bytes).display().iec().to_string()
}

pub(super) fn report_removed(Removed { files, bytes }: Removed) {
    let plural = if files == 1 { "" } else { "s" };
    shell::status("Removed", format!("{files} file{plural}, {}", size(bytes)));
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
