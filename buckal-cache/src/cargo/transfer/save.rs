//! Copying built units into the store. The caller holds Cargo's locks and a lease.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;
use std::sync::Mutex;
use std::time::SystemTime;

use anyhow::{Context, Result, ensure};
use buckal_prelude::facts::path_search::{Finding, PathSearch, Sections};
use camino::{Utf8Path, Utf8PathBuf};
use object::{Object, ObjectSection};
use rayon::prelude::*;

use super::unit_index::{Known, UnitIndex};
use crate::Reporter;
use crate::cargo::formats::dep_lists::UnitPaths;
use crate::cargo::formats::fingerprint::Fingerprint;
use crate::cargo::formats::layout::{Built, UnitName};
use crate::cargo::validity::describe::{Description, Subject};
use crate::cargo::validity::provenance::{Provenance, Witness};
use crate::cargo::validity::record::{Conditions, Pin, Present, Record};
use crate::portable::item::{Item, names_in};
use crate::portable::roots::is_text;
use crate::store::{Digest, Store};

pub(crate) struct Saver<'a> {
    store: &'a Store,
    present: &'a Present<'a>,
    built: &'a BTreeMap<UnitName, Built>,
    index: &'a mut UnitIndex,
    witness: Witness,
    reporter: &'a dyn Reporter,
    by_hash: HashMap<&'a str, Vec<&'a UnitName>>,
    records: HashMap<&'a UnitName, Option<Saved>>,
    pub(crate) count: usize,
}

type Saved = (Digest, Rc<Record>);

