//! Looking over the whole store: `status` and `verify`.

use std::collections::HashMap;
use std::time::SystemTime;

use anyhow::Result;
use camino::{Utf8Path, Utf8PathBuf};
use rayon::prelude::*;
use serde::Serialize;

use super::{Algorithm, Digest, Kind, Store, entries};
use crate::platform;

/// What the store holds.
#[derive(Debug, Serialize)]
pub struct Status {
    /// The store's folder.
    pub path: Utf8PathBuf,
    /// The size of all blobs and entries.
    pub size_bytes: u64,
    /// How many files' contents it holds.
    pub blobs: usize,
    /// How many of Cargo's units, with each variant counted.
    pub units: usize,
    /// How many saved folders, such as a `node_modules`.
    pub folders: usize,
    /// How many results of Buck2's actions.
    pub actions: usize,
}

/// What `verify` found.
#[derive(Debug)]
pub struct Verdict {
    /// How many files were read.
    pub checked: usize,
    /// Files that were damaged, and entries that lacked a blob. They have been removed.
    pub removed: Vec<Utf8PathBuf>,
}

/// A file in the store.
pub(super) struct Found {
    pub(super) path: Utf8PathBuf,
    pub(super) size: u64,
    pub(super) modified: SystemTime,
}

pub(super) struct FoundEntry {
    pub(super) kind: Kind,
    pub(super) file: Found,
    pub(super) blobs: Vec<Digest>,
}

pub(super) struct Survey {
    pub(super) blobs: HashMap<Digest, Found>,
    /// Those that are intact and have all their blobs.
    pub(super) entries: Vec<FoundEntry>,
    pub(super) useless: Vec<Found>,
}

impl Store {
    /// Counts what the store holds, without reading any file.
    pub fn status(&self) -> Status {
        let blobs = files_at(&self.root.join("blobs"), 3);
        let entries = Kind::ALL.map(|kind| files_at(&self.kind_folder(kind), 2));
        let files = blobs.iter().chain(entries.iter().flatten());
        let [units, _, folders, actions] = entries.each_ref().map(Vec::len);
        Status {
            path: self.root.clone(),
            size_bytes: files.map(|file| file.size).sum(),
            blobs: blobs.len(),
            units,
            folders,
            actions,
        }
    }

    /// Checks every file against its digest, and removes what fails.
    pub fn verify(&self) -> Result<Verdict> {
        let lease = self.lease()?;
        let before = self.survey();
        let checked = before.blobs.len() + before.entries.len() + before.useless.len();
        let blobs = before.blobs.into_par_iter();
        let damaged = blobs.filter(|(digest, _)| self.check_blob(*digest).is_err());
        let mut removed: Vec<Utf8PathBuf> = damaged.map(|(_, file)| file.path).collect();
        drop(lease);

        let _alone = self.lock_alone()?;
        for file in self.survey().useless {
            platform::remove(&file.path)?;
            removed.push(file.path);
        }
        removed.sort();
        Ok(Verdict { checked, removed })
    }

    pub(super) fn survey(&self) -> Survey {
        let mut survey = Survey {
            blobs: HashMap::new(),
            entries: Vec::new(),
            useless: Vec::new(),
        };
        for algorithm in Algorithm::ALL {
            for file in files_at(&self.blob_folder(algorithm), 2) {
                match Digest::from_hex(algorithm, file.path.file_name().unwrap_or_default()) {
                    Ok(digest) if self.blob_path(digest) == file.path && file.path.is_file() => {
                        survey.blobs.insert(digest, file);
                    }
                    _ => survey.useless.push(file),
                }
            }
        }
        for kind in Kind::ALL {
            for file in files_at(&self.kind_folder(kind), 2) {
                let whole =
                    |blobs: &Vec<Digest>| blobs.iter().all(|b| survey.blobs.contains_key(b));
                let blobs = entries::read(&file.path).map(|entry| entry.blobs);
                match blobs.filter(whole) {
                    Some(blobs) => survey.entries.push(FoundEntry { kind, file, blobs }),
                    None => survey.useless.push(file),
                }
            }
        }
        survey
    }
}

/// Whatever lies at some depth below a folder, and any file that stands where a folder should.
pub(super) fn files_at(folder: &Utf8Path, depth: usize) -> Vec<Found> {
    let walk = walkdir::WalkDir::new(folder).max_depth(depth);
    let found = walk.into_iter().flatten().filter_map(|item| {
        if item.depth() < depth && item.file_type().is_dir() {
            return None;
        }
        let metadata = item.metadata().ok()?;
        Some(Found {
            path: item.into_path().try_into().ok()?,
            size: metadata.len(),
            modified: metadata.modified().ok()?,
        })
    });
    found.collect()
}
