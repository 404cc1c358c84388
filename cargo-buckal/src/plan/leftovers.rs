//! Finds what we wrote for packages that are gone. It asks the disk, never the snapshot.

use std::collections::BTreeSet;

use anyhow::Result;
use camino::{Utf8Path, Utf8PathBuf};

use super::{Action, Cause, Edits, is_generated};
use crate::paths;
use crate::project::Project;
use crate::stamp::Observer;

/// Every folder where a dependency's BUCK file could be, and those above, the deepest first.
fn dependency_folders(project: &Project, observer: &Observer) -> Vec<Utf8PathBuf> {
    let children = |folder: &Utf8Path| -> Vec<Utf8PathBuf> {
        let is_real = folder
            .symlink_metadata()
            .is_ok_and(|metadata| metadata.is_dir());
        let names = if is_real {
            observer.list(folder).folders
        } else {
            Vec::new()
        };
        names.into_iter().map(|name| folder.join(name)).collect()
    };
    let mut folders = Vec::new();
    for top in children(&project.third_party())
        .into_iter()
        .filter(|top| matches!(top.file_name(), Some("crates" | "git" | "local")))
    {
        for name in children(&top) {
            for inner in children(&name) {
                if !top.ends_with("git") {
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
        is_announced: bool,
    ) -> Result<()> {
        for folder in dependency_folders(self.project, self.observer) {
            if kept
                .range(folder.clone()..)
                .next()
                .is_some_and(|inner| inner.starts_with(&folder))
            {
                continue;
            }
            self.cause = if is_announced {
                Cause::Package
            } else {
                Cause::Leftover(self.project.show(&folder))
            };
            let before = self.edits.len();
            self.copies(&folder, None)?;
            let file = folder.join("BUCK");
            if self
                .observer
                .read_bytes(&file)?
                .is_some_and(|bytes| is_generated(&bytes))
            {
                self.push(file, Action::Delete);
            }
            let has_emptied = self
                .edits
                .last()
                .is_some_and(|edit| edit.path.starts_with(&folder));
            if self.edits.len() > before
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
            self.push(path, rest.map_or(Action::Delete, Action::Write));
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
