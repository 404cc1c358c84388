//! Folders of copied files. Each has a list of them, so that only those are ever deleted.

use std::collections::BTreeSet;

use anyhow::Result;
use buckal_workspace::{files, paths};
use camino::{Utf8Component, Utf8Path, Utf8PathBuf};

use super::edits::{Action, Edits, not_ours};
use crate::generate::observe::listing::sources_in;
use crate::model::names::FILE_LIST;
use crate::model::node::Copied;

/// Buck2 reads these only beside or above a BUCK file.
const NOT_AT_THE_TOP: [&str; 2] = ["PACKAGE", "BUCK_TREE"];

impl Edits<'_> {
    /// Makes the copied files in `folder` be those of `copied`, or none.
    pub(super) fn copies(
        &mut self,
        folder: &Utf8Path,
        copied: Option<&Copied>,
        may_replace_unlisted: bool,
    ) -> Result<()> {
        let old = self.listed(folder)?;
        let mut wanted: Vec<(String, Utf8PathBuf)> = Vec::new();
        if let Some(copied) = copied {
            let files = match &copied.only {
                Some(files) => files.clone(),
                None => sources_in(&copied.from, &|_| true)?,
            };
            let placed = files
                .iter()
                .map(|file| (paths::join(copied.into, file), copied.from.join(file)));
            wanted.extend(placed.filter(|(name, _)| !NOT_AT_THE_TOP.contains(&name.as_str())));
        }
        let new: BTreeSet<String> = wanted.iter().map(|(name, _)| name.clone()).collect();
        self.relist(folder, &old, &new)?;
        for (name, from) in wanted {
            let path = folder.join(&name);
            if is_copy_of(&path, &from) {
                continue;
            }
            if !old.contains(&name) && path.is_file() && !may_replace_unlisted {
                return Err(not_ours(&path));
            }
            self.push(path, Action::Copy(from));
        }
        Ok(())
    }

    /// The names in a folder's list. One that would lead out of the folder is not ours.
    pub(super) fn listed(&self, folder: &Utf8Path) -> Result<BTreeSet<String>> {
        let bytes = self
            .observer
            .read_bytes(&folder.join(FILE_LIST))?
            .unwrap_or_default();
        let stays_inside = |name: &&str| {
            !name.is_empty()
                && Utf8Path::new(name)
                    .components()
                    .all(|part| matches!(part, Utf8Component::Normal(_)))
        };
        Ok(String::from_utf8_lossy(&bytes)
            .lines()
            .filter(stays_inside)
            .map(str::to_owned)
            .collect())
    }

    /// Call it before the new files are written. A file is on the list for as long as it may be on the disk.
    pub(super) fn relist(
        &mut self,
        folder: &Utf8Path,
        old: &BTreeSet<String>,
        new: &BTreeSet<String>,
    ) -> Result<()> {
        let list = folder.join(FILE_LIST);
        let text = |names: &BTreeSet<String>| {
            names
                .iter()
                .map(|name| format!("{name}\n"))
                .collect::<String>()
        };
        let mut emptied = BTreeSet::new();
        for name in old.difference(new) {
            let path = folder.join(name);
            if path
                .symlink_metadata()
                .is_ok_and(|metadata| !metadata.is_dir())
            {
                self.push(path, Action::Delete);
            }
            emptied.extend(
                Utf8Path::new(name)
                    .ancestors()
                    .skip(1)
                    .filter(|parent| *parent != "")
                    .map(|parent| folder.join(parent)),
            );
        }
        for inner in emptied.into_iter().rev() {
            self.push(inner, Action::Prune);
        }
        if !new.is_empty() {
            self.write(&list, text(new))?;
        } else if list.is_file() {
            self.push(list, Action::Delete);
        }
        Ok(())
    }
}

fn is_copy_of(copy: &Utf8Path, original: &Utf8Path) -> bool {
    let sizes = copy
        .symlink_metadata()
        .ok()
        .filter(|metadata| metadata.is_file())
        .zip(original.metadata().ok());
    let digest = |path: &Utf8Path| files::digest(path).ok();
    sizes.is_some_and(|(copy, original)| copy.len() == original.len())
        && digest(copy).is_some_and(|copy| Some(copy) == digest(original))
}
