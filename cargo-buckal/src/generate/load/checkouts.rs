//! Other checkouts and Buck2 projects below the workspace: which of them its packages need.

use std::collections::BTreeSet;

use buckal_workspace::git;
use camino::Utf8PathBuf;

use super::tree::{Input, Tree};
use crate::generate::observe::Observer;
use crate::generate::project::Project;

/// Walks each checkout that holds a package, or that Cargo counts among a package's files.
pub(super) fn enter_packages(
    tree: &mut Tree,
    packages: &BTreeSet<Utf8PathBuf>,
    project: &Project,
    observer: &Observer,
) {
    tree.enter_checkouts(project, observer, |checkout| {
        let holds_one = packages.iter().any(|folder| folder.starts_with(checkout));
        let is_in_one = || checkout.ancestors().any(|folder| packages.contains(folder));
        holds_one
            || is_in_one()
                && observer.kind(&checkout.join("Cargo.toml")).is_none()
                && !git::is_linked_worktree(checkout)
    });
}

/// Walks each checkout that a package reads from.
pub(super) fn enter_inputs(
    tree: &mut Tree,
    inputs: &[&Input],
    project: &Project,
    observer: &Observer,
) {
    tree.enter_checkouts(project, observer, |checkout| {
        inputs.iter().any(|input| {
            input.path.starts_with(checkout)
                || checkout.starts_with(&input.path) && !git::is_linked_worktree(checkout)
        })
    });
}

/// The repository's worktrees in the cell, which the walk misses if the workspace is a subfolder.
pub(super) fn worktrees_beside(project: &Project, observer: &Observer) -> Vec<Utf8PathBuf> {
    if project.workspace == project.cell {
        return Vec::new();
    }
    let list = git::text(git::at(&project.cell).args(["rev-parse", "--git-path", "worktrees"]));
    observer.watch(&project.cell.join(list.unwrap_or(".git".to_owned())));
    git::worktrees(&project.cell)
        .into_iter()
        .flatten()
        .filter(|folder| {
            !project.workspace.starts_with(folder) && !folder.starts_with(&project.workspace)
        })
        .collect()
}
