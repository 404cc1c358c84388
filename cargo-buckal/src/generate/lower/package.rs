//! Lowers one package to its node.

use std::collections::{BTreeMap, BTreeSet};

use buckal_platforms::PlatformSet;
use buckal_workspace::paths;
use buckal_workspace::settings::{TargetSettings, is_label};
use camino::{Utf8Path, Utf8PathBuf};

use super::conditions;
use super::context::Lowering;
use super::inputs::{self, Exports, Own};
use super::places::{self, Places};
use crate::generate::load::local::Local;
use crate::generate::load::origin::Origin;
use crate::generate::resolve::{Role, View};
use crate::model::index::PackageIndex;
use crate::model::names::TREE;
use crate::model::node::{Copied, FromRules, Locality, Node, REVISION, Source, Sparse, TargetNode};
use crate::model::packages::{self, Package, TargetKind};

impl Lowering<'_> {
    /// Everything but what involves other BUCK files.
    pub(super) fn node(&self, index: PackageIndex) -> Node {
        let package = &self.workspace.metadata.packages[index];
        let local = self.workspace.locals[index].as_ref();
        let root = self.roots.get(&index);
        let platforms = self.platforms;
        let targets = package.targets.iter().enumerate();
        let mut targets: Vec<TargetNode> = targets
            .filter_map(|(place, target)| self.target(index, place, target))
            .collect();
        targets.sort_by(|left, right| (left.kind, &left.name).cmp(&(right.kind, &right.name)));
        let is_scripted = local.is_some() && package.has(TargetKind::Script);
        let without_rules = package.targets.iter().filter(|target| {
            let is_same = |it: &TargetNode| it.kind == target.kind && it.name == target.name;
            is_scripted && !targets.iter().any(is_same)
        });
        let link_scopes = without_rules.map(|it| format!("{}/{}", it.kind.as_str(), it.name));
        Node {
            link_scopes: Sparse(link_scopes.collect()),
            revision: REVISION.to_owned(),
            workspace: self.project.workspace_folder(),
            name: package.name.clone(),
            version: package.version.clone(),
            edition: package.edition.to_string(),
            locality: match (root, local) {
                (Some(_), _) => Locality::Member,
                (None, Some(_)) => Locality::Path,
                (None, None) => Locality::Remote,
            },
            manifest: manifest_values(package),
            links: package.links.clone(),
            lints: local.map(|local| local.lints.clone()).unwrap_or_default(),
            declared_features: local
                .map(|_| package.features.keys().cloned().collect())
                .unwrap_or_default(),
            platforms: root
                .filter(|root| root.platforms != platforms.targets)
                .map(|root| platforms.names(root.platforms)),
            targets,
            conditions: conditions::of(index, self.views, self.places),
            from_rules: Sparse(self.rule_outputs(package)),
            ..Node::default()
        }
    }

    fn rule_outputs(&self, package: &Package) -> FromRules {
        let (mut found, mut locations) = (FromRules::default(), BTreeMap::new());
        for table in self.settings.of_package(&package.name, &package.version) {
            let inputs = table.inputs.iter().map(|it| it.get_ref());
            found
                .inputs
                .extend(inputs.filter(|it| is_label(it)).cloned());
            locations.extend(&table.locations);
        }
        for (name, location) in locations {
            let kind = match location.is_tool {
                true => &mut found.tools,
                false => &mut found.locations,
            };
            kind.insert(name.as_str().to_owned(), location.label.clone());
        }
        found
    }

    fn target(
        &self,
        index: PackageIndex,
        place: usize,
        target: &packages::Target,
    ) -> Option<TargetNode> {
        let root = self.roots.get(&index);
        let has_tests = root.is_some() && !self.settings.ignore_tests;
        let roles: &[Role] = match target.kind {
            TargetKind::Lib | TargetKind::Macro | TargetKind::Script => &[],
            TargetKind::Bin if root.is_some() => &[Role::Build, Role::Test],
            _ if has_tests => &[Role::Test],
            _ => return None,
        };
        let wanted = root.map(|root| root.platforms).unwrap_or_default();
        let enabled = self.enabled(index, target, roles, wanted);
        if !roles.is_empty() && enabled.iter().all(|(_, set)| set.is_empty()) {
            return None;
        }
        let names = enabled
            .iter()
            .map(|(key, set)| (key.clone(), self.platforms.names(*set)));
        let is_limited = enabled.iter().any(|(_, set)| *set != wanted);
        Some(self.target_node(index, place, target, is_limited.then(|| names.collect())))
    }

    /// `place` is the target's among those of its package.
    pub(super) fn target_node(
        &self,
        index: PackageIndex,
        place: usize,
        target: &packages::Target,
        platforms: Option<BTreeMap<String, Vec<String>>>,
    ) -> TargetNode {
        let package = &self.workspace.metadata.packages[index];
        let local = self.workspace.locals[index].as_ref();
        let root = self.roots.get(&index);
        let has_tests = root.is_some() && !self.settings.ignore_tests;
        let label = self.places.label(index, target);
        let mut extra = TargetSettings::default();
        for table in self.settings.of_package(&package.name, &package.version) {
            let key = settings_key(target, &label);
            if target.kind != TargetKind::Script {
                extra.add(table.for_every_target());
            }
            table
                .target
                .iter()
                .filter(|(name, _)| name.get_ref() == key)
                .for_each(|(_, more)| extra.add(more.clone()));
        }
        let is_library = matches!(target.kind, TargetKind::Lib | TargetKind::Macro);
        let harness_key = if is_library {
            ("lib", String::new())
        } else {
            (target.kind.as_str(), target.name.clone())
        };
        let is_usual_type = |name: &String| {
            name == "bin" || is_library && matches!(name.as_str(), "lib" | "rlib" | "proc-macro")
        };
        TargetNode {
            name: target.name.clone(),
            kind: target.kind,
            label,
            path: root_path(package, target),
            crate_types: target
                .crate_types
                .iter()
                .filter(|name| root.is_some() && !is_usual_type(name))
                .cloned()
                .collect(),
            edition: (target.edition != package.edition).then(|| target.edition.to_string()),
            doctest: has_tests && is_library && target.doctest,
            harness: !has_tests
                || local.is_none_or(|local| !local.without_harness.contains(&harness_key)),
            tested: has_tests && target.test,
            unstable: target.kind > TargetKind::Bin
                && !target.test
                && local.is_some_and(|local| local.reads.is_unstable[place]),
            platforms,
            inputs: BTreeSet::new(),
            env: extra.env,
            extra_deps: extra.deps,
            rustc_flags: extra.rustc_flags,
            is_unlinkable: Sparse(
                is_library
                    && (target.crate_types.iter()).all(|it| it == "cdylib" || it == "staticlib"),
            ),
            visibility: extra.visibility.into_iter().collect(),
        }
    }

    /// Those of the `wanted` platforms on which its required features are on, by the keys of `TargetNode::platforms`.
    fn enabled(
        &self,
        index: PackageIndex,
        target: &packages::Target,
        roles: &[Role],
        wanted: PlatformSet,
    ) -> Vec<(String, PlatformSet)> {
        let mut found = Vec::new();
        for role in roles {
            let of = |view: &View<'_>| wanted & view.units.enabled(index, target, *role);
            let usual = of(&self.views[0]);
            found.push((role.as_str().to_owned(), usual));
            for view in self.views[1..].iter().filter(|view| of(view) != usual) {
                let hosts = self.platforms.names(view.hosts);
                found.extend(
                    hosts
                        .iter()
                        .map(|it| (format!("{}@{it}", role.as_str()), of(view))),
                );
            }
        }
        found
    }

    /// Says where a package's sources are. Gives what must be copied beside its BUCK file.
    pub(super) fn add_source(
        &self,
        index: PackageIndex,
        node: &mut Node,
        exports: &mut Exports<'_>,
    ) -> Option<Copied> {
        let package = &self.workspace.metadata.packages[index];
        let local = self.workspace.locals[index].as_ref();
        let borrowed = &self.workspace.borrowed[index];
        let own = Own {
            folder: &self.places.folders[index],
            unread: &[],
        };
        node.inputs = exports.declare(&borrowed.inputs, &own);
        node.outside_digest = borrowed.unseen.digest(&self.project.workspace);
        node.unwatched.0 = borrowed.unseen.in_project.clone();
        match (&self.workspace.origins[index], local) {
            (Origin::Member(folder) | Origin::InCell(folder), Some(local)) => {
                if node.locality == Locality::Path {
                    node.source = Source::Folder {
                        label: exports.export(folder, true),
                        path: String::new(),
                    };
                }
                add_inputs(node, package, local, folder, exports);
                node.outside_digest = local.unseen.digest(&local.folder);
                node.unwatched.0 = local.unseen.in_project.clone();
            }
            (Origin::OutsideCell(_), Some(local)) => return Some(copy_in(node, package, local)),
            (
                Origin::Download {
                    registry,
                    sha256,
                    bytes,
                },
                _,
            ) => {
                node.source = Source::Archive {
                    registry: registry.clone(),
                    sha256: sha256.clone(),
                    bytes: *bytes,
                };
            }
            (Origin::Copy(identity), _) => {
                node.content = identity.clone();
                return Some(Copied {
                    identity: identity.clone(),
                    from: package.folder().to_owned(),
                    into: "",
                    only: None,
                });
            }
            (
                Origin::Git {
                    url,
                    commit,
                    checkout,
                },
                _,
            ) => {
                let folder = places::repository_folder(&self.places.third_party, url, commit);
                node.source = Source::Folder {
                    label: format!("//{folder}:{TREE}"),
                    path: paths::relative(checkout, package.folder()),
                };
                node.content = format!("{url} {commit} {}", self.settings.vendor);
            }
            (_, None) => {}
        }
        None
    }
}

