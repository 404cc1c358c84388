//! What the store keeps about one build of one unit, and whether that build is right here.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, bail, ensure};
use serde::{Deserialize, Serialize};

use super::host::{Facts, Host, Tools};
use super::sources::{Input, Sources};
use crate::cargo::formats::layout::UnitName;
use crate::cargo::formats::site::{BuildSite, Locked};
use crate::portable::item::{self, Item};
use crate::store::{Digest, Entry, Kind, Store};

#[derive(Debug, Deserialize, Serialize)]
pub(crate) struct Record {
    pub(crate) unit: UnitName,
    /// The name of Cargo's hash file, and its text.
    pub(crate) hash_file: String,
    pub(crate) hash: String,
    /// The records that it was built against. No others will do.
    pub(crate) dependencies: BTreeMap<UnitName, Digest>,
    pub(crate) conditions: Conditions,
    pub(crate) influence: Influence,
    /// All but the hash file, relative to the build folder.
    pub(crate) files: Vec<Item>,
}

/// All that must hold for a clean build to give what the record has.
#[derive(Debug, Deserialize, Serialize)]
pub(crate) struct Conditions {
    pub(crate) tools: Tools,
    pub(crate) tuned_for_cpu: bool,
    pub(crate) host: Facts,
    /// A downloaded package's entry in the lockfile. Empty for a path package.
    pub(crate) locked: Vec<Locked>,
    /// The digest of each value, or `None` for a variable that was not set.
    pub(crate) variables: BTreeMap<String, Option<Digest>>,
    pub(crate) inputs: Vec<(Input, Digest)>,
    pub(crate) only_at: Option<Pin>,
}

/// Ties a unit to the paths at which it was built.
#[derive(Debug, Deserialize, Serialize)]
pub(crate) struct Pin {
    pub(crate) paths: Vec<String>,
    pub(crate) reason: String,
}

/// What a unit's dependents must take into account.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub(crate) struct Influence {
    /// The package's folder, as a portable path.
    pub(crate) package: String,
    /// Variables that its code may read when it runs.
    pub(crate) reads: BTreeSet<String>,
    /// Variables that its macros, or those of its dependencies, may read. `None` with no macros.
    pub(crate) macros_read: Option<BTreeSet<String>>,
    /// Whether those macros ask for the folder of the package that uses them.
    pub(crate) macros_know_path: bool,
    /// Whether its code looks at the processor that it runs on.
    pub(crate) probes_cpu: bool,
}

/// The present state of all that conditions speak of.
pub(crate) struct Present<'a> {
    pub(crate) workspace: &'a BuildSite,
    pub(crate) host: Host<'a>,
    pub(crate) sources: Sources<'a>,
    pub(crate) locked: Vec<Locked>,
    is_build_shared: OnceCell<bool>,
}

impl<'a> Present<'a> {
    pub(crate) fn new(workspace: &'a BuildSite) -> Result<Present<'a>> {
        Ok(Present {
            workspace,
            host: Host::new(workspace)?,
            sources: Sources::new(workspace),
            locked: workspace.locked_packages(),
            is_build_shared: OnceCell::new(),
        })
    }

    pub(crate) fn is_build_shared(&self) -> bool {
        let is_shared = || self.workspace.is_build_shared(self.host.config());
        *self.is_build_shared.get_or_init(is_shared)
    }

    pub(crate) fn variable(&self, name: &str) -> Option<Digest> {
        self.host.variable(name).map(Digest::of)
    }
}

impl Record {
    pub(crate) fn load(store: &Store, unit: &UnitName, id: Digest) -> Option<Record> {
        Record::parse(&store.entry(Kind::Unit, unit.key(), id)?, unit)
    }

    pub(crate) fn parse(entry: &Entry, unit: &UnitName) -> Option<Record> {
        let record: Record = serde_json::from_slice(&entry.body).ok()?;
        let is_sound = record.unit == *unit
            && item::is_plain(record.hash_file.as_str().into())
            && item::check_contained(&record.files).is_ok();
        is_sound.then_some(record)
    }

    pub(crate) fn publish(&self, store: &Store) -> Result<Digest> {
        let blobs: Vec<_> = self.files.iter().filter_map(Item::blob).collect();
        let body = serde_json::to_vec(self)?;
        store.publish(Kind::Unit, self.unit.key(), &blobs, &body)
    }

    /// Fails with the reason for a miss. Cheap checks come first.
    pub(crate) fn check(&self, present: &Present) -> Result<()> {
        let Present {
            workspace,
            host,
            sources,
            ..
        } = present;
        let conditions = &self.conditions;
        if let Some(pin) = &conditions.only_at {
            let reason = &pin.reason;
            ensure!(
                pin.paths == workspace.roots.paths(),
                "it was built at another path, and {reason}"
            );
        }
        let facts = host.facts(conditions.tools, conditions.tuned_for_cpu);
        let mut subjects = facts.keys().chain(conditions.host.keys());
        if let Some(what) = subjects.find(|it| facts.get(*it) != conditions.host.get(*it)) {
            bail!("{what} differs");
        }
        for (name, value) in &conditions.variables {
            let is_same = present.variable(name) == *value;
            ensure!(is_same, "the variable `{name}` differs");
        }
        for locked in &conditions.locked {
            let is_locked = present.locked.contains(locked);
            ensure!(is_locked, "`Cargo.lock` does not have this version");
            let package = workspace.roots.resolve(&self.influence.package);
            ensure!(!sources.is_edited(&package), "`{package}` has been edited");
        }
        for (input, digest) in &conditions.inputs {
            ensure!(sources.measure(input)?.digest == *digest, "{input} differs");
        }
        Ok(())
    }
}
