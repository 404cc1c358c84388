//! Restoring and saving for one workspace: the locks, the index and the order of the steps.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use anyhow::Result;

use super::choose::choose;
use super::outdated::{self, Doubt};
use super::plan::{self, NewestFiles};
use super::restore::{Restorer, drop_damaged};
use super::save::Saver;
use super::team::Exchange;
use super::unit_index::UnitIndex;
use crate::cargo::formats::layout::{self, Built, Locks, Profiles, UnitName};
use crate::cargo::formats::site::BuildSite;
use crate::cargo::validity::host::{Host, Tools};
use crate::cargo::validity::present::Present;
use crate::cargo::validity::provenance::Witness;
use crate::cargo::validity::record::{Record, Seal};
use crate::cargo::validity::watching::Sightings;
use crate::report::count;
use crate::store::{Digest, Kind, Mirror, Store};
use crate::{Reporter, platform};

const NOT_STORED: &str = "it is not in the cache";

pub(crate) struct Session<'a> {
    pub(crate) store: &'a Store,
    pub(crate) mirror: Option<&'a dyn Mirror>,
    pub(crate) workspace: &'a BuildSite,
    pub(crate) host: &'a Host<'a>,
    pub(crate) reporter: &'a dyn Reporter,
}

/// What follows a restore.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sequel {
    Nothing,
    Build,
    WatchedBuild,
}

/// The units that were wanted, and were not in the build folder as they should be.
#[derive(Default)]
pub(crate) struct Tally {
    /// With the time that each took to build.
    pub(crate) hits: BTreeMap<UnitName, Duration>,
    /// With the reason.
    pub(crate) misses: BTreeMap<UnitName, String>,
}

impl Tally {
    pub(crate) fn is_empty(&self) -> bool {
        self.hits.is_empty() && self.misses.is_empty()
    }

    pub(crate) fn report(&self, place: &str, reporter: &dyn Reporter) {
        if self.is_empty() {
            return reporter.detail("Restored", &format!("nothing{place}: no unit is missing"));
        }
        let wanted = count(self.hits.len() + self.misses.len(), "unit");
        let message = format!("{} of {wanted} from the cache{place}", self.hits.len());
        reporter.status("Restored", &message);
    }
}

