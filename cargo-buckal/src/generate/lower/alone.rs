//! `standalone` in `buckal.toml`: second units for the packages that `cargo build -p MEMBER` compiles otherwise.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use buckal_platforms::PlatformSet;

use super::conditions;
use super::context::Lowering;
use crate::generate::resolve::{self, Graph, Role, Root, Units, View};
use crate::model::index::PackageIndex;
use crate::model::node::Alone;
use crate::model::packages::TargetKind;

const ROLES: [Role; 2] = [Role::Build, Role::Host];

impl Lowering<'_> {
    /// For each package, what it has for each such member by name.
    pub(super) fn alone(&self) -> Result<BTreeMap<PackageIndex, BTreeMap<String, Alone>>> {
        let (loaded, mut found) = (self.workspace, BTreeMap::<_, BTreeMap<_, _>>::new());
        for member in self
            .roots
            .keys()
            .copied()
            .filter(|it| self.is_standalone(*it))
        {
            let mut graph = Graph::new(&loaded.metadata, self.platforms)?;
            let all = self.roots.values().map(|root| Root::clone(root));
            let (own, others) = all.partition(|root| root.package == member);
            let roots =
                resolve::apart_from(others, own, &mut graph, loaded.separates_features, false);
            let views = resolve::views(&graph, &roots, loaded.separates_features, false);
            let name = &graph.packages[member].name;

            let changed = self.changed(&views);
            let labels =
                BTreeSet::from_iter(changed.iter().map(|it| self.places.library_label(*it)));
            for &package in &changed {
                let mut conditions = conditions::of(package, &views, self.places);
                let used = conditions
                    .values_mut()
                    .flat_map(|it| it.dependencies.values_mut());
                for label in used
                    .flat_map(BTreeMap::values_mut)
                    .filter(|it| labels.contains(*it))
                {
                    *label += &format!(".for-{name}");
                }
                let binaries = graph.packages[package].targets.iter();
                let binaries =
                    binaries.filter(|it| package == member && it.kind == TargetKind::Bin);
                let binaries = binaries.map(|target| {
                    let enabled = views[0].units.enabled(package, target, Role::Build);
                    (
                        target.name.clone(),
                        self.platforms.names(enabled & self.platforms.targets),
                    )
                });
                let alone = Alone {
                    binaries: binaries.collect(),
                    conditions,
                };
                found
                    .entry(package)
                    .or_default()
                    .insert(name.clone(), alone);
            }
        }
        Ok(found)
    }

    pub(super) fn is_standalone(&self, member: PackageIndex) -> bool {
        let package = &self.workspace.metadata.packages[member];
        let mut tables = self.settings.of_package(&package.name, &package.version);
        tables.any(|table| table.standalone)
    }

    /// The packages that differ, and all above them, so that no program links two copies of one.
    fn changed(&self, views: &[View<'_>]) -> BTreeSet<PackageIndex> {
        let packages = &self.workspace.metadata.packages;
        let mut changed = BTreeSet::new();
        for view in views {
            for usual in self
                .views
                .iter()
                .filter(|it| !(it.hosts & view.hosts).is_empty())
            {
                let differs = |package: &PackageIndex| {
                    ROLES.iter().any(|role| {
                        let built = view.units.built(*package, *role);
                        let [own, other] =
                            [view, usual].map(|it| outline(&it.units, *package, *role, built));
                        own != other || !(built - usual.units.built(*package, *role)).is_empty()
                    })
                };
                changed.extend(packages.indexes().filter(differs));
            }
        }
        loop {
            let uses_one = |package: &PackageIndex| {
                let each = views
                    .iter()
                    .flat_map(|view| ROLES.map(|role| view.units.edges(*package, role)));
                each.flatten()
                    .any(|(edge, _)| changed.contains(&edge.package))
            };
            let above = packages.indexes().filter(|it| !changed.contains(it));
            let above: Vec<PackageIndex> = above.filter(uses_one).collect();
            if above.is_empty() {
                return changed;
            }
            changed.extend(above);
        }
    }
}

/// A unit's features and dependencies on some platforms.
fn outline<'a>(
    units: &Units<'a>,
    package: PackageIndex,
    role: Role,
    on: PlatformSet,
) -> Vec<(&'a str, PlatformSet)> {
    let edges = units
        .edges(package, role)
        .map(|(edge, set)| (edge.extern_name, set));
    let all = units.features(package, role).chain([("", on)]).chain(edges);
    all.map(|(name, set)| (name, set & on))
        .filter(|(_, set)| !set.is_empty())
        .collect()
}
