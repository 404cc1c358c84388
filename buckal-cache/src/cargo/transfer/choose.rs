//! Choosing one record for each missing unit, so that all of them fit together.

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::sync::Arc;

use rayon::prelude::*;

use crate::cargo::formats::layout::UnitName;
use crate::cargo::validity::record::Record;
use crate::store::{Digest, Entry, Kind, Store};

/// A mirror's entries, by key.
pub(crate) type Offers = HashMap<Digest, Vec<Entry>>;

/// Why a record cannot be used.
#[derive(Clone)]
struct Miss {
    /// The dependency that is at fault, unless the unit itself is.
    dependency: Option<UnitName>,
    cause: String,
}

impl<T: Into<String>> From<T> for Miss {
    fn from(cause: T) -> Miss {
        Miss {
            dependency: None,
            cause: cause.into(),
        }
    }
}

impl fmt::Display for Miss {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(dependency) = &self.dependency {
            write!(formatter, "it needs {dependency}: ")?;
        }
        formatter.write_str(&self.cause)
    }
}

pub(crate) struct Selection {
    /// Dependencies come before their dependents.
    pub(crate) records: Vec<(Digest, Arc<Record>)>,
    pub(crate) misses: Vec<(UnitName, String)>,
}

/// Fails with the reason why a record cannot be used here.
pub(crate) type Check<'a> = &'a (dyn Fn(&Record) -> anyhow::Result<()> + Sync);

/// `existing` has every unit that stays in the build folder, with its record where that is known.
pub(crate) fn choose(
    store: &Store,
    offers: &Offers,
    check: Check,
    existing: &BTreeMap<UnitName, Option<Digest>>,
    missing: &[&UnitName],
) -> Selection {
    let mut chooser = Chooser {
        store,
        offers,
        check,
        existing,
        examined: HashMap::new(),
        verdicts: HashMap::new(),
        chosen: HashMap::new(),
        order: Vec::new(),
    };
    let mut misses = Vec::new();
    let mut candidates = Vec::new();
    let examined = missing.par_iter().map(|unit| {
        let stored = store.variants(Kind::Unit, unit.key());
        let entries = stored
            .iter()
            .chain(offers.get(&unit.key()).into_iter().flatten());
        let examine = |entry: &Entry| match Record::parse(entry, unit) {
            Some(record) => checked(record, check),
            None => Err("another version of cargo-buckal saved it".into()),
        };
        entries
            .map(|entry| (entry.id, examine(entry)))
            .collect::<Vec<_>>()
    });
    let examined: Vec<_> = examined.collect();
    chooser.examined.extend(examined.iter().flatten().cloned());
    for (unit, variants) in missing.iter().zip(examined) {
        let mut usable = Vec::new();
        let mut reason = None;
        for (id, _) in variants {
            match chooser.judge(unit, id) {
                Ok(candidate) => usable.push(candidate),
                Err(why) => reason = reason.or(Some(why)),
            }
        }
        match usable.iter().map(|it| it.height).max() {
            Some(height) => candidates.push((height, *unit, usable)),
            None => {
                let reason = reason.unwrap_or_else(|| "it is not in the cache".into());
                misses.push(((*unit).clone(), reason.to_string()));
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
    Selection {
        records: records.collect(),
        misses,
    }
}

/// A record that is valid here, as are all that it was built against.
#[derive(Clone)]
struct Candidate {
    id: Digest,
    record: Arc<Record>,
    /// The length of its longest chain of dependencies.
    height: usize,
}

struct Chooser<'a> {
    store: &'a Store,
    offers: &'a Offers,
    check: Check<'a>,
    existing: &'a BTreeMap<UnitName, Option<Digest>>,
    /// By their own conditions alone.
    examined: HashMap<Digest, Result<Arc<Record>, Miss>>,
    verdicts: HashMap<Digest, Result<Candidate, Miss>>,
    chosen: HashMap<UnitName, Digest>,
    order: Vec<Candidate>,
}

fn checked(record: Record, check: Check) -> Result<Arc<Record>, Miss> {
    check(&record).map_err(|it| format!("{it:#}"))?;
    Ok(record.into())
}

impl Chooser<'_> {
    fn judge(&mut self, unit: &UnitName, id: Digest) -> Result<Candidate, Miss> {
        if let Some(verdict) = self.verdicts.get(&id) {
            return verdict.clone();
        }
        let verdict = self.examine(unit, id).and_then(|it| self.join(id, it));
        let verdict = verdict.and_then(|candidate| match self.existing.get(unit) {
            Some(record) if *record != Some(id) => Err("another build of it is here".into()),
            _ => Ok(candidate),
        });
        self.verdicts.insert(id, verdict.clone());
        verdict
    }

    fn examine(&self, unit: &UnitName, id: Digest) -> Result<Arc<Record>, Miss> {
        if let Some(examined) = self.examined.get(&id) {
            return examined.clone();
        }
        let offered = || {
            let entry = self.offers.get(&unit.key())?.iter().find(|it| it.id == id);
            Record::parse(entry?, unit)
        };
        let record = Record::load(self.store, unit, id).or_else(offered);
        checked(record.ok_or("its record is gone")?, self.check)
    }

    /// Judges all that a record was built against.
    fn join(&mut self, id: Digest, record: Arc<Record>) -> Result<Candidate, Miss> {
        let mut height = 0;
        for (unit, id) in &record.dependencies {
            let dependency = self.judge(unit, *id);
            let dependency = dependency.map_err(|mut miss| {
                miss.dependency.get_or_insert_with(|| unit.clone());
                miss
            })?;
            height = height.max(dependency.height + 1);
        }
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