/// The key of a target under `[package.NAME.target]`.
pub(super) fn settings_key<'a>(target: &packages::Target, label: &'a str) -> &'a str {
    if target.kind == TargetKind::Script {
        "build.rs"
    } else {
        label
    }
}

pub(super) fn keys_of(places: &Places, index: PackageIndex, package: &Package) -> Vec<String> {
    let keys = package
        .targets
        .iter()
        .map(|target| settings_key(target, &places.label(index, target)).to_owned());
    keys.collect()
}

fn root_path(package: &Package, target: &packages::Target) -> String {
    paths::relative(package.folder(), &paths::normalize(&target.src_path))
}

fn add_inputs(
    node: &mut Node,
    package: &Package,
    local: &Local,
    folder: &str,
    exports: &mut Exports<'_>,
) {
    let roots: Vec<String> = node
        .targets
        .iter()
        .map(|target| target.path.clone())
        .collect();
    for (written, reads) in package.targets.iter().zip(&local.reads.by_target) {
        if let Some(target) = node
            .targets
            .iter_mut()
            .find(|target| target.kind == written.kind && target.name == written.name)
        {
            let unread = inputs::unread(target.kind, &target.path, &roots);
            target.inputs = exports.declare(
                reads,
                &Own {
                    folder,
                    unread: &unread,
                },
            );
        }
    }
    let anyones = inputs::unread(TargetKind::Script, "", &roots);
    node.inputs = exports.declare(
        &local.reads.by_any,
        &Own {
            folder,
            unread: &anyones,
        },
    );
    node.script_inputs = exports.declare(
        &local.reads.by_script,
        &Own {
            folder,
            unread: &[],
        },
    );
}

