//! A set of folders as an entry of the store, and when that entry fits a checkout.

use std::cell::LazyCell;
use std::time::{SystemTime, UNIX_EPOCH};

use anyhow::{Result, bail, ensure};
use buckal_workspace::files;
use camino::{Utf8Path, Utf8PathBuf};
use serde::{Deserialize, Serialize};

use super::key::{Key, Sources};
use super::scripts::Scripts;
use super::set::{FolderSet, Times};
use super::transfer;
use crate::portable::item::Item;
use crate::store::{Digest, Entry, Kind, Store};

/// An entry's body.
#[derive(Deserialize, Serialize)]
struct Saved {
    /// The project's root, and a file that may name it. The folders are right only there.
    bound: Option<(Utf8PathBuf, Utf8PathBuf)>,
    /// The project's files, where a script may have made something from them.
    sources: Option<Digest>,
    items: Vec<Item>,
}

pub(crate) enum Lookup<T = ()> {
    Hit(T),
    /// With the reason.
    Miss(String),
}

impl FolderSet<'_> {
    /// None of the folders may exist yet.
    pub(crate) fn restore(&self, store: &Store, root: &Utf8Path, key: &Key) -> Result<Lookup> {
        let _lease = store.lease()?;
        let (entry, saved) = match self.find(store, root, key) {
            Lookup::Hit(found) => found,
            Lookup::Miss(reason) => return Ok(Lookup::Miss(reason)),
        };
        self.place(store, root, key, saved)?;
        store.touch(Kind::Folder, key.digest, entry.id);
        Ok(Lookup::Hit(()))
    }

    /// Returns whether there was anything to do. Folders that were `just_made` follow from the key.
    pub(crate) fn save(
        &self,
        store: &Store,
        root: &Utf8Path,
        key: &Key,
        just_made: bool,
    ) -> Result<bool> {
        let _lease = store.lease()?;
        if let Lookup::Hit((entry, _)) = self.find(store, root, key)
            && entry.blobs.iter().all(|it| store.blob_size(*it).is_some())
        {
            store.touch(Kind::Folder, key.digest, entry.id);
            return Ok(false);
        }
        publish(store, key, &self.capture(store, root, key, just_made)?)?;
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
        ensure!(!self.existing(main).is_empty(), "it does not exist");
        let main_key = self.key(main)?;
        ensure!(main_key.digest == key.digest, "its key differs");
        let _lease = store.lease()?;
        let saved = self.capture(store, main, &main_key, false)?;
        // Only a receipt shows that nothing was edited. Without an entry, gc drops the blobs.
        if self.installed(main).is_some() {
            publish(store, key, &saved)?;
        }
        saved.check_fits(root, || self.sources(root))?;
        self.place(store, root, key, saved)
    }

    fn find(&self, store: &Store, root: &Utf8Path, key: &Key) -> Lookup<(Entry, Saved)> {
        let sources = LazyCell::new(|| self.sources(root));
        let mut reason = "it is not in the cache".to_owned();
        for entry in store.variants(Kind::Folder, key.digest) {
            let Ok(saved) = serde_json::from_slice::<Saved>(&entry.body) else {
                continue;
            };
            match saved.check_fits(root, || *sources) {
                Ok(()) => return Lookup::Hit((entry, saved)),
                Err(misfit) => reason = misfit.to_string(),
            }
        }
        Lookup::Miss(reason)
    }

    fn capture(&self, store: &Store, root: &Utf8Path, key: &Key, just_made: bool) -> Result<Saved> {
        let paths = self.listing(root)?;
        let times = Times::of(root, &paths);
        let last = times.as_ref().ok().map(|it| it.last);
        if !just_made {
            let times = times?;
            let notes = store.variants(Kind::Build, self.note_key(root, times.last));
            let is_known = notes.iter().any(|it| it.body == key.digest.as_ref());
            ensure!(
                is_known || notes.is_empty(),
                "its key has changed since it was made"
            );
            self.check_current(root, key, &times)?;
        }
        let scripts = match self {
            FolderSet::Node(install) => Some(Scripts::of(install, root)),
            FolderSet::Artifact(_) => None,
        };
        let generated = scripts.iter().flat_map(|it| it.made_from_sources(&paths));
        let written = generated.filter_map(|it| root.join(it).symlink_metadata().ok());
        let sources = written.map(|it| files::changed(&it)).min().map(|first| {
            let sources = Sources::read(root, &self.paths())?;
            sources
                .check_older(root, key, first)
                .map(|()| sources.digest)
        });
        let sources = sources.transpose()?;

        let captured = transfer::capture(store, root, &paths)?;
        let naming = captured.iter().filter(|it| it.1).map(|it| &it.0.path);
        // What comes from a package's archive only looks like the checkout's path.
        let mut naming = naming.filter(|it| {
            scripts
                .as_ref()
                .is_none_or(|scripts| scripts.may_have_written(it))
        });
        let bound = naming.next().map(|file| (root.to_owned(), file.clone()));
        last.map(|time| self.note(store, root, key, time))
            .transpose()?;
        let items = captured.into_iter().map(|it| it.0).collect();
        Ok(Saved {
            bound,
            sources,
            items,
        })
    }

    fn place(&self, store: &Store, root: &Utf8Path, key: &Key, saved: Saved) -> Result<()> {
        let time = transfer::restore(store, root, saved.items, &self.paths())?;
        // A store that cannot be written to saves nothing later either.
        let _ = self.note(store, root, key, time);
        Ok(())
    }

    fn sources(&self, root: &Utf8Path) -> Option<Digest> {
        Sources::read(root, &self.paths()).ok().map(|it| it.digest)
    }

    /// Notes which key the folders follow from, since no file's time shows a new version of a tool.
    fn note(
        &self,
        store: &Store,
        root: &Utf8Path,
        key: &Key,
        last_written: SystemTime,
    ) -> Result<()> {
        let note = self.note_key(root, last_written);
        store
            .publish(Kind::Build, note, &[], key.digest.as_ref())
            .map(drop)
    }

    fn note_key(&self, root: &Utf8Path, last_written: SystemTime) -> Digest {
        let time = last_written.duration_since(UNIX_EPOCH).unwrap_or_default();
        Digest::of_parts([
            "made",
            root.as_str(),
            &self.name(),
            &time.as_nanos().to_string(),
        ])
    }
}

impl Saved {
    fn check_fits(&self, root: &Utf8Path, sources: impl FnOnce() -> Option<Digest>) -> Result<()> {
        if let Some((other, file)) = self.bound.as_ref().filter(|it| it.0 != root) {
            bail!("`{file}` names the checkout at `{other}`");
        }
        ensure!(
            self.sources.is_none() || self.sources == sources(),
            "a script has written into it, and the project's files differ"
        );
        Ok(())
    }
}

fn publish(store: &Store, key: &Key, saved: &Saved) -> Result<()> {
    let blobs: Vec<_> = saved.items.iter().filter_map(Item::blob).collect();
    let body = serde_json::to_vec(saved)?;
    store
        .publish(Kind::Folder, key.digest, &blobs, &body)
        .map(drop)
}
