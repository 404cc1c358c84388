//! What the commands of the cache have in common: the store, the project and the messages.

use std::process::ExitCode;

use anyhow::Result;
use buckal_cache::store::{Limits, Removed, Store};
use buckal_cache::{Project, Reporter, project_root};
use buckal_workspace::error::Hint;
use buckal_workspace::settings::{self, Settings};
use camino::Utf8Path;

use crate::system::{enabled_cache, shell};

pub(super) const UNUSABLE_STORE: &str =
    "check that you may write there, or set `BUCKAL_CACHE_DIR` to another folder";

/// Cargo's own `-q` and `-v` count as ours do.
#[derive(Default)]
pub(crate) struct Terminal {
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
            .with_mirror(enabled_cache::mirror(folder)),
        &settings,
    )?;
    Ok(ExitCode::SUCCESS)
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
