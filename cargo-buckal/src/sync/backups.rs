//! Backups of Cargo's files. Putting one back is a rename, so it works on a full disk.

use anyhow::{Context, Result};
use buckal_workspace::error::Hint;
use buckal_workspace::{paths, text};
use camino::{Utf8Path, Utf8PathBuf};

use crate::model::names;
use crate::system::shell;

/// These are in the workspace only while Cargo may be writing.
pub(crate) const LOCKFILE: &str = ".buckal-spare-lockfile";
pub(crate) const ROOT: &str = ".buckal-spare-root";
pub(crate) const MEMBER: &str = ".buckal-spare-member";
/// An empty file, which says that there was no lockfile to copy.
pub(crate) const NO_LOCKFILE: &str = ".buckal-no-lockfile";

/// Whether the lockfile is missing, or was until a run that has not ended.
pub(crate) fn lacked_lockfile(workspace: &Utf8Path) -> bool {
    !workspace.join("Cargo.lock").exists() || workspace.join(NO_LOCKFILE).exists()
}

/// Make one only while the session lives. Applying a plan removes the copies.
pub(crate) struct Backup {
    path: Utf8PathBuf,
    copy: Utf8PathBuf,
    before: Option<Vec<u8>>,
}

impl Backup {
    pub(crate) fn of_lockfile(workspace: &Utf8Path) -> Result<Backup> {
        let (path, copy) = (workspace.join("Cargo.lock"), workspace.join(LOCKFILE));
        let path = paths::real(&path).unwrap_or(path);
        // Cargo writes this one in place, and would take what a kill has left as leave to update all.
        if path.starts_with(workspace)
            && !copy.is_symlink()
            && let Some(now) = text::read_bytes(&path)?.filter(|now| !now.ends_with(b"\n"))
            && text::read_bytes(&copy)?.is_some_and(|old| old.len() > now.len())
        {
            shell::status("Restoring", "Cargo.lock, which a run left unfinished");
            fs_err::rename(&copy, &path).hint("check that you may write there")?;
        }
        remove(workspace, &[LOCKFILE, ROOT, MEMBER]);
        if !path.exists() {
            let _ = fs_err::File::create_new(workspace.join(NO_LOCKFILE));
        }
        Backup::of(&path, copy)
    }

    pub(crate) fn of(path: &Utf8Path, copy: Utf8PathBuf) -> Result<Backup> {
        let path = paths::real(path).unwrap_or_else(|_| path.to_owned());
        let before = text::read(&path)?.map(String::into_bytes);
        if before.is_some() {
            fs_err::copy(&path, &copy)
                .inspect_err(|_| drop(fs_err::remove_file(&copy)))
                .with_context(|| format!("cannot keep a copy of `{path}`"))
                .hint("check that you may write there and that the disk has room")?;
        }
        Ok(Backup { path, copy, before })
    }

    pub(crate) fn restore(self) {
        let outcome = match (text::read_bytes(&self.path), &self.before) {
            (Ok(now), before) if now == *before => Ok(()),
            // A rename cannot cross filesystems.
            (_, Some(before)) => fs_err::rename(&self.copy, &self.path)
                .or_else(|_| fs_err::write(&self.path, before)),
            (_, None) => fs_err::remove_file(&self.path),
        };
        match outcome {
            Ok(()) => {
                let _ = fs_err::remove_file(&self.copy);
                let _ = fs_err::remove_file(self.copy.with_file_name(NO_LOCKFILE));
            }
            Err(failure) => shell::warning(format!("{failure}; `{}` has its text", self.copy)),
        }
    }
}

pub(crate) fn forget(workspace: &Utf8Path) {
    remove(workspace, &[LOCKFILE, ROOT, MEMBER, NO_LOCKFILE]);
}

fn remove(workspace: &Utf8Path, names: &[&str]) {
    let copies = names.iter().map(|name| workspace.join(name));
    for copy in copies.filter(|copy| copy.symlink_metadata().is_ok()) {
        let _ = fs_err::remove_file(copy);
    }
}
/// What a run leaves in the workspace if it is killed.
pub(super) const TRANSIENT: [&str; 5] = [names::STAGING, LOCKFILE, NO_LOCKFILE, ROOT, MEMBER];
