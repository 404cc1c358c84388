//! One thing that a run learned from the disk, in a form that can be checked again cheaply.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

use bincode::{Decode, Encode};
use buckal_prelude::facts::file_identity::{RESOLUTION, Stamp as Stat, nanoseconds};
use buckal_workspace::text;
use camino::{Utf8Path, Utf8PathBuf};

use super::{listing, scan};
use crate::model::names;

/// The part of a file or folder that mattered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub(crate) enum Aspect {
    Content,
    /// What a Rust file refers to. Most edits leave that alone.
    References,
    /// A folder's entries of the sorts that Cargo and Buck2 discover.
    Listing,
    /// Whether it is a file, a folder or missing, and where its links lead.
    Kind,
    /// That it has not been touched at all.
    Identity,
    /// That no file in a vendored folder has been touched.
    Tree,
}

#[derive(Clone, Debug, Encode, Decode)]
pub(crate) struct Fact {
    pub(crate) path: String,
    pub(crate) aspect: Aspect,
    pub(crate) digest: u128,
    /// A digest of the stat. While that holds, so does `digest`. It is absent when a write could go unseen.
    pub(crate) stat: Option<u128>,
    /// For a tree, a digest of what it was found to be a copy of.
    pub(crate) origin: u128,
}

pub(crate) enum Verdict {
    Holds,
    /// It holds, and now has a stat that saves reading it next time.
    Refreshed,
    Broken,
}

impl Fact {
    /// `stat` must be older than the reading that gave `digest`.
    pub(crate) fn new(path: &Utf8Path, aspect: Aspect, stat: Stat, digest: u128) -> Fact {
        let is_settled = stat.latest() < now() - RESOLUTION;
        let stat = is_settled
            .then(|| of_value(&stat))
            .filter(|_| !matches!(aspect, Aspect::Kind | Aspect::Tree));
        Fact {
            path: path.to_string(),
            aspect,
            digest,
            stat,
            origin: 0,
        }
    }

    pub(crate) fn check(&mut self) -> Verdict {
        let path = Utf8Path::new(&self.path);
        let stat = Stat::of(path);
        if self.stat == Some(of_value(&stat)) {
            return Verdict::Holds;
        }
        if measure(path, self.aspect, stat) != Some(self.digest) {
            return Verdict::Broken;
        }
        self.stat = Fact::new(path, self.aspect, stat, self.digest).stat;
        match self.stat {
            Some(_) => Verdict::Refreshed,
            None => Verdict::Holds,
        }
    }
}

/// `None` is doubt.
pub(crate) fn measure(path: &Utf8Path, aspect: Aspect, stat: Stat) -> Option<u128> {
    match aspect {
        Aspect::Content => Some(of_content(text::read_bytes(path).ok()?.as_deref())),
        Aspect::References => Some(of_value(&scan::file(path))),
        Aspect::Listing => Some(of_value(&listing::list(path).ok()?)),
        Aspect::Kind => Some(of_value(&look_up(path))),
        Aspect::Identity => Some(of_value(&stat)),
        Aspect::Tree => of_tree(path.as_std_path(), true, now() - RESOLUTION).map(u128::from),
    }
}

pub(crate) fn of_content(bytes: Option<&[u8]>) -> u128 {
    let Some(bytes) = bytes else {
        return 0;
    };
    let digest = blake3::hash(bytes);
    digest
        .as_bytes()
        .first_chunk()
        .map_or(0, |half| u128::from_le_bytes(*half))
}

/// The hasher may change with the compiler, but a stamp holds for one binary only.
pub(crate) fn of_value(value: &impl Hash) -> u128 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish().into()
}

/// Vendored files are dated in the past, so one that is newer than `settled` is in doubt.
fn of_tree(folder: &Path, is_top: bool, settled: i64) -> Option<u64> {
    let mut hasher = DefaultHasher::new();
    for entry in folder.read_dir().ok()? {
        let entry = entry.ok()?;
        let name = entry.file_name();
        if is_top && (name == "BUCK" || name == names::FILE_LIST) {
            continue;
        }
        name.hash(&mut hasher);
        if entry.file_type().ok()?.is_dir() {
            of_tree(&entry.path(), false, settled)?.hash(&mut hasher);
        } else {
            let stat = Stat::from(&entry.metadata().ok()?);
            (stat.modified < settled).then(|| stat.hash(&mut hasher))?;
        }
    }
    Some(hasher.finish())
}

pub(super) fn now() -> i64 {
    nanoseconds(std::time::SystemTime::now())
}
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Found {
    pub(crate) is_folder: bool,
    /// The path without links.
    pub(crate) real: Utf8PathBuf,
}

pub(crate) fn look_up(path: &Utf8Path) -> Option<Found> {
    let is_folder = path.metadata().ok()?.is_dir();
    let real = dunce::canonicalize(path).ok()?.try_into().ok()?;
    Some(Found { is_folder, real })
}
