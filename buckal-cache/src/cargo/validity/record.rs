//! What the store keeps about one build of one unit, and whether that build is right here.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, SystemTime};

use anyhow::{Result, bail, ensure};
use serde::{Deserialize, Serialize};

use super::host::{Facts, Tools};
use super::inputs::Input;
use super::present::Present;
use crate::cargo::formats::layout::UnitName;
use crate::cargo::formats::portable_fingerprint::PortableFingerprint;
use crate::cargo::formats::site::{BuildSite, Locked};
use crate::portable::item::{self, Item};
use crate::store::{Digest, Entry, Kind, Store};

/// A record from before the watcher lacks these fields, and so is never used.
#[derive(Debug, Deserialize, Serialize)]
pub(crate) struct Record {
    pub(crate) unit: UnitName,
    /// The package's folder, as a portable path.
    pub(crate) package: String,
    /// The name of Cargo's hash file.
    pub(crate) hash_file: String,
    pub(crate) seal: Seal,
    /// The records that it was built against. No others will do.
    pub(crate) dependencies: BTreeMap<UnitName, Digest>,
    pub(crate) conditions: Conditions,
    pub(crate) tracked: Tracked,
    pub(crate) took: Duration,
    /// All that the seal does not give, relative to the build folder.
    pub(crate) files: Vec<Item>,
}

/// What makes Cargo take the unit for fresh.
#[derive(Debug, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Seal {
    Portable(Box<PortableFingerprint>),
    /// The text of the hash file, from a Cargo that hashes in an unknown way.
    Fixed(String),
}

/// All that must hold for a clean build to give what the record has.
#[derive(Debug, Deserialize, Serialize)]
pub(crate) struct Conditions {
    /// Otherwise they are guesses.
    pub(crate) is_watched: bool,
    pub(crate) tools: Tools,
    pub(crate) tuned_for_cpu: bool,
    pub(crate) host: Facts,
    /// A downloaded package's entry in the lockfile. Empty for a path package.
    pub(crate) locked: Vec<Locked>,
    /// The digest of each value, or `None` for a variable that was not set.
    pub(crate) variables: BTreeMap<String, Option<Digest>>,
    /// All the variables that start with some prefix, for code that walks over them.
    pub(crate) prefixes: BTreeMap<String, BTreeMap<String, Digest>>,
    pub(crate) inputs: Vec<(Input, Option<Digest>)>,
    pub(crate) pins: BTreeMap<Place, Pin>,
}

/// The conditions that Cargo checks too.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub(crate) struct Tracked {
    pub(crate) inputs: BTreeSet<Input>,
    pub(crate) variables: BTreeSet<String>,
}

#[derive(Clone, Copy, Debug, Deserialize, Eq, Ord, PartialEq, PartialOrd, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Place {
    Checkout,
    /// The folder that holds the checkout.
    Parent,
    /// Cargo's and the user's.
    Home,
}

/// Ties a unit to the paths at which it was built.
#[derive(Debug, Deserialize, Serialize)]
pub(crate) struct Pin {
    pub(crate) paths: Vec<String>,
    pub(crate) reason: String,
}

impl Place {
    pub(crate) fn paths(self, workspace: &BuildSite) -> Vec<String> {
        match self {
            Place::Checkout => workspace.roots.paths(),
            Place::Parent => Vec::from_iter(workspace.checkout.parent().map(ToString::to_string)),
            Place::Home => workspace.homes.paths(),
        }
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

    /// Fails with the reason for a miss.
    pub(crate) fn check(&self, present: &Present) -> Result<()> {
        let conditions = &self.conditions;
        let facts = present
            .host
            .facts(conditions.tools, conditions.tuned_for_cpu)?;
        let mut subjects = facts.keys().chain(conditions.host.keys());
        if let Some(what) = subjects.find(|it| facts.get(*it) != conditions.host.get(*it)) {
            bail!("{what} differs");
        }
        ensure!(
            self.is_locked(present),
            "`Cargo.lock` does not have this version"
        );
        if !conditions.locked.is_empty() {
            let package = present.workspace.places.resolve(&self.package);
            ensure!(
                !present.inputs.is_edited(&package),
                "`{package}` has been edited"
            );
        }
        self.check_prefixes(present, |_| true)?;
        self.check_reads(present)
    }

    /// Fails if a unit in the build folder has read something that is different now.
    pub(crate) fn check_in_place(&self, present: &Present) -> Result<()> {
        // Each terminal has variables of its own, which is no reason to build again.
        self.check_prefixes(present, |prefix| !prefix.is_empty())?;
        self.check_reads(present)
    }

    /// Whether Cargo will build a unit again that it began to build at this time.
    pub(crate) fn is_stale_to_cargo(&self, present: &Present, started: SystemTime) -> bool {
        let differs = |name: &String| {
            let value = self.conditions.variables.get(name);
            value.is_some_and(|value| *value != present.variable(name))
        };
        let is_newer = |input| present.inputs.modified(input) > Some(started);
        !self.is_locked(present)
            || self.tracked.variables.iter().any(differs)
            || self.tracked.inputs.iter().any(is_newer)
    }

    fn is_locked(&self, present: &Present) -> bool {
        let mut entries = self.conditions.locked.iter();
        entries.all(|locked| present.locked.contains(locked))
    }

    fn check_prefixes(&self, present: &Present, counts: fn(&str) -> bool) -> Result<()> {
        for (prefix, then) in self.conditions.prefixes.iter().filter(|it| counts(it.0)) {
            let now = present.variables_starting(prefix);
            let mut names = now.keys().chain(then.keys());
            if let Some(name) = names.find(|it| now.get(*it) != then.get(*it)) {
                bail!("the variable `{name}` differs");
            }
        }
        Ok(())
    }

    fn check_reads(&self, present: &Present) -> Result<()> {
        for (place, Pin { paths, reason }) in &self.conditions.pins {
            let elsewhere = match place {
                Place::Checkout => "at another path",
                Place::Parent => "in another folder",
                Place::Home => "with another home folder",
            };
            let is_here = *paths == place.paths(present.workspace);
            ensure!(is_here, "it was built {elsewhere}, and {reason}");
        }
        for (name, value) in &self.conditions.variables {
            let is_same = present.variable(name) == *value;
            ensure!(is_same, "the variable `{name}` differs");
        }
        for (input, digest) in &self.conditions.inputs {
            let is_same = present.inputs.measure(input)?.digest == *digest;
            ensure!(is_same, "{input} differs");
        }
        Ok(())
    }
}
