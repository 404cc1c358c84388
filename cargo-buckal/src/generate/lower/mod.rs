//! Turns the resolved graph into nodes. It reads no file and runs no process.

mod aliases;
mod alone;
mod conditions;
mod context;
mod inputs;
mod package;
mod places;
mod profiles;
mod tools;
mod variants;
mod warnings;

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use buckal_workspace::paths;
use buckal_workspace::settings::Settings;
use context::{Committed, Lowering};
use inputs::Exports;
use places::Places;
use rayon::prelude::*;
pub(crate) use variants::Asked;

use super::load::Loaded;
use super::load::origin::{self, Origin};
use super::project::Project;
use super::resolve::{self, Graph, Root};
use crate::model::buildable::{Buildable, Leeway, Member};
use crate::model::index::{ByPackage, PackageIndex};
use crate::model::names::TREE;
use crate::model::node;
use crate::model::node::{Aliases, Copied, Export, Locality, Node, Repository, WorkspaceNode};
use crate::model::packages::TargetKind;
use crate::model::variants::Overrides;

/// Folders are relative to the cell.
pub(crate) struct Lowered {
    /// Sorted by id.
    pub(crate) packages: Vec<Entry>,
    pub(crate) buildable: Buildable,
    pub(crate) workspace: WorkspaceNode,
    pub(crate) third_party: String,
    /// The labels behind `//third-party/rust:NAME`.
    pub(crate) aliases: Aliases,
    /// The exports from folders that are not a member's.
    pub(crate) exports: BTreeMap<String, BTreeSet<Export>>,
    /// The folders whose rules name files below another BUCK file.
    pub(crate) reaching: BTreeSet<String>,
    pub(crate) repositories: BTreeMap<String, (Repository, Option<Copied>)>,
    pub(crate) warnings: Vec<String>,
}

pub(crate) struct Entry {
    /// The key in the snapshot.
    pub(crate) id: String,
    pub(crate) fingerprint: blake3::Hash,
    /// The folder of its BUCK file.
    pub(crate) folder: String,
    pub(crate) node: Node,
    pub(crate) copied: Option<Copied>,
}

impl Lowered {
    /// By name, the folder of each member that has binaries.
    pub(crate) fn programs(&self) -> BTreeMap<String, String> {
        let has_any = |entry: &&Entry| {
            let mut targets = entry.node.targets.iter();
            entry.node.locality == Locality::Member && targets.any(|it| it.kind == TargetKind::Bin)
        };
        let found = self.packages.iter().filter(has_any);
        found
            .map(|it| (it.node.name.clone(), it.folder.clone()))
            .collect()
    }
}

pub(crate) fn lower(project: &Project, workspace: &Loaded, settings: &Settings) -> Result<Lowered> {
    resolved(project, workspace, settings, |lowering, built, ids| {
        lowering.run(built, ids)
    })
}

/// The chosen members as a selection builds them, and what it adds to the committed rules.
pub(crate) fn select(
    project: &Project,
    workspace: &Loaded,
    settings: &Settings,
    asked: &Asked<'_>,
) -> Result<(Vec<Member>, Overrides)> {
    resolved(project, workspace, settings, |lowering, built, ids| {
        let committed = Committed {
            lowering,
            workspace: &lowering.workspace_node(built, &BTreeMap::new()),
            built: built.iter().copied().collect(),
            ids,
        };
        committed.select(asked)
    })
}

