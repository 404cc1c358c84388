//! Lowers one command's selection: to the committed units where they are the same, and else to variants.

mod programs;
mod side;
mod units;

use std::collections::BTreeMap;

use anyhow::Result;
use buckal_platforms::PlatformSet;
use buckal_workspace::paths;
use side::Side;
use units::Matcher;

use super::context::{Committed, Lowering};
use crate::generate::load::ambient::Ambient;
use crate::generate::load::origin::Origin;
use crate::generate::load::unwatched::Unseen;
use crate::generate::resolve::{self, Choice, Graph, Root, View};
use crate::model::buildable::Member;
use crate::model::index::PackageIndex;
use crate::model::node::{Node, Source};
use crate::model::selection::Selection;
use crate::model::variants::{Overrides, Variants, Visitor};

/// A selection, with what has been read for it.
pub(crate) struct Asked<'a> {
    pub(crate) selection: &'a Selection,
    pub(crate) ambient: &'a Ambient,
    /// The member in whose folder the command runs.
    pub(crate) current: Option<&'a str>,
    /// Digests what a package reads of the project and of its own folder.
    pub(crate) unseen: &'a dyn Fn(PackageIndex) -> Result<Unseen>,
}

impl Committed<'_> {
    pub(super) fn select(&self, asked: &Asked<'_>) -> Result<(Vec<Member>, Overrides)> {
        let (lowering, selection) = (self.lowering, asked.selection);
        let (loaded, platforms) = (lowering.workspace, &asked.ambient.platforms);
        let named = |name: &str| {
            let mut members = lowering.roots.keys().copied();
            members.find(|it| loaded.metadata.packages[*it].name == name)
        };
        let members: Vec<PackageIndex> = selection
            .members
            .iter()
            .filter_map(|it| named(it))
            .collect();
        let choice = Choice {
            members: match lowering.settings.unifies_workspace() {
                true => lowering.roots.keys().copied().collect(),
                false => members.clone(),
            },
            flags: &selection.features,
            current: asked
                .current
                .filter(|_| !loaded.separates_features)
                .and_then(named),
        };
        let with_dev = selection.with_dev && !lowering.settings.ignore_tests;
        let (graph, roots) = self.roots(&choice, asked.ambient, with_dev)?;
        let views = resolve::views(&graph, &roots, loaded.separates_features, with_dev);
        let chosen = Lowering {
            roots: roots.iter().map(|root| (root.package, root)).collect(),
            views: &views,
            platforms,
            ..*lowering
        };

        let is_here =
            |view: &&View<'_>| loaded.platforms.names(view.hosts).contains(&selection.host);
        let view = lowering
            .views
            .iter()
            .find(is_here)
            .unwrap_or(&lowering.views[0]);
        let mut matcher = Matcher::new(
            self,
            Side::new(
                view,
                (&loaded.profiles, &selection.profile),
                asked.ambient,
                false,
            ),
            Side::new(
                &views[0],
                (&asked.ambient.profiles, &selection.profile),
                asked.ambient,
                with_dev,
            ),
        );
        let (mut described, mut programs) = (Vec::new(), Vec::new());
        for member in members {
            let (member, binaries) = matcher.member(member, &chosen.node(member), with_dev);
            described.push(member);
            programs.extend(binaries);
        }

        let mut overrides = Overrides {
            workspace: self.workspace.folder.clone(),
            programs: with_dev.then_some(programs),
            ..Overrides::default()
        };
        let stems =
            BTreeMap::from_iter(matcher.variants.keys().map(|it| (*it, matcher.place(*it))));
        for (index, variants) in matcher.variants.into_iter().filter(|it| !it.1.is_empty()) {
            let (folder, stem) = stems[&index].clone();
            if self.built.contains(&index) {
                let name = loaded.metadata.packages[index].name.clone();
                overrides.committed.insert((name, folder), variants);
            } else {
                let unseen = (asked.unseen)(index)?;
                let visitor = self.visitor(index, stem, chosen.node(index), &unseen, variants);
                overrides.visitors.push(visitor);
            }
        }
        let mut targets = self.workspace.targets.clone();
        targets.extend(
            platforms
                .triples
                .iter()
                .map(ToString::to_string)
                .zip(platforms.configs.clone()),
        );
        targets.retain(|_, config| !config.is_empty());
        let variables = &asked.ambient.variables;
        let is_new = targets != self.workspace.targets || *variables != self.workspace.variables;
        overrides.ambient = is_new.then(|| (targets, variables.clone()));
        Ok((described, overrides))
    }

    fn roots<'a>(
        &'a self,
        choice: &Choice<'_>,
        ambient: &'a Ambient,
        with_dev: bool,
    ) -> Result<(Graph<'a>, Vec<Root>)> {
        let (loaded, platforms) = (self.lowering.workspace, &ambient.platforms);
        let place = loaded.platforms.place(platforms.triples[0]);
        let narrowed = self.lowering.roots.values().map(|root| {
            let is_built = place.is_some_and(|it| root.platforms.contains(it));
            root.on(if is_built {
                platforms.targets
            } else {
                PlatformSet::EMPTY
            })
        });
        let mut others: Vec<Root> = narrowed.collect();
        let mut graph = Graph::new(&loaded.metadata, platforms)?;
        let chosen = choice.roots(&graph, &others)?;
        others.retain(|other| chosen.iter().all(|root| root.package != other.package));
        let roots = resolve::apart_from(
            others,
            chosen,
            &mut graph,
            loaded.separates_features,
            with_dev,
        );
        Ok((graph, roots))
    }

    /// Its sources are read where Cargo has them, unless Buck2 knows its registry.
    fn visitor(
        &self,
        index: PackageIndex,
        stem: String,
        mut node: Node,
        unseen: &Unseen,
        variants: Variants,
    ) -> Visitor {
        let (project, loaded) = (self.lowering.project, self.lowering.workspace);
        let package = &loaded.metadata.packages[index];
        let is_known = |name: &String| {
            let mut origins = self.built.iter().map(|it| &loaded.origins[*it]);
            origins.any(|it| matches!(it, Origin::Download { registry, .. } if registry == name))
        };
        node.conditions.clear();
        node.outside_digest = format!("{} {}", self.ids[index], unseen.digest(&project.workspace));
        node.unwatched.0 = unseen.in_project.clone();
        let folder = loaded.locals[index]
            .as_ref()
            .map_or(package.folder(), |it| &it.folder);
        let tree = match &loaded.origins[index] {
            Origin::Download {
                registry,
                sha256,
                bytes,
            } if is_known(registry) => {
                node.source = Source::Archive {
                    registry: registry.clone(),
                    sha256: sha256.clone(),
                    bytes: *bytes,
                };
                None
            }
            Origin::Git { checkout, .. } => Some(&**checkout),
            _ => Some(folder),
        };
        if let Some(tree) = tree {
            node.source = Source::Folder {
                label: format!(":{stem}.tree"),
                path: paths::relative(tree, folder),
            };
        }
        Visitor {
            tree: tree.map(|tree| paths::relative(&project.third_party(), tree)),
            stem,
            node,
            variants,
        }
    }
}
