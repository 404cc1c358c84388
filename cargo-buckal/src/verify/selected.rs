//! Reads a selection's config back beside the generated files, and follows each label as Buck2 will.

use std::collections::{BTreeMap, HashMap};

use anyhow::{Context, Result};
use buckal_workspace::buckconfig::Buckconfig;
use buckal_workspace::paths;
use camino::Utf8Path;
use serde::Deserialize;

use super::generated::{Generated, Package, Section, WrittenTarget};
use crate::model::buildable::Member;
use crate::model::names::THIRD_PARTY;
use crate::model::packages::TargetKind;

type Labels = BTreeMap<String, String>;

#[derive(Clone, Deserialize)]
struct Variants {
    libraries: HashMap<String, Row>,
    scripts: HashMap<String, Script>,
    programs: HashMap<String, Programs>,
}

#[derive(Clone, Deserialize)]
struct Row {
    features: Vec<String>,
    deps: Labels,
    macros: Labels,
    script: Option<String>,
}

#[derive(Clone, Deserialize)]
struct Script {
    program: Row,
}

#[derive(Clone, Deserialize)]
struct Programs {
    given: HashMap<String, Given>,
}

#[derive(Clone, Deserialize)]
struct Given {
    row: Row,
    dev_deps: Labels,
    dev_macros: Labels,
}

#[derive(Deserialize)]
struct Visitor {
    package: Package,
    variants: Variants,
}

/// A dependency's section, label, and whether it is a macro.
type Edge = (Section, String, bool);

pub(super) struct Reader<'a> {
    committed: &'a Generated,
    /// The target's triple and the host's.
    triples: [&'a str; 2],
    variants: HashMap<String, Variants>,
    visitors: Vec<Visitor>,
    visitors_folder: String,
    /// Each unit as a package of its own, which has the same in every role.
    units: HashMap<String, Package>,
}

impl<'a> Reader<'a> {
    pub(super) fn new(
        committed: &'a Generated,
        config: &str,
        workspace: &str,
        triples: [&'a str; 2],
    ) -> Result<Reader<'a>> {
        let config = Buckconfig::new(config.to_owned());
        let mut variants = HashMap::new();
        for (_, json) in config.section("buckal_variants") {
            variants.extend(serde_json::from_str::<HashMap<String, Variants>>(&json)?);
        }
        let visitors = config
            .get("buckal_selection", "visitors")
            .unwrap_or("{}".to_owned());
        let mut visitors: HashMap<String, Vec<Visitor>> = serde_json::from_str(&visitors)?;
        Ok(Reader {
            committed,
            triples,
            variants,
            visitors: visitors.remove(workspace).unwrap_or_default(),
            visitors_folder: paths::join(workspace, THIRD_PARTY),
            units: HashMap::new(),
        })
    }

    /// Each member is found under its folder.
    pub(super) fn read(
        mut self,
        members: &[Member],
        cell: &Utf8Path,
        is_test: bool,
    ) -> Result<Generated> {
        for member in members {
            let folder = paths::relative(cell, member.folder.as_ref());
            let Some(package) = self.committed.0.get(&folder) else {
                continue;
            };
            let is_macro = member.targets.iter().any(|it| it.kind == TargetKind::Macro);
            let role = ["build", "test", "host", "host-test"]
                [usize::from(is_test) + 2 * usize::from(is_macro)];
            let mut labels = member
                .targets
                .iter()
                .map(|it| if is_test { &it.test_label } else { &it.label });
            let suffix = labels.find_map(|it| it.rsplit_once(':')?.1.split_once('.'));
            let variants = self.variants.get(&folder).cloned();
            let given = variants.as_ref().zip(suffix).and_then(|(it, (_, suffix))| {
                it.programs.get(&format!(".{suffix}"))?.given.get(role)
            });
            let (features, mut edges) = match given.zip(variants.as_ref()) {
                Some((given, variants)) => {
                    let mut edges = self.edges(&folder, &given.row, variants, is_macro);
                    edges.extend(edges_of(Section::Dev, &given.dev_deps, &given.dev_macros));
                    (given.row.features.clone(), edges)
                }
                None => self.committed(&folder, role, is_macro).unwrap_or_default(),
            };
            edges.retain(|edge| is_test || edge.0 != Section::Dev);
            let mut unit = self.unit(package, features, edges, is_macro)?;
            unit.is_dependency = false;
            let is_asked = |kind: TargetKind| is_test || kind <= TargetKind::Bin;
            let targets = member
                .targets
                .iter()
                .filter(|it| it.is_built || is_test)
                .filter(|it| is_asked(it.kind));
            unit.targets
                .extend(targets.map(|it| WrittenTarget::everywhere(&it.name, it.kind.as_str())));
            self.units.insert(folder, unit);
        }
        Ok(Generated(self.units))
    }

