//! Copying built units into the store. The caller holds Cargo's locks and a lease.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use rayon::prelude::*;

use super::capture::capture;
use super::unit_index::{Known, Refusal, UnitIndex};
use crate::Reporter;
use crate::cargo::formats::fingerprint::Fingerprint;
use crate::cargo::formats::layout::{Built, UnitName};
use crate::cargo::formats::portable_fingerprint::PortableFingerprint;
use crate::cargo::validity::describe::describe;
use crate::cargo::validity::description::{Description, Subject};
use crate::cargo::validity::graph::Graph;
use crate::cargo::validity::present::Present;
use crate::cargo::validity::provenance::{Provenance, Witness};
use crate::cargo::validity::record::{Conditions, Pin, Record, Seal};
use crate::cargo::validity::watching::Sightings;
use crate::store::{Digest, Kind, Store};

pub(crate) struct Saver<'a> {
    pub(crate) store: &'a Store,
    pub(crate) present: &'a Present<'a>,
    pub(crate) built: &'a BTreeMap<UnitName, Built>,
    pub(crate) witness: Witness,
    pub(crate) sightings: &'a Sightings,
    pub(crate) reporter: &'a dyn Reporter,
}

/// A unit that may be saved, before its files are read.
struct Draft<'a> {
    unit: &'a UnitName,
    dependencies: Vec<&'a UnitName>,
    description: Description,
    conditions: Conditions,
    seal: Seal,
    took: Duration,
}

#[derive(Default)]
struct Progress<'a> {
    /// Whether each unit is in the store, or will be.
    verdicts: HashMap<&'a UnitName, bool>,
    ids: HashMap<&'a UnitName, Digest>,
    /// Dependencies come first.
    drafts: Vec<Draft<'a>>,
    refusals: Vec<(&'a UnitName, Refusal)>,
}

