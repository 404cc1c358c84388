//! Putting chosen records into the build folder. The caller holds Cargo's locks and a lease.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::time::SystemTime;

use anyhow::{Context, Result};
use camino::{Utf8Path, Utf8PathBuf};
use rayon::prelude::*;

use super::choose::Selection;
use super::plan::NewestFiles;
use super::unit_index::{Known, UnitIndex};
use crate::cargo::formats::fingerprint::Fingerprint;
use crate::cargo::formats::layout::{self, Built, UnitName};
use crate::cargo::formats::unit_files::UnitFiles;
use crate::cargo::validity::present::Present;
use crate::cargo::validity::record::{Record, Seal};
use crate::portable::item::{Content, Item, make_room};
use crate::store::{Digest, Kind, LONG_AGO, Store};
use crate::{Reporter, platform};

pub(crate) struct Restorer<'a> {
    pub(crate) store: &'a Store,
    pub(crate) present: &'a Present<'a>,
    pub(crate) newest_files: &'a NewestFiles<'a>,
    /// What stays in the build folder.
    pub(crate) built: &'a BTreeMap<UnitName, Built>,
    /// From before any input was read, so that Cargo sees every edit that the cache did not.
    pub(crate) now: SystemTime,
    pub(crate) reporter: &'a dyn Reporter,
}

/// A unit's fingerprint as Cargo will expect it here.
struct Sealed {
    hash: String,
    /// `None` when it is among the unit's files.
    json: Option<Vec<u8>>,
}

impl Restorer<'_> {
    /// Returns the units that are now in place.
    pub(crate) fn restore(
        &self,
        selection: &Selection,
        index: &mut UnitIndex,
    ) -> HashSet<UnitName> {
        let seals = self.seals(selection);
        let times = self.times(selection, &seals, index);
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
                match placed.and_then(|()| self.finish(id, record, seals.get(unit), time)) {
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

    fn seals<'a>(&self, selection: &'a Selection) -> HashMap<&'a UnitName, Sealed> {
        let mut seals: HashMap<_, Sealed> = HashMap::new();
        for (_, record) in &selection.records {
            let sealed = match &record.seal {
                Seal::Fixed(hash) => Some(Sealed {
                    hash: hash.clone(),
                    json: None,
                }),
                Seal::Portable(portable) => {
                    let hash = |unit: &UnitName| {
                        let existing = self.built.get(unit).map(|it| it.hash.as_str());
                        existing.or_else(|| Some(seals.get(unit)?.hash.as_str()))
                    };
                    let newest_file = || self.newest_files.of(&record.package);
                    let filled = portable
                        .fill(&self.present.setting(), hash, newest_file)
                        .ok();
                    filled.map(|it| Sealed {
                        hash: it.hash_text(),
                        json: serde_json::to_vec(&it).ok(),
                    })
                }
            };
            seals.extend(sealed.map(|it| (&record.unit, it)));
        }
        seals
    }

    /// A unit gets the old time unless Cargo would then take it for stale, or its dependents for
    /// fresh when they are not.
    fn times<'a>(
        &self,
        selection: &'a Selection,
        seals: &HashMap<&UnitName, Sealed>,
        index: &UnitIndex,
    ) -> HashMap<&'a UnitName, SystemTime> {
        // A macro's dependents may be in the profile of another target.
        let build = &self.present.workspace.build;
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
            let hash = seals.get(&record.unit).map(|it| &it.hash);
            let mut waiting = hash.and_then(|it| dependents.get(it)).into_iter().flatten();
            let stays_old = record.tracked.inputs.is_empty()
                && !record.conditions.locked.is_empty()
                && record.dependencies.keys().all(is_old)
                && waiting.all(was_built_on_this);
            times.insert(&record.unit, if stays_old { *LONG_AGO } else { self.now });
        }
        times
    }

    fn place(&self, record: &Record, time: SystemTime) -> Result<()> {
        let (build, setting) = (&self.present.workspace.build, self.present.setting());
        let files = UnitFiles::for_restoring(&setting);
        // A build that failed or was killed may have left messages or half of an `OUT_DIR`.
        platform::remove(&build.join(record.unit.fingerprint_folder()))?;
        platform::remove(&build.join(record.unit.own_folder()))?;
        record.files.par_iter().try_for_each(|item| {
            let to = build.join(&item.path);
            match linkable(record, item, time) {
                Some(blob) => make_room(&to).and_then(|()| Ok(self.store.link_out(blob, &to)?)),
                None => item.place(self.store, &files, &to, time),
            }
        })?;
        fs_err::create_dir_all(build.join(record.unit.fingerprint_folder()))?;
        let mut items = record.files.iter();
        items.try_for_each(|item| item.seal(&build.join(&item.path), time))
    }

    /// Writes the hash file, without which Cargo takes the unit for dirty.
    fn finish(
        &self,
        id: Digest,
        record: &Record,
        sealed: Option<&Sealed>,
        time: SystemTime,
    ) -> Result<Known> {
        let Sealed { hash, json } = sealed.context("its fingerprint cannot be made")?;
        let (build, unit) = (&self.present.workspace.build, &record.unit);
        let folder = build.join(unit.fingerprint_folder());
        if let Some(json) = json {
            fs_err::write(build.join(Fingerprint::file(unit, &record.hash_file)), json)?;
        }
        let unfinished = folder.join("unfinished");
        fs_err::write(&unfinished, hash)?;
        platform::set_modified(&unfinished, time)?;
        fs_err::rename(unfinished, folder.join(&record.hash_file))?;
        self.store.touch(Kind::Unit, unit.key(), id);
        let linked = record.files.iter();
        let linked = linked.filter(|item| linkable(record, item, time).is_some());
        Ok(Known {
            built: Built::read(build, unit).context("its record has no fingerprint")?,
            record: Ok(id),
            linked: linked.map(|item| item.path.clone()).collect(),
        })
    }

    fn discard(&self, record: &Record) {
        let paths = record.files.iter().map(|item| item.path.as_path());
        for path in paths.chain([record.unit.fingerprint_folder()]) {
            // What stays is harmless without its hash file.
            let _ = platform::remove(&self.present.workspace.build.join(path));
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
