//! Removing things: `gc` and `clear`.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};
use std::time::{Duration, SystemTime};

use anyhow::Result;

use super::survey::{Found, Survey, files_at};
use super::{Algorithm, Digest, Kind, Limits, Store};
use crate::platform;

/// How long a file that no entry lists is spared, for a writer that holds no lease.
const GRACE: Duration = Duration::from_secs(60 * 60);
/// How often gc runs by itself.
const INTERVAL: Duration = Duration::from_secs(60 * 60);
const STAMP: &str = "last-gc";

/// What a collection has deleted.
#[derive(Debug, Default)]
pub struct Removed {
    /// How many files.
    pub files: usize,
    /// Their size together.
    pub bytes: u64,
}

impl Store {
    /// Brings the store within its limits, once running saves and restores have finished.
    pub fn gc(&self, limits: Limits) -> Result<Removed> {
        let _alone = self.lock_alone()?;
        self.collect(limits)
    }

    /// Runs gc if an hour has passed since the last one and nobody holds a lease.
    pub fn gc_if_due(&self, limits: Limits) -> Result<Option<Removed>> {
        let last = self
            .root
            .join(STAMP)
            .metadata()
            .and_then(|it| it.modified());
        if last.is_ok_and(|last| last.elapsed().is_ok_and(|age| age < INTERVAL)) {
            return Ok(None);
        }
        let alone = self.try_lock_alone()?;
        alone.map(|_alone| self.collect(limits)).transpose()
    }

    /// Deletes everything, once running saves and restores have finished.
    pub fn clear(&self) -> Result<Removed> {
        let _alone = self.lock_alone()?;
        let mut removed = Removed::default();
        // Entries go first, so that none is ever without its blobs.
        for (name, depth) in [("entries", 3), ("blobs", 3), ("tmp", 1)] {
            let folder = self.root.join(name);
            for file in files_at(&folder, depth) {
                removed.files += 1;
                removed.bytes += file.size;
            }
            platform::remove(&folder)?;
            fs_err::create_dir_all(folder)?;
        }
        Ok(removed)
    }

    fn collect(&self, limits: Limits) -> Result<Removed> {
        let now = SystemTime::now();
        let mut doomed = choose_garbage(self.survey(), limits, now);
        let abandoned = files_at(&self.root.join("tmp"), 1).into_iter();
        doomed.extend(abandoned.filter(|file| age(file, now) > GRACE));

        let mut removed = Removed::default();
        let entries = self.root.join("entries");
        for file in doomed {
            platform::remove(&file.path)?;
            removed.files += 1;
            removed.bytes += file.size;
            if let Some(key) = file.path.parent().filter(|it| it.starts_with(&entries)) {
                // This fails, as it should, while the key has other variants.
                let _ = fs_err::remove_dir(key);
            }
        }
        platform::remove(&self.root.join(STAMP))?;
        fs_err::write(self.root.join(STAMP), "")?;
        Ok(removed)
    }
}

/// The files to remove, entries before blobs.
fn choose_garbage(survey: Survey, limits: Limits, now: SystemTime) -> Vec<Found> {
    let Survey {
        blobs,
        mut entries,
        useless: mut doomed,
    } = survey;
    entries.sort_by_key(|entry| Reverse(entry.file.modified));
    let listed: HashSet<_> = entries.iter().flat_map(|it| it.blobs.clone()).collect();

    let mut kept = HashSet::new();
    let mut variants = HashMap::new();
    let mut size = 0;
    // A client that was told of a blob may be about to publish an entry that lists it.
    let is_promised = |it: &(&Digest, &Found)| {
        it.0.algorithm() == Algorithm::Sha256 && age(it.1, now) <= GRACE.min(limits.max_age)
    };
    let mut promised: Vec<_> = blobs.iter().filter(is_promised).collect();
    promised.sort_by_key(|it| it.1.modified);
    for entry in entries {
        while let Some((digest, file)) = promised.pop_if(|it| it.1.modified > entry.file.modified) {
            if size + file.size <= limits.max_size && kept.insert(*digest) {
                size += file.size;
            }
        }
        let key = entry.file.path.parent().map(ToOwned::to_owned);
        let rank = variants.entry(key).or_insert(0);
        *rank += 1;
        // A workspace's lists of units are tiny, and each is for another command or lockfile.
        let surplus = entry.kind != Kind::Build && *rank > limits.max_variants;
        if surplus || age(&entry.file, now) > limits.max_age {
            doomed.push(entry.file);
            continue;
        }
        let new_blobs = entry.blobs.iter().filter(|blob| !kept.contains(*blob));
        let added = entry.file.size + new_blobs.map(|blob| blobs[blob].size).sum::<u64>();
        if size + added > limits.max_size {
            doomed.push(entry.file);
            // Everything used less recently goes too, unless this one alone could never fit.
            if added <= limits.max_size {
                size = limits.max_size;
            }
        } else {
            size += added;
            kept.extend(entry.blobs);
        }
    }

    for (digest, file) in blobs {
        let awaited = !listed.contains(&digest) && age(&file, now) <= GRACE;
        if kept.contains(&digest) {
            continue;
        }
        match awaited && size + file.size <= limits.max_size {
            true => size += file.size,
            false => doomed.push(file),
        }
    }
    doomed
}

fn age(file: &Found, now: SystemTime) -> Duration {
    now.duration_since(file.modified).unwrap_or_default()
}
