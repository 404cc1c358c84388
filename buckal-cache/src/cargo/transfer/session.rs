//! Restoring and saving for one workspace: the locks, the index and the order of the steps.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::Result;

use super::choose::choose;
use super::plan;
use super::restore::{Restorer, drop_damaged};
use super::save::Saver;
use super::team::Exchange;
use super::unit_index::UnitIndex;
use crate::cargo::formats::layout::{self, Built, Locks, Profiles, UnitName};
use crate::cargo::formats::site::BuildSite;
use crate::cargo::validity::provenance::Witness;
use crate::cargo::validity::record::Present;
use crate::store::{Kind, Mirror, Store};
use crate::{Reporter, platform};

pub(crate) struct Session<'a> {
    pub(crate) store: &'a Store,
    pub(crate) mirror: Option<&'a dyn Mirror>,
    pub(crate) workspace: &'a BuildSite,
    pub(crate) reporter: &'a dyn Reporter,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    /// Units that were wanted and were not in the build folder.
    pub(crate) missing: usize,
    pub(crate) restored: usize,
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
        let build = &self.workspace.build;
        if let Some(units) = UnitIndex::read(build).plan(plan::key(self.workspace)?) {
            return Ok(Some(units.to_vec()));
        }
        let selection = self.workspace.invocation.selection();
        let Some(units) = plan::probe(self.store, self.workspace, &selection, self.reporter)?
        else {
            return Ok(None);
        };
        if units.is_empty() {
            let message = "this Cargo lays out its build folder in a way that the cache does not \
                           know, so nothing is cached; a newer cargo-buckal may know it";
            self.reporter.warning(message);
        }
        layout::create(build)?;
        let _locks = Locks::wait_for(build, &profiles_of(&units), self.reporter)?;
        let mut index = UnitIndex::read(build);
        // The probe may have written the lockfile, which is part of the key.
        index.note_plan(plan::key(self.workspace)?, units.clone());
        index.write(build)?;
        Ok(Some(units))
    }

    pub(crate) fn restore(&self, wanted: &[UnitName]) -> Result<Tally> {
        let Session {
            store,
            workspace,
            reporter,
            ..
        } = *self;
        let build = &workspace.build;
        let is_stored = |unit: &UnitName| !store.variants(Kind::Unit, unit.key()).is_empty();
        if !build.exists() && self.mirror.is_none() && !wanted.iter().any(is_stored) {
            for unit in wanted {
                reporter.detail("Missing", &format!("{unit}: it is not in the cache"));
            }
            let missing = wanted.len();
            return Ok(Tally {
                missing,
                restored: 0,
            });
        }
        layout::create(build)?;
        let profiles = profiles_of(wanted);
        let _locks = Locks::wait_for(build, &profiles, reporter)?;
        let mut index = UnitIndex::read(build);
        let mut built = layout::built_units(build, &profiles);
        drop_damaged(build, &index, &mut built)?;
        let missing = wanted.iter().filter(|unit| !built.contains_key(unit));
        let missing: Vec<_> = missing.collect();
        if missing.is_empty() {
            return Ok(Tally::default());
        }

        // Cargo overlooks an edit that has the very time of a unit, and clocks tick slowly.
        let now = platform::time_in(build)? - Duration::from_micros(1);
        let present = Present::new(workspace)?;
        let _lease = store.lease()?;
        // A missing unit can only join units whose records are known.
        let unknown = |(unit, state): &(&UnitName, &Built)| index.known(unit, state).is_none();
        let unknown: Vec<_> = built.iter().filter(unknown).map(|it| it.0).collect();
        let mut saver = Saver::new(
            store,
            &present,
            &built,
            &mut index,
            Witness::Nothing,
            reporter,
        );
        for unit in unknown {
            saver.save(unit)?;
        }

        let existing = built.iter();
        let existing = existing.map(|(unit, state)| (unit.clone(), index.record(unit, state)));
        let existing = existing.collect();
        let choose = |offers: &_| choose(store, offers, &present, &existing, &missing);
        let mut selection = self.exchange().choose_widely(&missing, choose);
        for (unit, reason) in &selection.misses {
            reporter.detail("Missing", &format!("{unit}: {reason}"));
        }
        // Nothing is known of the profiles that are not locked.
        selection
            .records
            .retain(|(_, it)| profiles.contains(it.unit.profile()));
        let restorer = Restorer {
            store,
            workspace,
            built: &built,
            now,
            reporter,
        };
        let restored = restorer.restore(&selection, &mut index);
        index.write(build)?;
        Ok(Tally {
            missing: missing.len(),
            restored: missing.iter().filter(|it| restored.contains(it)).count(),
        })
    }

    /// Saves what the store lacks. Returns how many units that was, and all that it now has.
    pub(crate) fn save(&self, locks: &Locks, witness: Witness) -> Result<(usize, Vec<UnitName>)> {
        let (store, build) = (self.store, &self.workspace.build);
        let mut index = UnitIndex::read(build);
        let mut built = layout::built_units(build, &locks.profiles);
        drop_damaged(build, &index, &mut built)?;
        let _lease = store.lease()?;
        let is_pending = |(unit, state): &(&UnitName, &Built)| match index.known(unit, state) {
            None => true,
            Some(known) => match known.record {
                Some(id) => !store.touch(Kind::Unit, unit.key(), id),
                // Trying again after every command would slow the ones with nothing to do.
                None => !matches!(witness, Witness::RanCargo(_)),
            },
        };
        let pending: Vec<_> = built.iter().filter(is_pending).map(|it| it.0).collect();
        let mut count = 0;
        if !pending.is_empty() {
            let present = Present::new(self.workspace)?;
            let mut saver = Saver::new(store, &present, &built, &mut index, witness, self.reporter);
            let saved = pending
                .into_iter()
                .try_for_each(|it| saver.save(it).map(drop));
            count = saver.count;
            index.write(build)?;
            saved?;
        }
        Ok((count, recorded(&index, built)))
    }
}

fn recorded(index: &UnitIndex, built: BTreeMap<UnitName, Built>) -> Vec<UnitName> {
    let has_record = |(unit, state): &(UnitName, Built)| index.record(unit, state).is_some();
    built
        .into_iter()
        .filter(has_record)
        .map(|it| it.0)
        .collect()
}

pub(crate) fn profiles_of(units: &[UnitName]) -> Profiles {
    units.iter().map(|it| it.profile().to_owned()).collect()
}