/// `then` also gets the packages that have a BUCK file, and every package's id.
fn resolved<T>(
    project: &Project,
    workspace: &Loaded,
    settings: &Settings,
    then: impl FnOnce(&Lowering<'_>, &[PackageIndex], &ByPackage<String>) -> Result<T>,
) -> Result<T> {
    let packages = &workspace.metadata.packages;
    let graph = Graph::new(&workspace.metadata, &workspace.platforms)?;
    let members = packages
        .indexes()
        .filter(|index| matches!(workspace.origins[*index], Origin::Member(_)));
    let roots = members
        .map(|index| Root::new(&graph, index, settings))
        .collect::<Result<Vec<_>>>()?;
    let views = resolve::views(
        &graph,
        &roots,
        workspace.separates_features,
        !settings.ignore_tests,
    );
    let roots: BTreeMap<PackageIndex, &Root> =
        roots.iter().map(|root| (root.package, root)).collect();

    let ids: ByPackage<String> = packages
        .iter()
        .map(|package| origin::portable_id(package, &workspace.metadata.workspace_root))
        .collect();
    let mut built: Vec<PackageIndex> = packages
        .indexes()
        .filter(|index| {
            views.iter().any(|it| it.units.is_built(*index)) || roots.contains_key(index)
        })
        .collect();
    built.sort_by_key(|index| &ids[*index]);
    let places = Places::new(workspace, &project.workspace_folder(), &ids, &built)?;
    let lowering = Lowering {
        project,
        workspace,
        platforms: &workspace.platforms,
        settings,
        roots,
        views: &views,
        places: &places,
    };
    then(&lowering, &built, &ids)
}

impl Lowering<'_> {
    fn run(&self, built: &[PackageIndex], ids: &ByPackage<String>) -> Result<Lowered> {
        let buck_files = &self.workspace.buck_files;
        let mut owners = buck_files.owners.clone();
        owners.extend(
            self.roots
                .keys()
                .map(|index| self.places.folders[*index].clone()),
        );
        owners.insert(self.places.third_party.clone());
        let mut exports = Exports::new(self.project, owners, &buck_files.untouched);

        let (tools, mut aliases) = (self.tools(built)?, self.aliases());
        self.add_tool_aliases(&tools, &mut aliases);
        let with_tools = |index: &PackageIndex| {
            let (mut node, own) = (self.node(*index), tools.values());
            let own = own.filter(|tool| tool.package == *index);
            node.targets.extend(own.map(|tool| tool.target.clone()));
            node
        };
        let mut nodes: Vec<Node> = built.par_iter().map(with_tools).collect();
        let pairs = built.iter().zip(&mut nodes);
        let copies: Vec<_> = pairs
            .map(|(index, node)| self.add_source(*index, node, &mut exports))
            .collect();
        let reaching = &exports.reaching | &buck_files.reaching;
        let mut exports = exports.by_folder;
        let workspace = self.workspace_node(built, &exports);
        let settings = node::fingerprint(&workspace).to_hex();

        let mut alone = self.alone()?;
        let (mut packages, mut members) = (Vec::new(), Vec::new());
        for ((&index, mut node), copied) in built.iter().zip(nodes).zip(copies) {
            let folder = self.places.folders[index].clone();
            if node.locality == Locality::Member {
                members.push(self.member(index, &node));
                node.settings = settings.to_string();
                node.exports = exports.remove(&folder).unwrap_or_default();
            }
            node.alone.0 = alone.remove(&index).unwrap_or_default();
            self.admit_dependents(index, &mut node, built);
            packages.push(Entry {
                id: ids[index].clone(),
                fingerprint: node::fingerprint(&node),
                folder,
                node,
                copied,
            });
        }
        Ok(Lowered {
            buildable: self.buildable(members, &workspace, built),
            packages,
            workspace,
            third_party: self.places.third_party.clone(),
            aliases,
            exports,
            reaching,
            repositories: self.repositories(built),
            warnings: self
                .idle_overrides(built)
                .into_iter()
                .chain(self.unlistable())
                .chain(self.unknown_triples())
                .chain(self.workspace.warnings.iter().cloned())
                .chain(buck_files.warnings.iter().cloned())
                .collect(),
        })
    }

    fn buildable(
        &self,
        members: Vec<Member>,
        workspace: &WorkspaceNode,
        built: &[PackageIndex],
    ) -> Buildable {
        let graph = self.views[0].units.graph;
        let edges = || built.iter().flat_map(|index| &graph.edges[*index]);
        let all = self.platforms.all();
        Buildable {
            members,
            platforms: workspace.platforms.clone(),
            hosts: workspace.hosts.clone(),
            default_platform: workspace.default_platform.clone(),
            profiles: workspace.profiles.keys().cloned().collect(),
            leeway: Leeway {
                unifies_workspace: self.settings.unifies_workspace(),
                has_standalone_members: self.roots.keys().any(|it| self.is_standalone(*it)),
                has_personal_settings: self.workspace.has_personal_settings,
                has_dev_dependencies: edges().any(|edge| edge.is_dev()),
                has_wider_host_side: edges().any(|edge| edge.leads_to_host())
                    && (edges().any(|edge| edge.platforms != all && !edge.platforms.is_empty())
                        || self
                            .roots
                            .values()
                            .any(|root| root.platforms != self.platforms.targets)),
            },
        }
    }

    /// A user's `visibility` must not lock out what Cargo lets in.
    fn admit_dependents(&self, index: PackageIndex, node: &mut Node, built: &[PackageIndex]) {
        for target in node
            .targets
            .iter_mut()
            .filter(|target| target.kind <= TargetKind::Macro)
        {
            if target.visibility.is_empty() || target.visibility.contains("PUBLIC") {
                continue;
            }
            let dependents = built.iter().filter(|other| {
                self.dependencies(**other)
                    .any(|dependency| dependency == index)
            });
            let folders = dependents.map(|other| &self.places.folders[*other]);
            let folders = folders
                .chain((!self.roots.contains_key(&index)).then_some(&self.places.third_party));
            target
                .visibility
                .extend(folders.map(|folder| format!("//{folder}:")));
        }
    }

    fn repositories(
        &self,
        built: &[PackageIndex],
    ) -> BTreeMap<String, (Repository, Option<Copied>)> {
        let mut repositories = BTreeMap::new();
        for index in built {
            if let Origin::Git {
                url,
                commit,
                checkout,
            } = &self.workspace.origins[*index]
            {
                let is_vendored = self.settings.vendor;
                let copied = is_vendored.then(|| Copied {
                    identity: commit.clone(),
                    from: checkout.clone(),
                    into: TREE,
                    only: None,
                });
                let repository = Repository {
                    url: url.clone(),
                    commit: commit.clone(),
                    is_vendored,
                };
                repositories.insert(
                    places::repository_folder(&self.places.third_party, url, commit),
                    (repository, copied),
                );
            }
        }
        repositories
    }

    fn workspace_node(
        &self,
        built: &[PackageIndex],
        exports: &BTreeMap<String, BTreeSet<Export>>,
    ) -> WorkspaceNode {
        let (platforms, folder) = (&self.workspace.platforms, self.project.workspace_folder());
        let is_member = |index: &PackageIndex| self.roots.contains_key(index);
        let placed = built.iter().map(|index| {
            let package = &self.workspace.metadata.packages[*index];
            profiles::Placed {
                described: package,
                folder: &self.places.folders[*index],
                is_member: is_member(index),
            }
        });
        let members_are_below = built.iter().any(|index| {
            !is_member(index) && self.dependencies(*index).any(|below| is_member(&below))
        });
        let configs = platforms
            .triples
            .iter()
            .zip(&platforms.configs)
            .filter(|(_, config)| !config.is_empty());
        let with_block = exports
            .keys()
            .chain(self.roots.keys().map(|index| &self.places.folders[*index]));
        // Elsewhere, a walk finds a block and its marker shows whose it is.
        let is_in_checkout = |other: &str| {
            self.workspace
                .tree
                .checkout_of(&self.project.cell.join(other))
                .is_some()
        };
        let outside: BTreeSet<&String> = with_block
            .filter(|other| !paths::is_below(other, &folder) || is_in_checkout(other))
            .collect();
        WorkspaceNode {
            platforms: platforms.names(platforms.targets),
            hosts: platforms.names(platforms.hosts),
            default_platform: platforms.default.map(|triple| triple.to_string()),
            profiles: profiles::lower(
                &self.workspace.profiles,
                &placed.collect::<Vec<_>>(),
                members_are_below,
            ),
            variables: self.workspace.variables.clone(),
            targets: configs
                .map(|(triple, config)| (triple.to_string(), config.clone()))
                .collect(),
            toolchain: self.workspace.toolchain.clone(),
            skip: self.workspace.strays.unusable.committed.clone(),
            exports_from: outside.into_iter().cloned().collect(),
            folder,
        }
    }
}
