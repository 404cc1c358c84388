//! Finds what we wrote for packages that are gone. It asks the disk, never the snapshot.

use std::collections::BTreeSet;

use anyhow::Result;
use buckal_workspace::{paths, text};
use camino::{Utf8Path, Utf8PathBuf};

use super::edits::{Action, Cause, Edits, is_generated};
use crate::generate::observe::{Observer, listing};
use crate::generate::project::Project;
use crate::model::names::{FROM_GIT, ORIGINS};

/// Every folder where a dependency's BUCK file could be, and those above, the deepest first.
fn dependency_folders(project: &Project, observer: &Observer) -> Vec<Utf8PathBuf> {
    let children = |folder: &Utf8Path| -> Vec<Utf8PathBuf> {
        let is_real = folder
            .symlink_metadata()
            .is_ok_and(|metadata| metadata.is_dir());
        let listing = if is_real {
            observer.list(folder)
        } else {
            listing::Listing::default()
        };
        let names = listing
            .folders
            .into_iter()
            .filter(|_| !listing.is_checkout || *folder == project.third_party());
        names.map(|name| folder.join(name)).collect()
    };
    let mut folders = Vec::new();
    for top in children(&project.third_party())
        .into_iter()
        .filter(|top| ORIGINS.iter().any(|it| top.ends_with(it)))
    {
        for name in children(&top) {
            for inner in children(&name) {
                if !top.ends_with(FROM_GIT) {
                    folders.push(inner);
                } else if inner.ends_with("crates") {
                    folders.extend(children(&inner));
                    folders.push(inner);
                }
            }
            folders.push(name);
        }
        folders.push(top);
    }
    folders
}

impl Edits<'_> {
    /// `kept` are the folders that have a BUCK file in the plan.
    pub(super) fn remove_dependencies(
        &mut self,
        kept: &BTreeSet<Utf8PathBuf>,
        cause_of: impl Fn(&Utf8Path) -> Cause,
    ) -> Result<()> {
        for folder in dependency_folders(self.project, self.observer) {
            if kept
                .range(folder.clone()..)
                .next()
                .is_some_and(|inner| inner.starts_with(&folder))
            {
                continue;
            }
            if listing::list(&folder).is_ok_and(|listing| listing.is_checkout) {
                continue;
            }
            self.cause = cause_of(&folder);
            let before = self.list.len();
            self.copies(&folder, None, false)?;
            let file = folder.join("BUCK");
            if self
                .observer
                .read_bytes(&file)?
                .is_some_and(|bytes| is_generated(&bytes))
            {
                self.push(file, Action::Delete);
            }
            let has_emptied = self
                .list
                .last()
                .is_some_and(|edit| edit.path.starts_with(&folder));
            if self.list.len() > before
                || has_emptied
                || folder
                    .read_dir()
                    .is_ok_and(|mut entries| entries.next().is_none())
            {
                // Git does not see an empty folder, so it is no drift.
                self.cause = Cause::ThisMachine;
                self.push(folder, Action::Prune);
            }
        }
        Ok(())
    }

    /// `found` are the folders in the cell that may have a block of ours.
    pub(super) fn remove_blocks(
        &mut self,
        found: impl Iterator<Item = String>,
        kept: &BTreeSet<Utf8PathBuf>,
    ) -> Result<()> {
        let folders: BTreeSet<Utf8PathBuf> = found
            .map(|folder| paths::normalize(&self.project.cell.join(folder)))
            .collect();
        for folder in folders
            .difference(kept)
            .filter(|folder| self.project.in_cell(folder).is_some())
        {
            let path = folder.join("BUCK");
            let Some(text) = self
                .observer
                .read(&path)?
                .filter(|text| self.marker.is_in(text))
            else {
                continue;
            };
            self.cause = Cause::Leftover(format!(
                "the generated block of {}",
                self.project.show(&path)
            ));
            let rest = self.marker.remove(&path, &text)?;
            let is_empty = text::plain(&rest).trim().is_empty();
            self.push(
                path,
                if is_empty {
                    Action::Delete
                } else {
                    Action::Write(rest)
                },
            );
        }
        Ok(())
    }
}

/// The folders that `exports_from` names in an earlier `workspace.bzl`.
pub(super) fn earlier_exports(text: &str) -> Vec<String> {
    let list = text
        .split_once("\n    exports_from = [")
        .and_then(|(_, rest)| rest.split_once("\n    folder = "));
    let list = list.map_or("", |(list, _)| {
        list.trim_end()
            .trim_end_matches([',', ']', ' ', '\r', '\n'])
    });
    serde_json::from_str(&format!("[{list}]")).unwrap_or_default()
}
