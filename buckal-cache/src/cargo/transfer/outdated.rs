//! Which units in a build folder should give way to the store's, or be built again.

use std::collections::BTreeMap;

use anyhow::Result;
use camino::Utf8Path;
use rayon::prelude::*;

use super::unit_index::UnitIndex;
use crate::cargo::formats::layout::{Built, UnitName};
use crate::cargo::validity::present::Present;
use crate::cargo::validity::record::Record;
use crate::platform;
use crate::store::Store;

pub(crate) enum Doubt {
    /// Cargo will build it again by itself, if it has to.
    Stale,
    /// It has read something that differs now, and Cargo may not know.
    Wrong { reason: String, is_stale: bool },
    /// The cache cannot vouch for it, nor so for anything that is built on it.
    Unwatched,
}

pub(crate) fn find<'a>(
    store: &Store,
    present: &Present,
    index: &UnitIndex,
    built: &BTreeMap<UnitName, Built>,
    wanted: &'a [UnitName],
) -> BTreeMap<&'a UnitName, Doubt> {
    let here = wanted
        .par_iter()
        .filter_map(|unit| Some((unit, built.get(unit)?)));
    let examined = here.map(|(unit, state)| {
        let record = index
            .record(unit, state)
            .and_then(|id| Record::load(store, unit, id));
        let doubt = match &record {
            Some(record) => doubt(present, state, record),
            None if state.hash.is_empty() => Some(Doubt::Stale),
            None => index
                .refusal(unit)
                .filter(|it| it.is_curable)
                .map(|_| Doubt::Unwatched),
        };
        (unit, record.map(|it| it.dependencies), doubt)
    });
    let (mut doubts, mut others) = (BTreeMap::new(), Vec::new());
    for (unit, dependencies, doubt) in examined.collect::<Vec<_>>() {
        match doubt {
            Some(doubt) => drop(doubts.insert(unit, doubt)),
            None => others.push((unit, dependencies)),
        }
    }
    let is_complete = wanted.iter().all(|unit| built.contains_key(unit));
    loop {
        let has_moved = |(unit, id): (&UnitName, &_)| {
            let record = built.get(unit).and_then(|state| index.record(unit, state));
            doubts.contains_key(unit) || record != Some(*id)
        };
        let shaken = others.extract_if(.., |(_, dependencies)| match dependencies {
            Some(dependencies) => dependencies.iter().any(has_moved),
            None => !is_complete || !doubts.is_empty(),
        });
        let shaken: Vec<_> = shaken.map(|(unit, _)| (unit, Doubt::Stale)).collect();
        if shaken.is_empty() {
            return doubts;
        }
        doubts.extend(shaken);
    }
}

fn doubt(present: &Present, built: &Built, record: &Record) -> Option<Doubt> {
    let started = built.started(&present.workspace.build, &record.unit);
    let is_stale = started.is_ok_and(|started| record.is_stale_to_cargo(present, started));
    // A guess is too wide to overrule Cargo.
    let checked = record
        .conditions
        .is_watched
        .then(|| record.check_in_place(present));
    match checked {
        Some(Err(reason)) => Some(Doubt::Wrong {
            reason: format!("{reason:#}"),
            is_stale,
        }),
        _ => is_stale.then_some(Doubt::Stale),
    }
}

/// Makes Cargo build a unit again. A script that Cargo would run again anyway keeps its `OUT_DIR`.
pub(crate) fn invalidate(
    build: &Utf8Path,
    unit: &UnitName,
    built: &Built,
    keeps_files: bool,
) -> Result<()> {
    // Only a missing file makes Cargo build the dependents too. Another hash would not.
    platform::remove(&build.join(unit.fingerprint_folder()))?;
    if built.is_script_run() {
        let [printed, _] = unit.script_files();
        platform::remove(&build.join(if keeps_files {
            printed
        } else {
            unit.own_folder()
        }))?;
    }
    Ok(())
}