    /// Gives the key of the unit that a label leads to.
    fn follow(&mut self, label: &str, is_host: bool) -> Result<String> {
        let key = format!(
            "{} {is_host}",
            label.trim_start_matches('/').replace(':', " ")
        );
        if self.units.contains_key(&key) {
            return Ok(key);
        }
        let missing = || format!("nothing declares `{label}`");
        let (folder, name) = label
            .trim_start_matches('/')
            .split_once(':')
            .with_context(missing)?;
        let mut visitors = self
            .visitors
            .iter()
            .filter(|_| folder == self.visitors_folder);
        let (package, variants) = match visitors.find(|it| it.variants.libraries.contains_key(name))
        {
            Some(visitor) => (Some(&visitor.package), Some(&visitor.variants)),
            None => (self.committed.0.get(folder), self.variants.get(folder)),
        };
        let (features, edges) = match variants.and_then(|it| it.libraries.get(name).zip(Some(it))) {
            Some((row, variants)) => (
                row.features.clone(),
                self.edges(folder, row, variants, is_host),
            ),
            None => {
                let role = name
                    .rsplit('.')
                    .next()
                    .unwrap_or(name)
                    .replace("unit", "build");
                let (features, mut edges) = self
                    .committed(folder, &role, is_host)
                    .with_context(missing)?;
                edges.retain(|edge| edge.0 != Section::Dev);
                (features, edges)
            }
        };
        let package = package.with_context(missing)?.bare();
        let unit = self.unit(&package, features, edges, is_host)?;
        self.units.insert(key.clone(), unit);
        Ok(key)
    }

    fn unit(
        &mut self,
        package: &Package,
        features: Vec<String>,
        edges: Vec<Edge>,
        is_host: bool,
    ) -> Result<Package> {
        let mut unit = package.bare();
        for (section, label, is_macro) in edges {
            let key = self.follow(&label, is_host || is_macro || section == Section::Build)?;
            unit.depend_on(section, key, is_macro);
        }
        Ok(unit.with_features(features))
    }

    fn edges(&self, folder: &str, row: &Row, variants: &Variants, is_host: bool) -> Vec<Edge> {
        let mut edges = edges_of(Section::Normal, &row.deps, &row.macros);
        let script = row.script.as_deref().unwrap_or_default();
        match variants.scripts.get(script.trim_start_matches(':')) {
            Some(Script { program }) => {
                edges.extend(edges_of(Section::Build, &program.deps, &program.macros))
            }
            None => {
                let (_, all) = self.committed(folder, script, is_host).unwrap_or_default();
                edges.extend(all.into_iter().filter(|edge| edge.0 == Section::Build));
            }
        }
        edges
    }

    fn committed(
        &self,
        folder: &str,
        role: &str,
        is_host: bool,
    ) -> Option<(Vec<String>, Vec<Edge>)> {
        let unit = self.committed.0.get(folder)?.unit(
            role,
            self.triples[usize::from(is_host)],
            self.triples[1],
        )?;
        let host_role = if role.ends_with("test") {
            "host-test"
        } else {
            "host"
        };
        let edges = unit
            .dependencies
            .iter()
            .map(|&(section, folder, is_macro)| {
                let role = if is_macro || section == Section::Build {
                    host_role
                } else {
                    role
                };
                (section, format!("//{folder}:.{role}"), is_macro)
            });
        Some((
            unit.features.iter().map(|it| it.to_string()).collect(),
            edges.collect(),
        ))
    }
}

fn edges_of(section: Section, deps: &Labels, macros: &Labels) -> Vec<Edge> {
    let all = [(deps, false), (macros, true)].into_iter();
    all.flat_map(|(labels, is_macro)| {
        labels
            .values()
            .map(move |it| (section, it.clone(), is_macro))
    })
    .collect()
}