impl Session<'_> {
    pub(crate) fn exchange(&self) -> Exchange<'_> {
        Exchange {
            store: self.store,
            mirror: self.mirror,
            workspace: self.workspace,
            reporter: self.reporter,
        }
    }

    /// The units that the workspace's command needs. `None` when Cargo rejects the command.
    pub(crate) fn plan(&self) -> Result<Option<Vec<UnitName>>> {
        let Session {
            store,
            workspace,
            reporter,
            ..
        } = *self;
        let (build, mut key) = (&workspace.build, plan::key(workspace)?);
        if let Some(units) = UnitIndex::read(build).plan(key) {
            return Ok(Some(units.to_vec()));
        }
        let compiler = serde_json::to_vec(&self.host.facts(Tools::Compiler, false)?)?;
        let shared = |key: Digest| Digest::of_parts([b"plan", key.as_ref(), &compiler]);
        let mut stored = store.variants(Kind::Build, shared(key)).into_iter();
        let units = match stored
            .find_map(|it| Some((it.id, serde_json::from_slice(&it.body).ok()?)))
        {
            Some((id, units)) => {
                store.touch(Kind::Build, shared(key), id);
                units
            }
            None => {
                let selection = workspace.invocation.selection();
                let Some(probed) = plan::probe(store, workspace, &selection, reporter)? else {
                    return Ok(None);
                };
                // The probe may have written the lockfile, which is part of the key.
                key = plan::key(workspace)?;
                if probed.units.is_empty() {
                    let message = "this Cargo lays out its build folder in a way that the cache does not \
                                   know, so nothing is cached; a newer cargo-buckal may know it";
                    reporter.warning(message);
                } else if store.is_writable() {
                    store.publish(
                        Kind::Build,
                        shared(key),
                        &[],
                        &serde_json::to_vec(&probed.units)?,
                    )?;
                }
                probed.units
            }
        };
        layout::create(build)?;
        let _locks = Locks::wait_for(build, &profiles_of(&units), reporter)?;
        let mut index = UnitIndex::read(build);
        index.note_plan(key, units.clone());
        index.write(build)?;
        Ok(Some(units))
    }

    pub(crate) fn restore(&self, wanted: &[UnitName], sequel: Sequel) -> Result<Tally> {
        let Session {
            store,
            workspace,
            reporter,
            ..
        } = *self;
        let build = &workspace.build;
        let is_stored = |unit: &UnitName| !store.variants(Kind::Unit, unit.key()).is_empty();
        if !build.exists() && self.mirror.is_none() && !wanted.iter().any(is_stored) {
            let misses = wanted
                .iter()
                .map(|unit| (unit.clone(), NOT_STORED.to_owned()));
            return Ok(self.explained(Tally {
                misses: misses.collect(),
                ..Tally::default()
            }));
        }
        layout::create(build)?;
        let profiles = profiles_of(wanted);
        let _locks = Locks::wait_for(build, &profiles, reporter)?;
        let mut index = UnitIndex::read(build);
        let mut built = layout::built_units(build, &profiles);
        drop_damaged(build, &index, &mut built)?;

        // Cargo overlooks an edit that has the very time of a unit, and clocks tick slowly.
        let now = platform::time_in(build)? - Duration::from_micros(1);
        let present = Present::new(workspace, self.host, store);
        let _lease = store.lease()?;
        // A unit can only join units whose records are known.
        let unknown = built
            .iter()
            .filter(|(unit, state)| index.known(unit, state).is_none());
        let unknown: Vec<_> = unknown.map(|it| it.0).collect();
        if !unknown.is_empty() {
            let sightings = Sightings::default();
            self.saver(&present, &built, Witness::Nothing, &sightings)
                .save(&unknown, &mut index)?;
            index.write(build)?;
        }

        let mut doubts = outdated::find(store, &present, &index, &built, wanted);
        let (doubtful, staying) = built
            .into_iter()
            .partition(|(unit, _)| doubts.contains_key(unit));
        let (doubtful, staying): (BTreeMap<_, _>, _) = (doubtful, staying);
        let mut tally = self.fill_in(&present, wanted, &staying, &mut index, now);
        doubts.retain(|unit, _| sequel != Sequel::Nothing && !tally.hits.contains_key(unit));
        for (unit, doubt) in doubts {
            let (reason, keeps_files) = match doubt {
                Doubt::Wrong { reason, is_stale } => (reason, is_stale),
                Doubt::Unwatched if sequel == Sequel::WatchedBuild => {
                    let refusal = index.refusal(unit).map_or("", |it| &it.reason);
                    (
                        format!("it is built again, to be watched: {refusal}"),
                        false,
                    )
                }
                Doubt::Unwatched | Doubt::Stale => continue,
            };
            outdated::invalidate(build, unit, &doubtful[unit], keeps_files)?;
            tally.misses.insert(unit.clone(), reason);
        }
        if !tally.is_empty() {
            index.misses = tally.misses.clone();
            index.write(build)?;
        }
        present.inputs.remember()?;
        Ok(self.explained(tally))
    }

    fn explained(&self, tally: Tally) -> Tally {
        for (unit, reason) in &tally.misses {
            self.reporter
                .detail("Missing", &format!("{unit}: {reason}"));
        }
        tally
    }

    /// Restores the wanted units that are not among those that stay.
    fn fill_in(
        &self,
        present: &Present,
        wanted: &[UnitName],
        staying: &BTreeMap<UnitName, Built>,
        index: &mut UnitIndex,
        now: SystemTime,
    ) -> Tally {
        let Session {
            store,
            workspace,
            reporter,
            ..
        } = *self;
        let missing: Vec<_> = wanted
            .iter()
            .filter(|it| !staying.contains_key(it))
            .collect();
        if missing.is_empty() {
            return Tally::default();
        }
        let existing = staying
            .iter()
            .map(|(unit, state)| (unit.clone(), index.record(unit, state)));
        let existing = existing.collect();
        let newest_files = &NewestFiles::new(store, workspace, now);
        let check = |record: &Record| {
            record.check(present)?;
            match &record.seal {
                Seal::Portable(it)
                    if it.needs_newest_file() && !staying.contains_key(&record.unit) =>
                {
                    newest_files.of(&record.package).map(drop)
                }
                _ => Ok(()),
            }
        };
        let choose = |offers: &_| choose(store, offers, &check, &existing, &missing);
        let mut selection = self.exchange().choose_widely(&missing, choose);
        // Nothing is known of the profiles that are not locked.
        let profiles = profiles_of(wanted);
        selection
            .records
            .retain(|(_, it)| profiles.contains(it.unit.profile()));
        let restorer = Restorer {
            store,
            present,
            newest_files,
            built: staying,
            now,
            reporter,
        };
        let restored = restorer.restore(&selection, index);
        let mut tally = Tally {
            misses: selection.misses.into_iter().collect(),
            ..Tally::default()
        };
        for (_, record) in selection
            .records
            .iter()
            .filter(|it| missing.contains(&&it.1.unit))
        {
            let unit = record.unit.clone();
            match restored.contains(&unit) {
                true => drop(tally.hits.insert(unit, record.took)),
                false => drop(tally.misses.insert(unit, "it could not be restored".into())),
            }
        }
        tally
    }

    /// Notes what Cargo had to build since `began`, and sums the build up in a line.
    pub(crate) fn close(
        &self,
        locks: &Locks,
        mut tally: Tally,
        began: SystemTime,
    ) -> Result<String> {
        let build = &self.workspace.build;
        let mut index = UnitIndex::read(build);
        let built = layout::built_units(build, &locks.profiles);
        let is_new = |unit: &UnitName, state: &Built| {
            state.written >= began && index.known(unit, state).is_none()
        };
        tally
            .misses
            .retain(|unit, _| built.get(unit).is_none_or(|state| is_new(unit, state)));
        for (unit, _) in built.iter().filter(|(unit, state)| is_new(unit, state)) {
            let reason = match tally.hits.remove(unit) {
                Some(_) => "it was restored, and Cargo built it all the same",
                None => "Cargo found it out of date",
            };
            tally
                .misses
                .entry(unit.clone())
                .or_insert_with(|| reason.into());
        }
        if !tally.is_empty() && index.misses != tally.misses {
            index.misses = tally.misses.clone();
            index.write(build)?;
        }
        let (hits, misses) = (count(tally.hits.len(), "hit"), tally.misses.len());
        let saved = tally.hits.values().sum::<Duration>().as_secs_f64();
        let plural = if misses == 1 { "" } else { "es" };
        Ok(format!(
            "{hits}, {misses} miss{plural}, {saved:.1}s of compiling saved"
        ))
    }

    /// Saves what the store lacks. Returns how many units that was, and all that it now has.
    pub(crate) fn save(
        &self,
        locks: &Locks,
        witness: Witness,
        sightings: &Sightings,
    ) -> Result<(usize, Vec<UnitName>)> {
        let (store, build) = (self.store, &self.workspace.build);
        let mut index = UnitIndex::read(build);
        let mut built = layout::built_units(build, &locks.profiles);
        drop_damaged(build, &index, &mut built)?;
        let _lease = store.lease()?;
        let is_pending = |(unit, state): &(&UnitName, &Built)| match index
            .known(unit, state)
            .map(|it| &it.record)
        {
            None => true,
            Some(Ok(id)) => store.is_writable() && !store.touch(Kind::Unit, unit.key(), *id),
            // Trying again after every command would slow the ones with nothing to do.
            Some(Err(_)) => !matches!(witness, Witness::RanCargo(_)),
        };
        let pending: Vec<_> = built.iter().filter(is_pending).map(|it| it.0).collect();
        let mut count = 0;
        if !pending.is_empty() {
            let present = Present::new(self.workspace, self.host, store);
            let saved = self
                .saver(&present, &built, witness, sightings)
                .save(&pending, &mut index);
            index.write(build)?;
            count = saved?;
            present.inputs.remember()?;
        }
        built.retain(|unit, state| index.record(unit, state).is_some());
        Ok((count, built.into_keys().collect()))
    }

    fn saver<'a>(
        &'a self,
        present: &'a Present,
        built: &'a BTreeMap<UnitName, Built>,
        witness: Witness,
        sightings: &'a Sightings,
    ) -> Saver<'a> {
        let Session {
            store, reporter, ..
        } = *self;
        Saver {
            store,
            present,
            built,
            witness,
            sightings,
            reporter,
        }
    }
}

pub(crate) fn profiles_of(units: &[UnitName]) -> Profiles {
    units.iter().map(|it| it.profile().to_owned()).collect()
}
