//! Walks Cargo's tree and the generated graph side by side.

use std::collections::{BTreeSet, HashSet};

use super::cargo_tree::{self, CargoTree, Key};
use super::generated::{Generated, Package, Section, Unit};
use crate::model::packages::Package as Member;

pub(super) struct Comparison<'a> {
    pub(super) generated: &'a Generated,
    pub(super) question: &'a Question<'a>,
    pub(super) tree: &'a CargoTree,
    /// The platform whose build scripts and macros Cargo described, if it is among the hosts.
    pub(super) host: Option<&'a str>,
    /// With several platforms, the host side may have anything that some platform asks for.
    pub(super) host_bound: Option<&'a CargoTree>,
    /// The members of which `cargo tree` shows a host side only, because an example is a macro.
    pub(super) obscured: &'a BTreeSet<String>,
    pub(super) seen: HashSet<(&'a Key, &'a str)>,
    pub(super) differences: BTreeSet<String>,
}

impl<'a> Comparison<'a> {
    pub(super) fn member(&mut self, member: &'a Member, folder: &'a str) {
        let name = format!("{} v{}", member.name, member.version);
        let Some(key) = self
            .tree
            .roots
            .iter()
            .find(|key| cargo_tree::package(key) == name)
        else {
            return;
        };
        let Some(package) = self.generated.0.get(folder) else {
            self.differences.insert(format!(
                "{name}: Cargo builds it, and it has no generated rules"
            ));
            return;
        };
        if self.targets(member, package, key) {
            self.unit(key, folder);
        }
    }

    /// Says whether Cargo builds any of the member's targets here.
    fn targets(&mut self, member: &Member, package: &Package, key: &Key) -> bool {
        let (role, platform) = (self.role(false), self.question.platform);
        let features = &self.tree.nodes[key].features;
        let is_asked = |kind: &str| {
            self.question.is_test || matches!(kind, "lib" | "macro" | "script" | "bin")
        };
        let mut builds_any = false;
        let generated = package.targets.iter().filter(|target| {
            let here = format!("{role}@{}", self.host.unwrap_or_default());
            let by_role = target.platforms.as_ref();
            let sets = by_role.map(|it| it.get(&here).or(it.get(role)));
            is_asked(&target.kind)
                && sets.is_none_or(|set| {
                    set.is_some_and(|set| set.iter().any(|name| name == platform))
                })
        });
        let mut generated: BTreeSet<(&str, &str)> = generated
            .map(|target| (target.kind.as_str(), target.name.as_str()))
            .collect();
        for target in member
            .targets
            .iter()
            .filter(|target| is_asked(target.kind.as_str()))
        {
            let kind = target.kind.as_str();
            let is_generated = generated.remove(&(kind, target.name.as_str()));
            // The tree does not show a dependency's name in the manifest, nor a macro's target side.
            let is_known = target
                .required_features
                .iter()
                .all(|feature| !feature.contains('/') && !key.1);
            let is_built = if is_known {
                target
                    .required_features
                    .iter()
                    .all(|feature| features.contains(feature))
            } else {
                is_generated
            };
            builds_any |= is_built && kind != "script";
            if is_built != is_generated {
                self.differ(key, is_built, format!("the {kind} `{}`", target.name));
            }
        }
        for (kind, name) in generated {
            self.differ(key, false, format!("the {kind} `{name}`"));
        }
        builds_any
    }

    fn unit(&mut self, key: &'a Key, folder: &'a str) {
        let host = self.host.unwrap_or_default();
        if key.1 && self.host.is_none()
            || self.obscured.contains(cargo_tree::package(key))
            || !self.seen.insert((key, folder))
        {
            return;
        }
        let (node, package) = (&self.tree.nodes[key], &self.generated.0[folder]);
        let platform = if key.1 { host } else { self.question.platform };
        let Some(unit) = package.unit(self.role(key.1), platform, host) else {
            return self.differ(key, true, "a unit".to_owned());
        };
        let bound = self
            .host_bound
            .filter(|_| key.1)
            .and_then(|tree| tree.nodes.get(key))
            .unwrap_or(node);
        for feature in node
            .features
            .iter()
            .filter(|feature| !unit.features.contains(feature.as_str()))
        {
            self.differ(key, true, format!("the feature `{feature}`"));
        }
        for feature in unit
            .features
            .iter()
            .filter(|feature| !bound.features.contains(**feature))
        {
            self.differ(key, false, format!("the feature `{feature}`"));
        }
        self.edges(key, package, &unit, &bound.dependencies);
    }

    fn edges(
        &mut self,
        key: &'a Key,
        package: &Package,
        unit: &Unit<'a>,
        allowed: &BTreeSet<(Section, Key)>,
    ) {
        let counts = |section: Section| match section {
            Section::Normal => true,
            Section::Build => {
                self.host.is_some() && package.targets.iter().any(|target| target.kind == "script")
            }
            Section::Dev => {
                self.question.is_test && !package.is_dependency && self.tree.roots.contains(key)
            }
        };
        let sections: Vec<Section> = [Section::Normal, Section::Build, Section::Dev]
            .into_iter()
            .filter(|section| counts(*section))
            .collect();
        let generated = self.generated;
        let shown = |folder: &str| {
            generated
                .0
                .get(folder)
                .map_or(format!("//{folder}, which has no rules"), |found| {
                    format!("{} v{}", found.name, found.version)
                })
        };
        let obscured = self.obscured;
        let is_same = |ours: &(Section, &str, bool), theirs: &(Section, Key)| {
            let is_macro = theirs.1.0.contains(" (proc-macro)")
                && !obscured.contains(cargo_tree::package(&theirs.1));
            ours.0 == theirs.0
                && ours.2 == is_macro
                && shown(ours.1) == cargo_tree::package(&theirs.1)
        };
        for theirs in self.tree.nodes[key]
            .dependencies
            .iter()
            .filter(|edge| sections.contains(&edge.0))
        {
            match unit.dependencies.iter().find(|ours| is_same(ours, theirs)) {
                Some((_, folder, _)) => self.unit(&theirs.1, folder),
                None => self.differ(key, true, edge(theirs.0, cargo_tree::package(&theirs.1))),
            }
        }
        for ours in unit
            .dependencies
            .iter()
            .filter(|edge| sections.contains(&edge.0))
        {
            if !allowed.iter().any(|theirs| is_same(ours, theirs)) {
                self.differ(key, false, edge(ours.0, &shown(ours.1)));
            }
        }
    }

    fn role(&self, is_host: bool) -> &'static str {
        match (is_host, self.question.is_test) {
            (false, false) => "build",
            (false, true) => "test",
            (true, false) => "host",
            (true, true) => "host-test",
        }
    }

    fn differ(&mut self, key: &Key, cargo_has_it: bool, what: String) {
        let (with, without) = if cargo_has_it {
            ("Cargo", "Buck2")
        } else {
            ("Buck2", "Cargo")
        };
        let (package, role) = (cargo_tree::package(key), self.role(key.1));
        self.differences.insert(format!(
            "{package} ({role}): {with} has {what}, and {without} does not"
        ));
    }
}

fn edge(section: Section, package: &str) -> String {
    let prefix = match section {
        Section::Normal => "",
        Section::Build => "build-",
        Section::Dev => "dev-",
    };
    format!("the {prefix}dependency {package}")
}
pub(super) struct Question<'a> {
    pub(super) platform: &'a str,
    pub(super) is_test: bool,
}
