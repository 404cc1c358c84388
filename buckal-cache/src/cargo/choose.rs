//! Choosing one record for each missing unit, so that all of them fit together.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use super::layout::UnitName;
use super::record::{Present, Record};
use super::team::Offers;
use crate::store::{Digest, Kind, Store};

pub(super) struct Choice {
    /// Dependencies come before their dependents.
    pub(super) records: Vec<(Digest, Rc<Record>)>,
    pub(super) misses: Vec<(UnitName, String)>,
}

/// `existing` has every unit in the build folder, with its record where that is known.
pub(super) fn choose(
    store: &Store,
    offers: &Offers,
    present: &Present,
    existing: &BTreeMap<UnitName, Option<Digest>>,
    missing: &[&UnitName],
) -> Choice {
    let mut chooser = Chooser {
        store,
        offers,
        present,
        existing,
        verdicts: HashMap::new(),
        chosen: HashMap::new(),
        order: Vec::new(),
    };
    let mut misses = Vec::new();
    let mut candidates = Vec::new();
    for unit in missing {
        let mut usable = Vec::new();
        let mut reason = None;
        let stored = store.variants(Kind::Unit, unit.key());
        for entry in stored
            .iter()
            .chain(offers.get(&unit.key()).into_iter().flatten())
        {
            match chooser.judge(unit, entry.id, || Record::parse(entry, unit)) {
                Ok(candidate) => usable.push(candidate),
                Err(why) => reason = reason.or(Some(why)),
            }
        }
        match usable.iter().map(|it| it.height).max() {
            Some(height) => candidates.push((height, *unit, usable)),
            None => {
                let reason = reason.unwrap_or_else(|| "it is not in the cache".into());
                misses.push(((*unit).clone(), reason));
            }
        }
    }
    // Equally valid records of a dependency are not interchangeable, so dependents choose first.
    candidates.sort_by_key(|(height, ..)| std::cmp::Reverse(*height));
    for (_, unit, usable) in candidates {
        if !usable.iter().any(|candidate| chooser.take(candidate)) {
            let reason = "it was built against another build of a dependency";
            misses.push((unit.clone(), reason.into()));
        }
    }
    let records = chooser.order.into_iter().map(|it| (it.id, it.record));
    Choice {
        records: records.collect(),
        misses,
    }
}

/// A record that is valid here, as are all that it was built against.
#[derive(Clone)]
struct Candidate {
    id: Digest,
    record: Rc<Record>,
    /// The length of its longest chain of dependencies.
    height: usize,
}

struct Chooser<'a> {
    store: &'a Store,
    offers: &'a Offers,
    present: &'a Present<'a>,
    existing: &'a BTreeMap<UnitName, Option<Digest>>,
    verdicts: HashMap<Digest, Result<Candidate, String>>,
    chosen: HashMap<UnitName, Digest>,
    order: Vec<Candidate>,
}

impl Chooser<'_> {
    fn judge(
        &mut self,
        unit: &UnitName,
        id: Digest,
        load: impl FnOnce() -> Option<Record>,
    ) -> Result<Candidate, String> {
        if let Some(verdict) = self.verdicts.get(&id) {
            return verdict.clone();
        }
        let verdict = match self.existing.get(unit) {
            Some(record) if *record != Some(id) => Err("another build of it is here".into()),
            _ => match load() {
                Some(record) => self.examine(id, record),
                None => Err("its record is gone".into()),
            },
        };
        self.verdicts.insert(id, verdict.clone());
        verdict
    }

    fn examine(&mut self, id: Digest, record: Record) -> Result<Candidate, String> {
        record.check(self.present).map_err(|it| format!("{it:#}"))?;
        let (store, offers) = (self.store, self.offers);
        let mut height = 0;
        for (unit, id) in &record.dependencies {
            let offered = || {
                let entry = offers.get(&unit.key())?.iter().find(|it| it.id == *id);
                Record::parse(entry?, unit)
            };
            let load = || Record::load(store, unit, *id).or_else(offered);
            let dependency = self.judge(unit, *id, load);
            let dependency = dependency.map_err(|reason| match reason.starts_with("it needs") {
                true => reason,
                false => format!("it needs {unit}: {reason}"),
            })?;
            height = height.max(dependency.height + 1);
        }
        let record = Rc::new(record);
        Ok(Candidate { id, record, height })
    }

    /// Chooses a record with all its dependencies, or else nothing.
    fn take(&mut self, candidate: &Candidate) -> bool {
        let before = self.order.len();
        let fits = self.extend(candidate);
        if !fits {
            for undone in self.order.drain(before..) {
                self.chosen.remove(&undone.record.unit);
            }
        }
        fits
    }

    fn extend(&mut self, candidate: &Candidate) -> bool {
        let unit = &candidate.record.unit;
        if self.existing.contains_key(unit) {
            return true;
        }
        if let Some(chosen) = self.chosen.get(unit) {
            return *chosen == candidate.id;
        }
        for id in candidate.record.dependencies.values() {
            let dependency = self.verdicts.get(id).cloned().and_then(Result::ok);
            if !dependency.is_some_and(|dependency| self.extend(&dependency)) {
                return false;
            }
        }
        self.chosen.insert(unit.clone(), candidate.id);
        self.order.push(candidate.clone());
        true
    }
}