/// The copy starts at the nearest folder that holds all that the package reads.
fn copy_in(node: &mut Node, package: &Package, local: &Local) -> Copied {
    let files = || local.unseen.digests.keys();
    let holds_all = |folder: &&Utf8Path| files().all(|path| path.starts_with(folder));
    let top: Utf8PathBuf = local
        .folder
        .ancestors()
        .find(holds_all)
        .unwrap_or(&local.folder)
        .to_owned();
    let path = paths::relative(&top, &local.folder);
    node.content = local.unseen.digest(&top);
    node.source = Source::Folder {
        label: format!(":{}.{TREE}", package.name),
        path,
    };
    let only = files().map(|path| paths::relative(&top, path)).collect();
    Copied {
        identity: node.content.clone(),
        from: top,
        into: TREE,
        only: Some(only),
    }
}

/// The values of the `CARGO_PKG_*` variables, where they are not empty.
fn manifest_values(package: &Package) -> BTreeMap<String, String> {
    let values = [
        ("authors", &Some(package.authors.join(":"))),
        ("description", &package.description),
        ("homepage", &package.homepage),
        ("license", &package.license),
        (
            "license-file",
            &package.license_file.clone().map(String::from),
        ),
        ("readme", &package.readme.clone().map(String::from)),
        ("repository", &package.repository),
        ("rust-version", &package.rust_version),
    ];
    let present = values
        .into_iter()
        .filter_map(|(key, value)| Some((key.to_owned(), value.clone()?)));
    present.filter(|(_, value)| !value.is_empty()).collect()
}
