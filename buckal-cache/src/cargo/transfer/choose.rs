//! Choosing one record for each missing unit, so that all of them fit together.

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::rc::Rc;

use crate::cargo::formats::layout::UnitName;
use crate::cargo::validity::record::{Present, Record};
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
    pub(crate) records: Vec<(Digest, Rc<Record>)>,
    pub(crate) misses: Vec<(UnitName, String)>,
}

/// `existing` has every unit in the build folder, with its record where that is known.
pub(crate) fn choose(
    store: &Store,
    offers: &Offers,
    present: &Present,
    existing: &BTreeMap<UnitName, Option<Digest>>,
    missing: &[&UnitName],
) -> Selection {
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
    record: Rc<Record>,
    /// The length of its longest chain of dependencies.
    height: usize,
}

struct Chooser<'a> {
    store: &'a Store,
    offers: &'a Offers,
    present: &'a Present<'a>,
    existing: &'a BTreeMap<UnitName, Option<Digest>>,
    verdicts: HashMap<Digest, Result<Candidate, Miss>>,
    chosen: HashMap<UnitName, Digest>,
    order: Vec<Candidate>,
}

impl Chooser<'_> {
    fn judge(
        &mut self,
        unit: &UnitName,
        id: Digest,
        load: impl FnOnce() -> Option<Record>,
    ) -> Result<Candidate, Miss> {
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

    fn examine(&mut self, id: Digest, record: Record) -> Result<Candidate, Miss> {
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
            let dependency = dependency.map_err(|mut miss| {
                miss.dependency.get_or_insert_with(|| unit.clone());
                miss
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
