//! What the older cargo-buckal has left, besides the BUCK files that ours replace.

use std::collections::BTreeSet;

use anyhow::Result;
use buckal_workspace::files;
use camino::{Utf8Path, Utf8PathBuf};

use super::edits::{Edits, is_generated};
use crate::generate::buck_file::hand_written::HandWritten;
use crate::model::names::{FILE_LIST, THIRD_PARTY};

#[derive(Default)]
pub(super) struct Remains {
    pub(super) warnings: Vec<String>,
    /// A folder in the cell whose BUCK files load from the old cell.
    pub(super) hidden: Option<String>,
}

impl Edits<'_> {
    /// `copied` are the folders that the plan fills with sources.
    pub(super) fn take_over(&mut self, copied: &BTreeSet<&Utf8Path>) -> Result<Remains> {
        let project = self.project;
        let mut remains = Remains::default();
        for folder in project
            .workspace
            .ancestors()
            .take_while(|it| it.starts_with(&project.root))
        {
            let path = folder.join("PACKAGE");
            if let Some(text) = self.observer.read(&path).ok().flatten() {
                let file = HandWritten::new(path.clone(), text);
                match file.missing(project, self.observer) {
                    Some(_) if is_generated(file.text.as_bytes()) => {
                        self.keep_aside(&path, &file.text)?;
                        self.delete(path);
                    }
                    Some(missing) => remains
                        .warnings
                        .push(format!("{missing}, so Buck2 fails; remove that `load`")),
                    None => {}
                }
            }
        }

        // It kept the dependencies of every workspace at the project's root.
        let shared = project.root.join(THIRD_PARTY);
        let crates = shared.join("crates");
        if shared != project.third_party()
            && self.observer.kind(&shared.join("workspace.bzl")).is_none()
        {
            let first = self
                .versions(&crates)
                .first()
                .map(|folder| folder.join("BUCK"));
            let text = first.and_then(|path| self.observer.read(&path).ok()?);
            if let Some(text) = text.filter(|text| is_generated(text.as_bytes())) {
                remains.hidden = project
                    .in_cell(&crates)
                    .filter(|_| text.contains("@buckal//"));
                remains.warnings.push(format!(
                    "`{0}` is from the older cargo-buckal, and this workspace does not use it; once nothing else does, run `git rm -r {0}` in `{1}`",
                    project.show(&crates),
                    project.root
                ));
            }
        }

        let own = project.third_party().join("crates");
        let is_unlisted = |folder: &Utf8PathBuf| {
            let manifest = folder.join("Cargo.toml");
            !copied.contains(folder.as_path())
                && manifest.exists()
                && !folder.join(FILE_LIST).exists()
                && self.observer.kind(&manifest).is_some()
        };
        let count = self.versions(&own).into_iter().filter(is_unlisted).count();
        if count > 0 {
            remains.warnings.push(format!(
                "`{0}` holds sources that nothing builds, of {count} crates; run `git rm -r {0}` in `{1}`, and then `cargo buckal migrate`",
                project.show(&own),
                project.root
            ));
        }
        Ok(remains)
    }

    fn versions(&self, crates: &Utf8Path) -> Vec<Utf8PathBuf> {
        let inside = |folder: Utf8PathBuf| {
            files::names_in(&folder)
                .into_iter()
                .map(move |name| folder.join(name))
        };
        inside(crates.to_owned()).flat_map(inside).collect()
    }
}