impl<'a> Saver<'a> {
    /// Saves units with their dependencies, and returns how many were new. Only trouble with the
    /// store is an error.
    pub(crate) fn save(&self, units: &[&'a UnitName], index: &mut UnitIndex) -> Result<usize> {
        let graph = Graph::new(self.present.workspace, self.built);
        let mut progress = Progress::default();
        for unit in units {
            self.consider(&graph, unit, index, &mut progress);
        }
        let Progress {
            mut ids,
            drafts,
            refusals,
            ..
        } = progress;
        for (unit, refusal) in refusals {
            let message = format!("{unit} is not saved: {}", refusal.reason);
            self.reporter.detail("Skipping", &message);
            self.note(index, unit, Err(refusal));
        }
        let records = drafts.into_par_iter().map(|draft| self.record(draft));
        let records = records.collect::<Result<Vec<_>>>()?;
        let count = records.len();
        for (unit, dependencies, mut record) in records {
            for dependency in dependencies {
                let id = ids
                    .get(dependency)
                    .context("its dependencies form a circle")?;
                record.dependencies.insert(dependency.clone(), *id);
            }
            let id = record.publish(self.store)?;
            ids.insert(unit, id);
            self.note(index, unit, Ok(id));
        }
        Ok(count)
    }

    fn note(&self, index: &mut UnitIndex, unit: &UnitName, record: Result<Digest, Refusal>) {
        let built = self.built[unit].clone();
        let linked = index.known(unit, &built).map(|it| it.linked.clone());
        let linked = linked.unwrap_or_default();
        index.note(
            unit.clone(),
            Known {
                built,
                record,
                linked,
            },
        );
    }

    /// Returns whether the store has the unit, or can be given it.
    fn consider(
        &self,
        graph: &Graph<'a>,
        unit: &'a UnitName,
        index: &UnitIndex,
        progress: &mut Progress<'a>,
    ) -> bool {
        if let Some(verdict) = progress.verdicts.get(unit) {
            return *verdict;
        }
        progress.verdicts.insert(unit, false);
        let built = &self.built[unit];
        match index.known(unit, built).map(|it| &it.record) {
            Some(Ok(id)) if self.store.entry(Kind::Unit, unit.key(), *id).is_some() => {
                progress.ids.insert(unit, *id);
            }
            // A guess must not overrule what the watcher saw.
            Some(Err(refusal)) if refusal.is_final => return false,
            _ => {
                let mut is_blocked = false;
                let dependencies = graph.dependencies(unit).and_then(|all| {
                    let lacking = all
                        .iter()
                        .filter(|it| !self.consider(graph, it, index, progress));
                    let lacking = lacking
                        .last()
                        .map(|it| format!("it needs {it}, which is not"));
                    is_blocked = lacking.is_some();
                    lacking.map_or(Ok(all), |reason| Err(anyhow::Error::msg(reason)))
                });
                match dependencies.and_then(|all| self.draft(graph, unit, all)) {
                    Ok(draft) => progress.drafts.push(draft),
                    Err(reason) => {
                        let is_final =
                            matches!(self.witness.of_unit(built.written), Witness::RanCargo(_));
                        let refusal = Refusal {
                            reason: format!("{reason:#}"),
                            is_final,
                            is_curable: !is_final && !is_blocked,
                        };
                        progress.refusals.push((unit, refusal));
                        return false;
                    }
                }
            }
        }
        progress.verdicts.insert(unit, true);
        true
    }

    /// The error is a reason to leave the unit out.
    fn draft(
        &self,
        graph: &Graph<'a>,
        unit: &'a UnitName,
        dependencies: Vec<&'a UnitName>,
    ) -> Result<Draft<'a>> {
        ensure!(self.store.is_writable(), "the store is read-only");
        let (present, built, node) = (self.present, &self.built[unit], graph.node(unit)?);
        let subject = Subject {
            present,
            graph,
            unit,
            built,
        };
        let description = describe(&subject, self.sightings)?;
        let provenance = Provenance {
            subject: &subject,
            description: &description,
            started: node.started,
            witness: self.witness.of_unit(node.started),
        };
        let conditions = provenance.conditions()?;
        let seal = match node.fingerprint.hash_text() == built.hash {
            false => Seal::Fixed(built.hash.clone()),
            true => {
                let compilation = (!built.is_script_run()).then(|| graph.compilation(unit));
                let compilation = compilation.transpose()?;
                Seal::Portable(Box::new(PortableFingerprint::new(
                    node.fingerprint.clone(),
                    compilation.as_ref().map(|it| it.crate_root.as_path()),
                    node.edges.iter().map(|found| found[0].clone()).collect(),
                    &present.setting(),
                )))
            }
        };
        let took = built
            .finished
            .duration_since(node.started)
            .unwrap_or_default();
        Ok(Draft {
            unit,
            dependencies,
            description,
            conditions,
            seal,
            took,
        })
    }

    /// The record lacks its dependencies, whose ids are not known yet.
    fn record(&self, mut draft: Draft<'a>) -> Result<(&'a UnitName, Vec<&'a UnitName>, Record)> {
        let (unit, workspace) = (draft.unit, self.present.workspace);
        let built = &self.built[unit];
        let mut sealed = vec![unit.fingerprint_folder().join(&built.file)];
        if let Seal::Portable(_) = draft.seal {
            sealed.push(Fingerprint::file(unit, &built.file));
        }
        let files = capture(
            self.store,
            self.present,
            (unit, built),
            &sealed,
            &mut draft.description,
        )?;
        for (place, reason) in draft.description.pins {
            let paths = place.paths(workspace);
            draft.conditions.pins.insert(place, Pin { paths, reason });
        }
        let record = Record {
            unit: unit.clone(),
            package: workspace.places.portable(&draft.description.package),
            hash_file: built.file.clone(),
            seal: draft.seal,
            dependencies: BTreeMap::new(),
            conditions: draft.conditions,
            tracked: draft.description.tracked,
            took: draft.took,
            files,
        };
        Ok((unit, draft.dependencies, record))
    }
}
