//! What the cache remembers inside a build folder. Losing it costs time, and nothing else.

use std::collections::BTreeMap;
use std::io::Write;

use anyhow::Result;
use camino::{Utf8Path, Utf8PathBuf};
use serde::{Deserialize, Serialize};

use super::layout::{Built, UnitName};
use crate::store::Digest;

const FILE_NAME: &str = ".buckal-cache-v1.json";
const MOST_PLANS: usize = 12;

#[derive(Default, Deserialize, Serialize)]
pub(super) struct Ledger {
    units: BTreeMap<UnitName, Known>,
    /// The units that recent commands needed, the latest first.
    plans: Vec<(Digest, Vec<UnitName>)>,
}

/// Holds for as long as the unit's hash file is the same.
#[derive(Deserialize, Serialize)]
pub(super) struct Known {
    pub(super) built: Built,
    /// `None` for a unit that could not be saved.
    pub(super) record: Option<Digest>,
    /// Its files that may be hard links into the store.
    pub(super) linked: Vec<Utf8PathBuf>,
}

impl Ledger {
    pub(super) fn read(build: &Utf8Path) -> Ledger {
        let bytes = fs_err::read(build.join(FILE_NAME)).unwrap_or_default();
        serde_json::from_slice(&bytes).unwrap_or_default()
    }

    pub(super) fn write(&self, build: &Utf8Path) -> Result<()> {
        let mut file = tempfile::NamedTempFile::new_in(build)?;
        file.write_all(&serde_json::to_vec(self)?)?;
        file.persist(build.join(FILE_NAME))?;
        Ok(())
    }

    pub(super) fn known(&self, unit: &UnitName, built: &Built) -> Option<&Known> {
        self.units.get(unit).filter(|known| known.built == *built)
    }

    pub(super) fn record(&self, unit: &UnitName, built: &Built) -> Option<Digest> {
        self.known(unit, built)?.record
    }

    pub(super) fn note(&mut self, unit: UnitName, known: Known) {
        self.units.insert(unit, known);
    }

    pub(super) fn plan(&self, key: Digest) -> Option<&[UnitName]> {
        let found = self.plans.iter().find(|(other, _)| *other == key);
        found.map(|(_, units)| units.as_slice())
    }

    pub(super) fn note_plan(&mut self, key: Digest, units: Vec<UnitName>) {
        self.plans.insert(0, (key, units));
        self.plans.truncate(MOST_PLANS);
    }
}
