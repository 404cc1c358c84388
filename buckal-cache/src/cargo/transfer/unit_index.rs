//! What the cache remembers inside a build folder. Losing it costs time, and nothing else.

use std::collections::BTreeMap;

use anyhow::Result;
use buckal_workspace::files::{PRIVATE, write_atomically};
use camino::{Utf8Path, Utf8PathBuf};
use serde::{Deserialize, Serialize};

use crate::cargo::formats::layout::{Built, UnitName};
use crate::store::Digest;

const FILE_NAME: &str = ".buckal-cache-v2.json";
const MOST_PLANS: usize = 12;

#[derive(Default, Deserialize, Serialize)]
pub(crate) struct UnitIndex {
    units: BTreeMap<UnitName, Known>,
    /// The units that recent commands needed, the latest first.
    plans: Vec<(Digest, Vec<UnitName>)>,
    /// Why the store did not give some units, the last time that any was needed.
    pub(crate) misses: BTreeMap<UnitName, String>,
}

/// Holds for as long as the unit's hash file is the same.
#[derive(Deserialize, Serialize)]
pub(crate) struct Known {
    pub(crate) built: Built,
    pub(crate) record: Result<Digest, Refusal>,
    /// Its files that may be hard links into the store.
    pub(crate) linked: Vec<Utf8PathBuf>,
}

/// Why a unit was not saved.
#[derive(Clone, Deserialize, Serialize)]
pub(crate) struct Refusal {
    pub(crate) reason: String,
    /// Whether the cache saw it being built.
    pub(crate) is_final: bool,
    /// Whether building it again under the watcher could change that.
    pub(crate) is_curable: bool,
}

impl UnitIndex {
    pub(crate) fn read(build: &Utf8Path) -> UnitIndex {
        let bytes = fs_err::read(build.join(FILE_NAME)).unwrap_or_default();
        serde_json::from_slice(&bytes).unwrap_or_default()
    }

    pub(crate) fn write(&self, build: &Utf8Path) -> Result<()> {
        write_atomically(&build.join(FILE_NAME), serde_json::to_vec(self)?, PRIVATE)
    }

    pub(crate) fn known(&self, unit: &UnitName, built: &Built) -> Option<&Known> {
        self.units.get(unit).filter(|known| known.built == *built)
    }

    pub(crate) fn record(&self, unit: &UnitName, built: &Built) -> Option<Digest> {
        self.known(unit, built)?.record.clone().ok()
    }

    pub(crate) fn refusal(&self, unit: &UnitName) -> Option<&Refusal> {
        self.units.get(unit)?.record.as_ref().err()
    }

    pub(crate) fn note(&mut self, unit: UnitName, known: Known) {
        self.units.insert(unit, known);
    }

    pub(crate) fn plan(&self, key: Digest) -> Option<&[UnitName]> {
        let found = self.plans.iter().find(|(other, _)| *other == key);
        found.map(|(_, units)| units.as_slice())
    }

    pub(crate) fn note_plan(&mut self, key: Digest, units: Vec<UnitName>) {
        self.plans.insert(0, (key, units));
        self.plans.truncate(MOST_PLANS);
    }
}
