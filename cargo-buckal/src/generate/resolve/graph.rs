//! Joins what manifests declare to what the lockfile chose.

use std::collections::{HashMap, HashSet};

use anyhow::{Context, Result};
use buckal_platforms::PlatformSet;
use buckal_workspace::error::{Hint, refusal};
use cargo_metadata::cargo_platform::Platform;
use cargo_metadata::{Dependency, DependencyKind, NodeDep, PackageId};

use crate::generate::load::platforms::Platforms;
use crate::model::index::{ByPackage, PackageIndex};
use crate::model::packages::{Metadata, Package, TargetKind};

pub(crate) struct Graph<'a> {
    pub(crate) packages: &'a ByPackage<Package>,
    pub(crate) edges: ByPackage<Vec<Edge<'a>>>,
    pub(crate) platforms: &'a Platforms,
    members: HashSet<&'a PackageId>,
}

pub(crate) struct Edge<'a> {
    pub(crate) declared: &'a Dependency,
    pub(crate) package: PackageIndex,
    pub(crate) extern_name: &'a str,
    /// Where its `[target.…]` table applies.
    pub(crate) platforms: PlatformSet,
    pub(crate) is_macro: bool,
}

impl<'a> Graph<'a> {
    pub(crate) fn new(metadata: &'a Metadata, platforms: &'a Platforms) -> Result<Graph<'a>> {
        let packages = &metadata.packages;
        let places: HashMap<&PackageId, PackageIndex> = packages
            .indexes()
            .map(|index| (&packages[index].id, index))
            .collect();
        let mut sets: HashMap<&Platform, PlatformSet> = HashMap::new();
        let mut edges = packages.map(|_| Vec::new());
        for node in &metadata.chosen {
            let place = |id: &PackageId| {
                places
                    .get(id)
                    .copied()
                    .with_context(|| format!("`cargo metadata` does not describe `{id}`"))
            };
            let from = place(&node.id)?;
            let chosen = node
                .deps
                .iter()
                .map(|dependency| Ok((dependency, place(&dependency.pkg)?)));
            let chosen = chosen.collect::<Result<Vec<_>>>()?;
            for declared in &packages[from].dependencies {
                let Some((found, package)) = choose(from, declared, &chosen, packages) else {
                    continue;
                };
                if packages[from].artifacts.contains(&declared.name) {
                    return Err(refusal(
                        format!(
                            "`{}` has an artifact dependency on `{}`, an unstable feature that Buck2 would not follow",
                            packages[from], declared.name
                        ),
                        "remove `artifact`, or keep building this workspace with Cargo",
                    ));
                }
                let set = match declared.target.as_ref() {
                    None => platforms.all(),
                    Some(text) if sets.contains_key(text) => sets[text],
                    Some(text) => {
                        let predicate = text
                            .to_string()
                            .parse()
                            .hint(format!("correct it in `{}`", packages[from].manifest_path))?;
                        *sets.entry(text).or_insert(platforms.matching(&predicate))
                    }
                };
                let is_macro = packages[package].has(TargetKind::Macro);
                edges[from].push(Edge {
                    declared,
                    package,
                    extern_name: &found.name,
                    platforms: set,
                    is_macro,
                });
            }
        }
        Ok(Graph {
            packages,
            edges,
            platforms,
            members: metadata.workspace_members.iter().collect(),
        })
    }

    pub(crate) fn is_member(&self, package: PackageIndex) -> bool {
        self.members.contains(&self.packages[package].id)
    }

    /// Where a dependency is needed, given where its dependent is.
    ///
    /// Any host can build for any target, so what runs on a host is needed on all of them. A build
    /// dependency's `[target.…]` table speaks of the host, and a macro's of its dependent's platform.
    pub(super) fn reach(&self, edge: &Edge<'_>, from: PlatformSet) -> PlatformSet {
        let hosts_if = |needed: PlatformSet| {
            if needed.is_empty() {
                needed
            } else {
                self.platforms.hosts
            }
        };
        match (edge.is_build(), edge.is_macro) {
            (true, false) => hosts_if(from) & edge.platforms,
            (true, true) => hosts_if(hosts_if(from) & edge.platforms),
            (false, true) => hosts_if(from & edge.platforms),
            (false, false) => from & edge.platforms,
        }
    }
}

impl<'a> Edge<'a> {
    /// The name that features use.
    pub(crate) fn name(&self) -> &'a str {
        self.declared
            .rename
            .as_deref()
            .unwrap_or(&self.declared.name)
    }

    pub(crate) fn is_build(&self) -> bool {
        self.declared.kind == DependencyKind::Build
    }

    pub(crate) fn is_dev(&self) -> bool {
        self.declared.kind == DependencyKind::Development
    }

    pub(crate) fn leads_to_host(&self) -> bool {
        self.is_build() || self.is_macro
    }
}

/// A dependency that no feature turns on, or that has no library, was not chosen.
fn choose<'a>(
    from: PackageIndex,
    declared: &Dependency,
    chosen: &[(&'a NodeDep, PackageIndex)],
    packages: &ByPackage<Package>,
) -> Option<(&'a NodeDep, PackageIndex)> {
    let mut candidates = chosen.iter().copied().filter(|(found, index)| {
        let package = &packages[*index];
        // Cargo ignores the rename in a package's dev-dependency on itself.
        let rename = declared.rename.as_ref().filter(|_| *index != from);
        package.name == declared.name
            && found
                .dep_kinds
                .iter()
                .any(|kind| kind.kind == declared.kind && kind.target == declared.target)
            && rename
                .or(package.library().map(|library| &library.name))
                .is_some_and(|name| name.replace('-', "_") == found.name)
    });
    let first = candidates.next()?;
    let Some(second) = candidates.next() else {
        return Some(first);
    };
    let fits = |(_, index): &(_, PackageIndex)| {
        packages[*index]
            .version
            .parse()
            .is_ok_and(|version| declared.req.matches(&version))
    };
    [first, second]
        .into_iter()
        .chain(candidates)
        .find(fits)
        .or(Some(first))
}