impl<'a> Saver<'a> {
    pub(crate) fn new(
        store: &'a Store,
        present: &'a Present<'a>,
        built: &'a BTreeMap<UnitName, Built>,
        index: &'a mut UnitIndex,
        witness: Witness,
        reporter: &'a dyn Reporter,
    ) -> Saver<'a> {
        let mut by_hash: HashMap<_, Vec<_>> = HashMap::new();
        for (unit, state) in built {
            by_hash.entry(state.hash.as_str()).or_default().push(unit);
        }
        Saver {
            store,
            present,
            built,
            index,
            witness,
            reporter,
            by_hash,
            records: HashMap::new(),
            count: 0,
        }
    }

    /// Saves a unit after its dependencies. Only trouble with the store is an error.
    pub(crate) fn save(&mut self, unit: &'a UnitName) -> Result<Option<Saved>> {
        if let Some(saved) = self.records.get(unit) {
            return Ok(saved.clone());
        }
        self.records.insert(unit, None);
        let built = &self.built[unit];
        let id = self.index.record(unit, built);
        let mut saved = id.and_then(|id| Some((id, Record::load(self.store, unit, id)?.into())));
        if saved.is_none() {
            match self.record(unit, built)? {
                Ok(record) => {
                    saved = Some((record.publish(self.store)?, record.into()));
                    self.count += 1;
                }
                Err(reason) => {
                    let message = format!("{unit} is not saved: {reason:#}");
                    self.reporter.detail("Skipping", &message);
                }
            }
            let linked = self.index.known(unit, built).map(|it| it.linked.clone());
            let known = Known {
                built: built.clone(),
                record: saved.as_ref().map(|(id, _)| *id),
                linked: linked.unwrap_or_default(),
            };
            self.index.note(unit.clone(), known);
        }
        self.records.insert(unit, saved.clone());
        Ok(saved)
    }

    /// The inner error is a reason to leave the unit out.
    fn record(&mut self, unit: &UnitName, built: &Built) -> Result<Result<Record>> {
        let (fingerprint, started, edges) = match self.edges(unit, built) {
            Ok(found) => found,
            Err(reason) => return Ok(Err(reason)),
        };
        let mut dependencies = BTreeMap::new();
        for edge in edges {
            match self.save(edge)? {
                Some(saved) => dependencies.insert(edge.clone(), saved),
                None => return Ok(Err(anyhow::anyhow!("it needs {edge}, which is not"))),
            };
        }
        let subject = Subject {
            present: self.present,
            unit,
            built,
            fingerprint: &fingerprint,
            dependencies: dependencies.values().map(|(_, it)| &**it).collect(),
        };
        let described = subject.describe(&|path| self.is_generated(path));
        let vetted = described.and_then(|description| {
            let history = Provenance::new(&subject, &description, started, self.witness);
            Ok((history.conditions()?, description))
        });
        let (mut conditions, mut description) = match vetted {
            Ok(vetted) => vetted,
            Err(reason) => return Ok(Err(reason)),
        };
        let files = self.capture(unit, built, &mut description)?;
        self.pin(&mut conditions, description.pin);
        let dependencies = dependencies.into_iter();
        Ok(Ok(Record {
            unit: unit.clone(),
            hash_file: built.file.clone(),
            hash: built.hash.clone(),
            dependencies: dependencies.map(|(unit, (id, _))| (unit, id)).collect(),
            conditions,
            influence: description.influence,
            files,
        }))
    }

    /// The units that it was built against, provided that they are still the ones in the folder.
    fn edges(
        &self,
        unit: &UnitName,
        built: &Built,
    ) -> Result<(Fingerprint, SystemTime, Vec<&'a UnitName>)> {
        ensure!(!built.hash.is_empty(), "its last build did not finish");
        let build = &self.present.workspace.build;
        let fingerprint = Fingerprint::read(build, unit, built)?;
        let started = built.started(build, unit)?;
        let mut edges = Vec::new();
        for (name, hash) in fingerprint.dependencies() {
            let stale = || format!("its dependency `{name}` has changed since");
            let mut found = self.by_hash.get(hash.as_str()).with_context(stale)?.clone();
            // Two runs of one script can have the same hash, so both count as dependencies. One
            // of them may well be younger than this unit, but nothing that they rest on may.
            if found.iter().any(|it| it.profile() == unit.profile()) {
                found.retain(|it| it.profile() == unit.profile());
            }
            let mut elders = found.clone();
            if let [twin, _, ..] = found[..] {
                ensure!(self.built[twin].is_script_run(), stale());
                elders.clear();
                for (_, hash) in Fingerprint::read(build, twin, &self.built[twin])?.dependencies() {
                    elders.extend(self.by_hash.get(hash.as_str()).with_context(stale)?);
                }
            }
            for elder in elders {
                ensure!(self.built[elder].started(build, elder)? <= started, stale());
            }
            edges.extend(found);
        }
        Ok((fingerprint, started, edges))
    }

    fn is_generated(&self, path: &Utf8Path) -> bool {
        let Ok(inside) = path.strip_prefix(&self.present.workspace.build) else {
            return false;
        };
        let mut runs = self.built.iter().filter(|(_, it)| it.is_script_run());
        inside.iter().all(|part| part != "..")
            && runs.any(|(unit, _)| inside.starts_with(unit.out_dir()))
    }

    fn capture(
        &self,
        unit: &UnitName,
        built: &Built,
        description: &mut Description,
    ) -> Result<Vec<Item>> {
        let workspace = self.present.workspace;
        let (store, build, roots) = (self.store, &workspace.build, &workspace.roots);
        let folder = unit.fingerprint_folder();
        let bookkeeping = names_in(&build.join(folder)).into_iter();
        let bookkeeping = bookkeeping.filter(|name| *name != built.file);
        let mut paths: Vec<Utf8PathBuf> = bookkeeping.map(|name| folder.join(name)).collect();
        let outputs = description.outputs.iter();
        paths.extend(outputs.filter(|it| !it.starts_with(folder)).cloned());
        paths.retain(|path| *path != unit.own_folder().join(".lock"));

        let mut search = PathSearch::new(&roots.paths());
        search.sources = description.sources.iter().map(Into::into).collect();
        search.sections = sections;
        let worst = Mutex::new((Finding::Absent, Utf8Path::new("")));
        let items = paths.par_iter().map(|path| {
            Item::capture(store, &UnitPaths(roots), build, path, |bytes| {
                if !path.starts_with(folder) && path.extension() != Some("d") {
                    let finding = match is_text(bytes) && !roots.are_disguised_in(bytes) {
                        // Its paths are swapped.
                        true => Finding::Absent,
                        false => search.scan(bytes),
                    };
                    let finding = (finding, path.as_path());
                    let mut worst = worst.lock().unwrap_or_else(|it| it.into_inner());
                    *worst = finding.max(*worst);
                }
            })
        });
        let items = items.collect::<Result<_>>()?;
        let (finding, path) = worst.into_inner().unwrap_or_else(|it| it.into_inner());
        let name = path.file_name().unwrap_or_default();
        if finding == Finding::Present {
            description.pin_for(&format!("`{name}` holds that path"));
        } else if finding == Finding::Opaque && (description.may_hide_path || built.is_script_run())
        {
            description.pin_for(&format!("the bitcode in `{name}` may hold that path"));
        }
        Ok(items)
    }

    fn pin(&self, conditions: &mut Conditions, reason: Option<String>) {
        let paths = self.present.workspace.roots.paths();
        conditions.only_at = reason.map(|reason| Pin { paths, reason });
    }
}

fn sections(bytes: &[u8]) -> Option<Sections<'_>> {
    let file = object::File::parse(bytes).ok()?;
    let sections = file.sections();
    sections
        .map(|it| Some((it.name_bytes().ok()?, it.data().ok()?)))
        .collect()
}
