//! Putting chosen records into the build folder. The caller holds Cargo's locks and a lease.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::time::SystemTime;

use anyhow::{Context, Result};
use camino::{Utf8Path, Utf8PathBuf};
use rayon::prelude::*;

use super::choose::Selection;
use super::unit_index::{Known, UnitIndex};
use crate::cargo::formats::dep_lists::UnitPaths;
use crate::cargo::formats::fingerprint::Fingerprint;
use crate::cargo::formats::layout::{self, Built, UnitName};
use crate::cargo::formats::site::BuildSite;
use crate::cargo::validity::record::Record;
use crate::portable::item::{Content, Item, make_room};
use crate::store::{Digest, Kind, LONG_AGO, Store};
use crate::{Reporter, platform};

pub(crate) struct Restorer<'a> {
    pub(crate) store: &'a Store,
    pub(crate) workspace: &'a BuildSite,
    /// What was in the build folder before.
    pub(crate) built: &'a BTreeMap<UnitName, Built>,
    /// From before any input was read, so that Cargo sees every edit that the cache did not.
    pub(crate) now: SystemTime,
    pub(crate) reporter: &'a dyn Reporter,
}

impl Restorer<'_> {
    /// Returns the units that are now in place.
    pub(crate) fn restore(
        &self,
        selection: &Selection,
        index: &mut UnitIndex,
    ) -> HashSet<UnitName> {
        let times = self.times(selection, index);
        let records = selection
            .records
            .iter()
            .map(|(id, record)| (*id, &**record));
        let records: Vec<_> = records.collect();
        let placed = records.par_iter();
        let placed = placed.map(|(_, record)| self.place(record, times[&record.unit]));
        let placed: Vec<Result<()>> = placed.collect();

        let mut restored = HashSet::new();
        let mut failures = Vec::new();
        for ((id, record), placed) in records.into_iter().zip(placed) {
            let (unit, time) = (&record.unit, times[&record.unit]);
            let mut needed = record.dependencies.keys();
            let lacking = needed.find(|it| !restored.contains(*it) && !self.built.contains_key(it));
            if let (Some(lacking), Ok(())) = (lacking, &placed) {
                let message = format!("{unit}: it needs {lacking}, which could not be restored");
                self.reporter.detail("Missing", &message);
            } else {
                match placed.and_then(|()| self.finish(id, record, time)) {
                    Ok(known) => {
                        index.note(unit.clone(), known);
                        restored.insert(unit.clone());
                        continue;
                    }
                    Err(error) => failures.push(format!("{unit}: {error:#}")),
                }
            }
            self.discard(record);
        }
        if let Some(first) = failures.first() {
            let message = format!("cannot restore {first}; Cargo will build what is missing");
            self.reporter.warning(&message);
        }
        for failure in failures.iter().skip(1) {
            self.reporter.detail("Missing", failure);
        }
        restored
    }

    /// A unit gets the old time unless Cargo would then take it for stale, or its dependents for
    /// fresh when they are not.
    fn times<'a>(
        &self,
        selection: &'a Selection,
        index: &UnitIndex,
    ) -> HashMap<&'a UnitName, SystemTime> {
        // A macro's dependents may be in the profile of another target.
        let build = &self.workspace.build;
        let everywhere = layout::built_units(build, &layout::profiles(build));
        let dependents = dependents_by_hash(build, &everywhere);
        let mut times = HashMap::new();
        for (id, record) in &selection.records {
            let is_old = |unit: &UnitName| {
                let existing = self.built.get(unit).map(|built| &built.finished);
                existing.or(times.get(unit)) == Some(&*LONG_AGO)
            };
            let was_built_on_this = |unit: &&UnitName| {
                let known = index.record(unit, &everywhere[*unit]);
                let known = known.and_then(|known| Record::load(self.store, unit, known));
                known.is_some_and(|it| it.dependencies.get(&record.unit) == Some(id))
            };
            let mut waiting = dependents.get(&record.hash).into_iter().flatten();
            let stays_old = record.conditions.inputs.is_empty()
                && record.dependencies.keys().all(is_old)
                && waiting.all(was_built_on_this);
            times.insert(&record.unit, if stays_old { *LONG_AGO } else { self.now });
        }
        times
    }

    fn place(&self, record: &Record, time: SystemTime) -> Result<()> {
        let BuildSite { build, roots, .. } = self.workspace;
        // A build that failed or was killed may have left messages or half of an `OUT_DIR`.
        platform::remove(&build.join(record.unit.fingerprint_folder()))?;
        platform::remove(&build.join(record.unit.own_folder()))?;
        record.files.par_iter().try_for_each(|item| {
            let to = build.join(&item.path);
            match linkable(record, item, time) {
                Some(blob) => make_room(&to).and_then(|()| Ok(self.store.link_out(blob, &to)?)),
                None => item.place(self.store, &UnitPaths(roots), &to, time),
            }
        })?;
        let mut items = record.files.iter();
        items.try_for_each(|item| item.seal(&build.join(&item.path), time))
    }

    /// Writes the hash file, without which Cargo takes the unit for dirty.
    fn finish(&self, id: Digest, record: &Record, time: SystemTime) -> Result<Known> {
        let (build, unit) = (&self.workspace.build, &record.unit);
        let folder = build.join(unit.fingerprint_folder());
        let unfinished = folder.join("unfinished");
        fs_err::write(&unfinished, &record.hash)?;
        platform::set_modified(&unfinished, time)?;
        fs_err::rename(unfinished, folder.join(&record.hash_file))?;
        self.store.touch(Kind::Unit, unit.key(), id);
        let linked = record.files.iter();
        let linked = linked.filter(|item| linkable(record, item, time).is_some());
        Ok(Known {
            built: Built::read(build, unit).context("its record has no fingerprint")?,
            record: Some(id),
            linked: linked.map(|item| item.path.clone()).collect(),
        })
    }

    fn discard(&self, record: &Record) {
        let paths = record.files.iter().map(|item| item.path.as_path());
        for path in paths.chain([record.unit.fingerprint_folder()]) {
            // What stays is harmless without its hash file.
            let _ = platform::remove(&self.workspace.build.join(path));
        }
    }
}

