//! Cargo rewrites `Cargo.lock` in place, and a later step may fail. A spare copy undoes both.

use anyhow::{Context, Result};
use camino::{Utf8Path, Utf8PathBuf};

use crate::error::Hint;
use crate::{paths, shell, text};

/// In the workspace while Cargo may be writing its lockfile.
pub(crate) const SPARE: &str = ".buckal-lockfile";

pub(crate) struct Lockfile {
    path: Utf8PathBuf,
    spare: Utf8PathBuf,
    before: Option<Vec<u8>>,
}

impl Lockfile {
    /// Call it while the session lives. Applying a plan removes the copy.
    pub(crate) fn remember(workspace: &Utf8Path) -> Result<Lockfile> {
        let (path, spare) = (workspace.join("Cargo.lock"), workspace.join(SPARE));
        let path = paths::real(&path).unwrap_or(path);
        let mut before = text::read_bytes(&path)?;
        // Cargo would take a lockfile that a killed run has cut short as leave to update all.
        if let Some(now) = before.as_ref().filter(|now| !now.ends_with(b"\n"))
            && let Some(whole) = text::read_bytes(&spare)?.filter(|old| old.len() > now.len())
        {
            shell::status("Restoring", "Cargo.lock, which a run left unfinished");
            fs_err::rename(&spare, &path).hint("check that you may write there")?;
            before = Some(whole);
        }
        let lockfile = Lockfile {
            path,
            spare,
            before,
        };
        lockfile.write_spare().inspect_err(|_| forget(workspace))?;
        Ok(lockfile)
    }

    fn write_spare(&self) -> Result<()> {
        let _ = fs_err::remove_file(&self.spare);
        let copied = match self.before {
            Some(_) => fs_err::copy(&self.path, &self.spare).map(drop),
            None => Ok(()),
        };
        copied
            .with_context(|| format!("cannot keep a copy of `{}`", self.path))
            .hint("check that you may write there and that the disk has room; nothing was changed")
    }

    /// This needs no room on the disk.
    pub(crate) fn restore(self) {
        let outcome = match (text::read_bytes(&self.path), &self.before) {
            (Ok(now), before) if now == *before => Ok(()),
            (_, Some(before)) => fs_err::rename(&self.spare, &self.path)
                .or_else(|_| fs_err::write(&self.path, before)),
            (_, None) => fs_err::remove_file(&self.path),
        };
        match outcome {
            Ok(()) => drop(fs_err::remove_file(&self.spare)),
            Err(failure) => shell::warning(failure),
        }
    }
}

pub(crate) fn forget(workspace: &Utf8Path) {
    let _ = fs_err::remove_file(workspace.join(SPARE));
}
