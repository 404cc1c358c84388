//! Tells the observer what a plan has done to the disk, so that our own writes count as seen.

use std::collections::BTreeSet;

use buckal_workspace::paths;
use camino::Utf8Path;
use rayon::prelude::*;

use super::backups::TRANSIENT;
use crate::generate::load::tree::Tree;
use crate::generate::observe::Observer;
use crate::generate::plan::{Action, Plan};
use crate::generate::project::{Init, Project};
use crate::model::names;

/// The deepest folders that leftovers are looked for in are `git/REPOSITORY/crates`.
const LISTED_DEPTH: usize = 3;

/// Says whether the disk is otherwise as the run found it.
pub(super) fn observe_outcome(
    project: &Project,
    before: &Tree,
    plan: &Plan,
    observer: &Observer,
) -> bool {
    let third_party = project.third_party();
    let mut changed_folders: BTreeSet<&Utf8Path> = BTreeSet::new();
    let mut needs_walk = false;
    for edit in &plan.edits {
        let name = edit.path.file_name().unwrap_or_default();
        let depth = |path: &Utf8Path| {
            paths::inside(&third_party, path).map(|rest| Utf8Path::new(rest).iter().count())
        };
        let is_dependency = depth(&edit.path).is_some_and(|depth| depth > 1)
            || matches!(edit.action, Action::Prune);
        let is_replaced = match &edit.action {
            Action::Write(content) => observer.wrote(&edit.path, Some(content.as_bytes())),
            Action::Delete if !is_dependency || name == "BUCK" || name == names::FILE_LIST => {
                observer.wrote(&edit.path, None)
            }
            Action::Delete | Action::Copy(_) | Action::Prune => false,
        };
        if !is_replaced {
            let start = usize::from(!matches!(edit.action, Action::Prune));
            let folders = edit
                .path
                .ancestors()
                .skip(start)
                .take_while(|folder| folder.starts_with(&project.root));
            changed_folders.extend(folders.filter(|folder| {
                depth(folder).map_or(!is_dependency, |depth| depth <= LISTED_DEPTH)
            }));
        }
        needs_walk |= !is_replaced && !is_dependency || name == ".buckconfig";
    }
    for name in TRANSIENT {
        observer.kind(&project.workspace.join(name));
    }
    plan.copies.par_iter().for_each(|(folder, identity)| {
        let list = observer
            .read_bytes(&folder.join(names::FILE_LIST))
            .ok()
            .flatten()
            .unwrap_or_default();
        observer.vouch_for_tree(folder, &format!("{identity} {}", blake3::hash(&list)));
    });
    changed_folders
        .into_par_iter()
        .for_each(|folder| observer.list_again(folder));
    if !needs_walk {
        return true;
    }

    // The new listings would hide a file that the user has added since the first walk.
    let Ok(project) = Project::read(
        project.root.clone(),
        &project.workspace,
        &Init::No,
        observer,
    ) else {
        return false;
    };
    let mut after = Tree::default();
    before
        .roots
        .iter()
        .for_each(|root| after.walk(root, &project, observer));
    before.agrees_with(&after)
}
