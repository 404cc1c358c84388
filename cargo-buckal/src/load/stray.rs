//! Sorts the paths that Buck2 must not follow into those of every checkout and those of this one.

use std::collections::BTreeSet;

use camino::Utf8Path;

use super::tree::Tree;
use crate::project::Project;
use crate::stamp::Observer;

/// Paths relative to the cell.
#[derive(Debug, Default)]
pub(crate) struct Strays {
    pub(crate) committed: Vec<String>,
    pub(crate) local: Vec<String>,
}

pub(super) fn sort(tree: &Tree, project: &Project, observer: &Observer) -> Strays {
    let paths: Vec<String> = tree
        .unusable
        .iter()
        .filter_map(|path| project.in_cell(path))
        .collect();
    if paths.is_empty() {
        return Strays::default();
    }
    if let Some(index) = git(&project.cell, &["rev-parse", "--git-path", "index"]) {
        observer.watch(&project.cell.join(index.trim_end()));
    }
    let listed = git(&project.cell, &["ls-files", "-z"]).unwrap_or_default();
    let tracked: BTreeSet<&str> = listed.split('\0').collect();
    let (committed, local) = paths
        .into_iter()
        .partition(|path| tracked.contains(path.as_str()));
    Strays { committed, local }
}

fn git(folder: &Utf8Path, arguments: &[&str]) -> Option<String> {
    crate::git::text(crate::git::at(folder).args(arguments)).ok()
}
