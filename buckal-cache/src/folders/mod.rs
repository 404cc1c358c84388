//! The front end for whole folders, such as `node_modules`, that follow from a key.

mod artifact;
mod node;
mod transfer;

use std::time::SystemTime;

use anyhow::{Context, Result, ensure};
use buckal_workspace::files;
use buckal_workspace::settings::Artifact;
use camino::{Utf8Path, Utf8PathBuf};

pub(crate) use node::node_modules;

use crate::portable::item::{self, Item};
use crate::store::{Digest, Kind, Store};

/// Folders that are saved and restored together. Paths are relative to the project's root.
pub(crate) enum FolderSet<'a> {
    Node(node::Install),
    Artifact(&'a Artifact),
}

/// What a set's folders follow from, in one checkout.
pub(crate) struct Key {
    pub(crate) digest: Digest,
    /// When the newest of the key's files was written.
    modified: SystemTime,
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
        let (files, mut parts) = match self {
            FolderSet::Node(install) => install.key_parts(root)?,
            FolderSet::Artifact(artifact) => artifact::key_parts(artifact, root)?,
        };
        let libc = if cfg!(target_env = "musl") {
            "musl"
        } else {
            ""
        };
        parts.extend([std::env::consts::OS, std::env::consts::ARCH, libc].map(String::from));
        let mut modified = SystemTime::UNIX_EPOCH;
        for file in files {
            let path = root.join(&file);
            parts.extend([file.into(), Digest::of(fs_err::read(&path)?).hex()]);
            modified = modified.max(fs_err::metadata(&path)?.modified()?);
        }
        let digest = Digest::of_parts(parts);
        Ok(Key { digest, modified })
    }

    /// The set's folders that exist in a checkout.
    pub(crate) fn existing(&self, root: &Utf8Path) -> Vec<Utf8PathBuf> {
        let mut paths = self.paths();
        paths.retain(|path| root.join(path).symlink_metadata().is_ok());
        paths
    }

    /// Returns whether the store had the folders. None of them may exist yet.
    pub(crate) fn restore(&self, store: &Store, root: &Utf8Path, key: &Key) -> Result<bool> {
        let _lease = store.lease()?;
        let Some(entry) = store.variants(Kind::Folder, key.digest).into_iter().next() else {
            return Ok(false);
        };
        let items = serde_json::from_slice(&entry.body)?;
        transfer::restore(store, root, items, &self.paths())?;
        store.touch(Kind::Folder, key.digest, entry.id);
        Ok(true)
    }

    /// Returns whether there was anything to do. Folders that were `just_made` are trusted.
    pub(crate) fn save(
        &self,
        store: &Store,
        root: &Utf8Path,
        key: &Key,
        just_made: bool,
    ) -> Result<bool> {
        let _lease = store.lease()?;
        let mut entries = store.variants(Kind::Folder, key.digest).into_iter();
        let is_whole = |blobs: &[Digest]| blobs.iter().all(|it| store.blob_size(*it).is_some());
        if let Some(entry) = entries.next().filter(|entry| is_whole(&entry.blobs)) {
            store.touch(Kind::Folder, key.digest, entry.id);
            return Ok(false);
        }
        let paths = self.listing(root)?;
        if !just_made {
            self.check_current(root, key, &paths)?;
        }
        publish(store, key, &transfer::capture(store, root, &paths)?)?;
        Ok(true)
    }

    /// Copies the folders from another checkout that has the same key.
    pub(crate) fn seed(
        &self,
        store: &Store,
        root: &Utf8Path,
        key: &Key,
        main: &Utf8Path,
    ) -> Result<()> {
        let paths = self.listing(main)?;
        let main_key = self.key(main)?;
        ensure!(main_key.digest == key.digest, "its key differs");
        self.check_current(main, &main_key, &paths)?;
        let _lease = store.lease()?;
        let items = transfer::capture(store, main, &paths)?;
        // Only a receipt shows that nothing was edited. Without an entry, gc drops the blobs.
        if matches!(self, FolderSet::Node(install) if install.receipt(main).is_some()) {
            publish(store, key, &items)?;
        }
        transfer::restore(store, root, items, &self.paths())
    }

    fn paths(&self) -> Vec<Utf8PathBuf> {
        match self {
            FolderSet::Node(install) => install.folders.clone(),
            FolderSet::Artifact(artifact) => artifact::outermost_paths(artifact),
        }
    }

    /// All that is to be copied.
    fn listing(&self, root: &Utf8Path) -> Result<Vec<Utf8PathBuf>> {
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

    /// Looks for signs that folders of unknown history do not follow from their key.
    fn check_current(&self, root: &Utf8Path, key: &Key, paths: &[Utf8PathBuf]) -> Result<()> {
        let mut newest = None;
        for path in paths {
            let metadata = fs_err::symlink_metadata(root.join(path))?;
            if !metadata.is_dir() {
                newest = newest.max(Some((metadata.modified()?, path)));
            }
        }
        let (mut made, newest) = newest.context("it holds no file")?;
        if let FolderSet::Node(install) = self
            && let Some(receipt) = install.receipt(root)
        {
            let installed = files::modified(&receipt)?;
            let is_untouched = made <= installed + node::RECEIPT_LEEWAY;
            ensure!(is_untouched, "`{newest}` was changed after the install");
            made = installed + node::RECEIPT_LEEWAY;
        }
        ensure!(
            key.modified <= made,
            "it is older than the files of its key"
        );
        Ok(())
    }
}

fn publish(store: &Store, key: &Key, items: &[Item]) -> Result<()> {
    let blobs: Vec<_> = items.iter().filter_map(Item::blob).collect();
    store.publish(
        Kind::Folder,
        key.digest,
        &blobs,
        &serde_json::to_vec(items)?,
    )?;
    Ok(())
}
