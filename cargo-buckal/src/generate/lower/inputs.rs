//! Turns what a package reads into what its targets must declare.
//!
//! A target sees its package's files without saying so. A file in another Buck2 package needs an
//! export from that package's BUCK file.

use std::collections::{BTreeMap, BTreeSet};

use buckal_workspace::paths;

use super::places;
use crate::generate::load::tree::Input;
use crate::generate::project::Project;
use crate::model::node::Export;
use crate::model::packages::TargetKind;

/// `macros/sources.bzl` has the same lists.
const AREAS: [&str; 4] = ["src/bin", "tests", "examples", "benches"];
const BOOKKEEPING: [&str; 4] = ["BUCK", "Cargo.lock", "buckal.snap", "buckal.toml"];

pub(super) struct Exports<'a> {
    project: &'a Project,
    /// The folders that have a BUCK file, or will.
    owners: BTreeSet<String>,
    /// Folders whose BUCK file must stay as it is.
    untouched: &'a BTreeSet<String>,
    workspace: String,
    /// The owners that name a path below an untouched BUCK file.
    pub(super) reaching: BTreeSet<String>,
    pub(super) by_folder: BTreeMap<String, BTreeSet<Export>>,
}

/// A package's own files.
pub(super) struct Own<'a> {
    pub(super) folder: &'a str,
    /// Where the Rust files are not among the reader's.
    pub(super) unread: &'a [String],
}

impl<'a> Exports<'a> {
    pub(super) fn new(
        project: &'a Project,
        owners: BTreeSet<String>,
        untouched: &'a BTreeSet<String>,
    ) -> Exports<'a> {
        Exports {
            project,
            owners,
            untouched,
            reaching: BTreeSet::new(),
            workspace: project.workspace_folder(),
            by_folder: BTreeMap::new(),
        }
    }

    /// Paths in the package, and labels.
    pub(super) fn declare<'b>(
        &mut self,
        inputs: impl IntoIterator<Item = &'b Input>,
        own: &Own<'_>,
    ) -> BTreeSet<String> {
        let mut declared = BTreeSet::new();
        let own_owner = self.owner(own.folder);
        for input in inputs {
            let Some(path) = self.project.in_cell(&input.path) else {
                continue;
            };
            let inside = paths::is_below(&path, own.folder)
                .then(|| path[own.folder.len()..].trim_start_matches('/'));
            match inside.filter(|inside| {
                self.owner(&path) == own_owner
                    && !self.is_cut_off(&path)
                    && !BOOKKEEPING.contains(inside)
            }) {
                Some(inside) => {
                    let is_hidden = |unread: &String| match input.is_folder {
                        true => paths::is_below(inside, unread) || paths::is_below(unread, inside),
                        false => paths::is_below(inside, unread) && inside.ends_with(".rs"),
                    };
                    declared.extend(own.unread.iter().any(is_hidden).then(|| inside.to_owned()));
                }
                None => drop(declared.insert(self.export(&path, input.is_folder))),
            }
            if input.is_folder {
                let nested = self.owners.iter().chain(self.untouched).filter(|owner| {
                    paths::is_below(owner, &path) && **owner != path && *owner != own.folder
                });
                for owner in nested.cloned().collect::<Vec<_>>() {
                    declared.insert(self.export(&owner, true));
                }
            }
        }
        declared
    }

    /// Gives the label of a file or folder.
    pub(super) fn export(&mut self, path: &str, is_folder: bool) -> String {
        let owner = self.owner(path);
        let inside = path[owner.len()..].trim_start_matches('/');
        // Workspaces that share a project may want the same file.
        let prefix = match self.workspace.as_str() {
            "" => "files".to_owned(),
            folder => format!("files@{}", places::name_safe(folder)),
        };
        let name = format!(
            "{prefix}/{}",
            if inside.is_empty() {
                "@".to_owned()
            } else {
                places::name_safe(inside)
            }
        );
        let label = format!("//{owner}:{name}");
        // No glob gets past a BUCK file, but Buck2 takes a folder that is named for one source.
        let is_cut_off = self.is_cut_off(path);
        let export = Export {
            name,
            path: inside.to_owned(),
            is_folder: is_folder && !is_cut_off,
        };
        self.reaching.extend(is_cut_off.then(|| owner.clone()));
        self.by_folder.entry(owner).or_default().insert(export);
        label
    }

    /// Whether an untouched BUCK file lies between a path and its owner.
    fn is_cut_off(&self, path: &str) -> bool {
        let mut above = self
            .untouched
            .iter()
            .filter(|folder| paths::is_below(path, folder));
        above.any(|folder| folder.len() > self.owner(path).len())
    }

    /// Where nothing owns a path yet, the workspace's folder will, or else the cell's.
    fn owner(&self, path: &str) -> String {
        let above = path.rmatch_indices('/').map(|(end, _)| &path[..end]);
        let mut folders = std::iter::once(path).chain(above);
        folders
            .find(|folder| self.owners.contains(*folder) || *folder == self.workspace)
            .unwrap_or_default()
            .to_owned()
    }
}

/// Where the Rust files belong to other targets. `roots` are those of all the package's targets.
pub(super) fn unread(kind: TargetKind, root: &str, roots: &[String]) -> Vec<String> {
    let areas = AREAS
        .into_iter()
        .chain((kind == TargetKind::Script).then_some("src"));
    let mut unread: Vec<String> = areas
        .filter(|area| !paths::is_below(root, area))
        .map(str::to_owned)
        .collect();
    let is_new =
        |other: &&String| *other != root && !unread.iter().any(|area| paths::is_below(other, area));
    let others: Vec<String> = roots.iter().filter(is_new).cloned().collect();
    unread.extend(others);
    unread
}
