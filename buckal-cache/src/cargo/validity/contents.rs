//! The digests of files, remembered by their stamps.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result};
use buckal_prelude::facts::file_identity::{Stamp, nanoseconds, write_content};
use buckal_workspace::files::{PRIVATE, write_atomically};
use camino::{Utf8Path, Utf8PathBuf};

use crate::store::Digest;

/// A file this young could be written again and keep its stamp.
const TICK: Duration = Duration::from_millis(50);

type Known = HashMap<Utf8PathBuf, ((u64, i64, i64, u64), Digest)>;

pub(crate) struct Contents {
    file: Utf8PathBuf,
    known: Mutex<Known>,
    has_news: AtomicBool,
    linked: Option<Utf8PathBuf>,
}

impl Contents {
    pub(crate) fn read(file: Utf8PathBuf) -> Contents {
        let bytes = fs_err::read(&file).unwrap_or_default();
        Contents {
            file,
            known: Mutex::new(serde_json::from_slice(&bytes).unwrap_or_default()),
            has_news: AtomicBool::new(false),
            linked: None,
        }
    }

    /// The files in this folder are never edited, but get new names, which counts as a change.
    pub(crate) fn linking(self, folder: &Utf8Path) -> Contents {
        let linked = Some(folder.to_owned());
        Contents { linked, ..self }
    }

    pub(crate) fn digest(&self, path: &Utf8Path) -> Result<Digest> {
        let settled = nanoseconds(SystemTime::now() - TICK);
        let mut stamp = Stamp::of(path);
        if self.linked.as_ref().is_some_and(|it| path.starts_with(it)) {
            stamp.changed = stamp.modified;
        }
        let key = (stamp.size, stamp.modified, stamp.changed, stamp.inode);
        if let Some((_, digest)) = self.known().get(path).filter(|it| it.0 == key) {
            return Ok(*digest);
        }
        let mut hasher = std::io::BufWriter::with_capacity(128 << 10, blake3::Hasher::new());
        write_content(path.as_std_path(), &mut hasher)
            .with_context(|| format!("cannot read `{path}`"))?;
        let digest = hasher.into_inner()?.finalize().into();
        // Elsewhere a stamp does not show an edit that was backdated.
        if cfg!(unix) && stamp != Stamp::default() && !stamp.is_after(settled) {
            self.known().insert(path.to_owned(), (key, digest));
            self.has_news.store(true, Ordering::Relaxed);
        }
        Ok(digest)
    }

    pub(crate) fn write(&self) -> Result<()> {
        match self.has_news.swap(false, Ordering::Relaxed) {
            true => write_atomically(&self.file, serde_json::to_vec(&*self.known())?, PRIVATE),
            false => Ok(()),
        }
    }

    fn known(&self) -> MutexGuard<'_, Known> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
