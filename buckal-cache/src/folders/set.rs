//! Folders that are saved and restored together.

use std::time::SystemTime;

use anyhow::{Context, Result, ensure};
use buckal_workspace::files;
use buckal_workspace::settings::Artifact;
use camino::{Utf8Path, Utf8PathBuf};

use super::key::Key;
use super::{artifact, node, transfer};
use crate::portable::item;

/// Paths are relative to the project's root.
pub(crate) enum FolderSet<'a> {
    Node(node::Install),
    Artifact(&'a Artifact),
}

/// When the files in a set's folders were written.
pub(super) struct Times<'a> {
    first: SystemTime,
    pub(super) last: SystemTime,
    /// Symlinks count here too.
    newest: (SystemTime, &'a Utf8PathBuf),
}

impl FolderSet<'_> {
    /// How messages name it.
    pub(crate) fn name(&self) -> String {
        match self {
            FolderSet::Node(install) => format!("`{}`", install.main_folder()),
            FolderSet::Artifact(artifact) => format!("`{}`", artifact.name),
        }
    }

    pub(crate) fn key(&self, root: &Utf8Path) -> Result<Key> {
        match self {
            FolderSet::Node(install) => install.key(root),
            FolderSet::Artifact(artifact) => artifact::key(artifact, root),
        }
    }

    /// The set's folders that exist in a checkout.
    pub(crate) fn existing(&self, root: &Utf8Path) -> Vec<Utf8PathBuf> {
        let mut paths = self.paths();
        paths.retain(|path| root.join(path).symlink_metadata().is_ok());
        paths
    }

    pub(super) fn paths(&self) -> Vec<Utf8PathBuf> {
        match self {
            FolderSet::Node(install) => install.folders.clone(),
            FolderSet::Artifact(artifact) => artifact::outermost_paths(artifact),
        }
    }

    /// All that is to be copied.
    pub(super) fn listing(&self, root: &Utf8Path) -> Result<Vec<Utf8PathBuf>> {
        let existing = self.existing(root);
        let mut required = match self {
            FolderSet::Node(install) => vec![install.main_folder()],
            FolderSet::Artifact(_) => self.paths(),
        };
        required.retain(|path| !existing.contains(path));
        ensure!(required.is_empty(), "`{}` does not exist", required[0]);
        let mut paths = Vec::new();
        for folder in existing {
            transfer::check_inside(root, &folder)?;
            let is_link = root.join(&folder).is_symlink();
            ensure!(!is_link, "`{folder}` is a symlink");
            paths.extend(item::list(root, &folder)?);
        }
        if let FolderSet::Node(_) = self {
            paths.retain(|path| !node::is_scratch(path));
        }
        Ok(paths)
    }

    /// When the last install ended, if its manager has left a receipt.
    pub(super) fn installed(&self, root: &Utf8Path) -> Option<SystemTime> {
        match self {
            FolderSet::Node(install) => install.receipt_times(root).max(),
            FolderSet::Artifact(_) => None,
        }
    }

    /// Looks for signs that folders of unknown history do not follow from their key.
    pub(super) fn check_current(&self, root: &Utf8Path, key: &Key, times: &Times) -> Result<()> {
        let Some(installed) = self.installed(root).map(|it| it + node::RECEIPT_LEEWAY) else {
            return key.check_older(root, times.first, times.last);
        };
        let (edited, newest) = times.newest;
        ensure!(
            edited <= installed,
            "`{newest}` was changed after the install"
        );
        key.check_older(root, installed, installed)
    }
}

impl Times<'_> {
    pub(super) fn of<'a>(root: &Utf8Path, paths: &'a [Utf8PathBuf]) -> Result<Times<'a>> {
        let (mut first, mut last, mut newest) = (SystemTime::now(), SystemTime::UNIX_EPOCH, None);
        for path in paths {
            let metadata = fs_err::symlink_metadata(root.join(path))?;
            if metadata.is_file() {
                // A tool may give its output an old modification time.
                first = first.min(files::changed(&metadata));
                last = last.max(metadata.modified()?);
            }
            if !metadata.is_dir() {
                newest = newest.max(Some((metadata.modified()?, path)));
            }
        }
        let newest = newest.context("it holds no file")?;
        Ok(Times {
            first,
            last,
            newest,
        })
    }
}
