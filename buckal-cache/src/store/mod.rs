//! The content-addressed store. It knows nothing of Cargo, Node or Buck2.
//!
//! A *blob* is bytes, named by their digest. An *entry* is an immutable body, filed under a key,
//! that lists the blobs it needs. One key may have several entries: its variants. Both are
//! published by rename and checked when read, so a killed writer or a damaged file is a miss.

mod blobs;
mod digest;
mod entries;
mod gc;
mod limits;
pub(crate) mod location;
mod mirror;
mod survey;

use std::fs::TryLockError;

use anyhow::{Context, Result};
use camino::{Utf8Path, Utf8PathBuf};
use tempfile::NamedTempFile;

pub use blobs::{BlobReader, BlobWriter, LONG_AGO};
pub use digest::{Algorithm, Digest};
pub use entries::{Entry, Kind};
pub use gc::Removed;
pub use limits::{Limits, parse_age, parse_size};
pub use mirror::Mirror;
pub use survey::{Status, Verdict};

use crate::platform;

const FOLDER_NAME: &str = "store-v1";

/// A folder of blobs, and of entries that refer to them. Any number of processes may share it.
#[derive(Clone, Debug)]
pub struct Store {
    root: Utf8PathBuf,
    is_writable: bool,
}

/// While this lives, gc removes nothing. Hold one from writing blobs until their entry is
/// published, and from finding an entry until its blobs are read.
#[must_use]
pub struct Lease {
    _lock: Option<fs_err::File>,
}

impl Store {
    /// Opens the user's store, creating it when it is missing.
    pub fn open() -> Result<Store> {
        Store::open_in(&location::cache_folder()?)
    }

    /// Opens the store inside a cache folder.
    pub fn open_in(cache_folder: &Utf8Path) -> Result<Store> {
        let root = cache_folder.join(FOLDER_NAME);
        let takes_files = || {
            let scratch = root.join("tmp");
            fs_err::create_dir_all(&scratch).is_ok() && tempfile::tempfile_in(scratch).is_ok()
        };
        let is_writable = root.join("entries").read_dir().is_err() || takes_files();
        if !is_writable {
            return Ok(Store { root, is_writable });
        }
        fs_err::create_dir_all(&root)
            // What a build made may hold secrets.
            .and_then(|()| platform::make_private(&root))
            .and_then(|()| fs_err::create_dir_all(root.join("tmp")))
            .with_context(|| format!("cannot open the cache at `{root}`"))?;
        Ok(Store { root, is_writable })
    }

    /// A store that is not can still be restored from.
    pub(crate) fn is_writable(&self) -> bool {
        self.is_writable
    }

    /// The store's own folder, inside the cache folder.
    pub fn root(&self) -> &Utf8Path {
        &self.root
    }

    /// Waits for a running gc, and keeps the next one out.
    pub fn lease(&self) -> Result<Lease> {
        let lock = match self.is_writable {
            true => Some(self.lock_file()?),
            false => fs_err::File::open(self.root.join("lock")).ok(),
        };
        lock.iter().try_for_each(|lock| lock.lock_shared())?;
        Ok(Lease { _lock: lock })
    }

    /// Waits until nobody holds a lease.
    fn lock_alone(&self) -> Result<fs_err::File> {
        let lock = self.lock_file()?;
        lock.lock()?;
        Ok(lock)
    }

    fn try_lock_alone(&self) -> Result<Option<fs_err::File>> {
        let lock = self.lock_file()?;
        match lock.file().try_lock() {
            Ok(()) => Ok(Some(lock)),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => {
                Err(error).with_context(|| format!("cannot lock `{}`", lock.path().display()))
            }
        }
    }

    fn lock_file(&self) -> Result<fs_err::File> {
        Ok(platform::open_lock(&self.root.join("lock"))?)
    }

    /// A folder that gc removes if its owner is killed.
    pub(crate) fn scratch_folder(&self) -> Result<tempfile::TempDir> {
        Ok(match self.is_writable {
            true => tempfile::TempDir::new_in(self.root.join("tmp"))?,
            false => tempfile::TempDir::new()?,
        })
    }

    fn temporary_file(&self) -> Result<NamedTempFile> {
        Ok(NamedTempFile::new_in(self.root.join("tmp"))?)
    }
}

/// Gives a finished temporary file its name, in one step.
fn publish(file: tempfile::TempPath, path: &Utf8Path) -> Result<()> {
    if let Some(folder) = path.parent() {
        fs_err::create_dir_all(folder)?;
    }
    let published = file.persist(path).map_err(|failure| failure.error);
    published.with_context(|| format!("cannot write `{path}`"))
}