fn dependents_by_hash<'a>(
    build: &Utf8Path,
    built: &'a BTreeMap<UnitName, Built>,
) -> HashMap<String, Vec<&'a UnitName>> {
    let mut dependents: HashMap<_, Vec<_>> = HashMap::new();
    for (unit, built) in built {
        let fingerprint = Fingerprint::read(build, unit, built);
        for (_, hash) in fingerprint.iter().flat_map(Fingerprint::dependencies) {
            dependents.entry(hash).or_default().push(unit);
        }
    }
    dependents
}

/// rustc replaces an `.rlib` or an `.rmeta` by renaming. Anything else may be written in place.
fn linkable(record: &Record, item: &Item, time: SystemTime) -> Option<Digest> {
    let is_library = matches!(item.path.extension(), Some("rlib" | "rmeta"));
    let is_rustcs = record.hash_file.starts_with("lib-");
    match item.content {
        Content::File { blob, .. } if is_library && is_rustcs && time == *LONG_AGO => Some(blob),
        _ => None,
    }
}

/// Makes a unit dirty when one of its hard links has been written to through another name.
pub(crate) fn drop_damaged(
    build: &Utf8Path,
    index: &UnitIndex,
    built: &mut BTreeMap<UnitName, Built>,
) -> Result<()> {
    let is_intact = |path: &Utf8PathBuf| {
        platform::modified(&build.join(path)).is_ok_and(|time| time == *LONG_AGO)
    };
    let is_damaged = |unit: &UnitName, built: &mut Built| {
        let known = index.known(unit, built);
        known.is_some_and(|known| !known.linked.iter().all(is_intact))
    };
    for (unit, _) in built.extract_if(.., is_damaged) {
        platform::remove(&build.join(unit.fingerprint_folder()))?;
    }
    Ok(())
}
