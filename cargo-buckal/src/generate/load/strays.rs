//! Sorts the paths that Buck2 must not follow into those of every checkout and those of this one.

use std::collections::BTreeSet;

use buckal_workspace::git;

use super::buck_files::{BuckFiles, pattern_of};
use super::checkouts;
use super::tree::Tree;
use crate::generate::observe::Observer;
use crate::generate::project::Project;

/// Paths relative to the cell.
#[derive(Debug, Default)]
pub(crate) struct Strays {
    /// What a glob must pass over.
    pub(crate) unusable: Split,
    /// Patterns for the other checkouts and projects that nothing here needs.
    pub(crate) checkouts: Split,
}

#[derive(Debug, Default)]
pub(crate) struct Split {
    pub(crate) committed: Vec<String>,
    pub(crate) local: Vec<String>,
}

pub(super) fn sort(
    tree: &Tree,
    buck_files: &BuckFiles,
    project: &Project,
    observer: &Observer,
) -> Strays {
    let unusable: Vec<String> = tree
        .unusable
        .iter()
        .filter_map(|path| project.in_cell(path))
        .collect();
    let unneeded = tree.checkouts.iter().filter(|(folder, is_entered)| {
        !**is_entered && !buck_files.used_checkouts.contains(*folder)
    });
    let unneeded = unneeded
        .map(|(folder, _)| folder.clone())
        .chain(checkouts::worktrees_beside(project, observer));
    let unneeded: Vec<String> = unneeded.filter_map(|path| project.in_cell(&path)).collect();
    if unusable.is_empty() && unneeded.is_empty() {
        return Strays::default();
    }
    let ask = |arguments: &[&str]| git::text(git::at(&project.cell).args(arguments)).ok();
    if let Some(index) = ask(&["rev-parse", "--git-path", "index"]) {
        observer.watch(&project.cell.join(index));
    }
    let listed = ask(&["ls-files", "-z"]).unwrap_or_default();
    let tracked: BTreeSet<&str> = listed.split('\0').collect();
    let mut strays = Strays::default();
    for path in unusable {
        strays
            .unusable
            .side(tracked.contains(path.as_str()))
            .push(path);
    }
    for folder in unneeded {
        // Whether a submodule is checked out is this checkout's business.
        let mut marks = [".buckroot", ".buckconfig"].into_iter();
        let is_tracked = marks.any(|name| tracked.contains(format!("{folder}/{name}").as_str()));
        strays.checkouts.side(is_tracked).push(pattern_of(&folder));
    }
    strays
}

impl Split {
    fn side(&mut self, is_committed: bool) -> &mut Vec<String> {
        if is_committed {
            &mut self.committed
        } else {
            &mut self.local
        }
    }
}
