//! Which members a change can have broken.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use camino::{Utf8Path, Utf8PathBuf};

use super::Pending;
use crate::generate::load::local::Local;
use crate::generate::load::origin::{self, Origin};
use crate::generate::lower::Entry;
use crate::generate::snapshot::{self, Changes};
use crate::model::node::Locality;

/// `files` are the files that differ, besides what the fingerprints cover.
pub(crate) fn members<'a>(
    pending: &'a Pending,
    changes: &Changes,
    files: &[Utf8PathBuf],
) -> Vec<&'a Entry> {
    let entries = &pending.lowered.packages;
    let mut touched = owners(pending, files);
    touched.extend(changes.added.iter().chain(&changes.changed).cloned());

    // By a package's folder, each dependent and whether only its tests use the package.
    let mut dependents: HashMap<&str, Vec<(usize, bool)>> = HashMap::new();
    for (index, entry) in entries.iter().enumerate() {
        let conditions = entry.node.conditions.values();
        for (key, labels) in conditions.flat_map(|items| &items.dependencies) {
            for (folder, _) in labels.values().filter_map(|label| label.rsplit_once(':')) {
                let list = dependents.entry(folder.trim_start_matches("//"));
                list.or_default().push((index, key.starts_with("dev_")));
            }
        }
    }

    let all = 0..entries.len();
    let mut waiting: Vec<usize> = all
        .filter(|index| touched.contains(&entries[*index].id))
        .collect();
    let (mut rebuilt, mut retested) = (BTreeSet::new(), BTreeSet::new());
    while let Some(index) = waiting.pop() {
        if rebuilt.insert(index) {
            let users = dependents.get(entries[index].folder.as_str());
            for &(user, is_for_tests) in users.into_iter().flatten() {
                match is_for_tests {
                    true => drop(retested.insert(user)),
                    false => waiting.push(user),
                }
            }
        }
    }
    let affected = rebuilt.union(&retested).map(|index| &entries[*index]);
    affected
        .filter(|entry| entry.node.locality == Locality::Member)
        .collect()
}

/// The ids of the packages that hold or read any of the files.
fn owners(pending: &Pending, files: &[Utf8PathBuf]) -> BTreeSet<String> {
    let (project, workspace) = (&pending.project, &pending.workspace);
    let packages = workspace
        .metadata
        .packages
        .iter()
        .zip(workspace.origins.iter());
    let locals: BTreeMap<&Utf8Path, (String, &Local)> = packages
        .zip(workspace.locals.iter())
        .filter(|((_, origin), _)| matches!(origin, Origin::Member(_) | Origin::InCell(_)))
        .filter_map(|((package, _), local)| {
            let (local, root) = (local.as_ref()?, &workspace.metadata.workspace_root);
            Some((&*local.folder, (origin::portable_id(package, root), local)))
        })
        .collect();
    let mut readers: HashMap<&Utf8Path, Vec<&String>> = HashMap::new();
    for (id, Local { reads, .. }) in locals.values() {
        for input in reads.all() {
            readers.entry(&input.path).or_default().push(id);
        }
    }

    let borrowers = workspace
        .metadata
        .packages
        .iter()
        .zip(workspace.borrowed.iter());
    let borrowers: Vec<_> = borrowers
        .filter(|(_, borrowed)| !borrowed.inputs.is_empty())
        .map(|(package, it)| {
            (
                origin::portable_id(package, &workspace.metadata.workspace_root),
                it,
            )
        })
        .collect();
    for (id, borrowed) in &borrowers {
        for input in &borrowed.inputs {
            readers.entry(&input.path).or_default().push(id);
        }
    }

    let fingerprinted = ["Cargo.toml", "Cargo.lock", snapshot::FILE_NAME];
    let third_party = project.third_party();
    let mut owners = BTreeSet::new();
    for file in files {
        let ids = file.ancestors().filter_map(|path| readers.get(path));
        owners.extend(ids.flatten().map(|id| id.to_string()));
        let is_ours = file.starts_with(&third_party) || file.ends_with("BUCK");
        let is_fingerprinted = fingerprinted
            .iter()
            .any(|name| *file == project.workspace.join(name));
        let holder = file.ancestors().find_map(|folder| locals.get(folder));
        if let Some((id, _)) = holder.filter(|_| !is_ours && !is_fingerprinted) {
            owners.insert(id.clone());
        }
    }
    owners
}
