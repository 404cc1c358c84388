//! `inputs` in `buckal.toml`: what a package reads although its sources do not spell the path.

use std::collections::BTreeSet;

use anyhow::Result;
use buckal_workspace::error::refusal;
use buckal_workspace::paths;
use buckal_workspace::settings::{Settings, is_label};
use camino::Utf8Path;

use super::origin::Origin;
use super::tree::Input;
use super::unwatched::{Unseen, Unwatched};
use crate::generate::observe::Observer;
use crate::generate::project::Project;
use crate::model::packages::Package;

pub(super) struct Declared<'a> {
    pub(super) project: &'a Project,
    pub(super) settings: &'a Settings,
    pub(super) unwatched: &'a Unwatched<'a>,
    pub(super) observer: &'a Observer,
}

/// What a package that is downloaded or copied reads of the project.
#[derive(Debug, Default)]
pub(crate) struct Borrowed {
    pub(crate) inputs: BTreeSet<Input>,
    pub(crate) unseen: Unseen,
    pub(super) warnings: Vec<String>,
}

impl Declared<'_> {
    /// The paths of a member or a path dependency start at its `folder`.
    pub(super) fn of_local(&self, package: &Package, folder: &Utf8Path) -> Result<Vec<Input>> {
        let (found, missing) = self.find(package, folder);
        match missing.into_iter().next() {
            None => Ok(found),
            Some(fault) => Err(refusal(
                fault,
                format!("give a path relative to `{folder}`"),
            )),
        }
    }

    /// Those of any other package start at the workspace.
    pub(super) fn borrowed(&self, package: &Package, origin: &Origin) -> Result<Borrowed> {
        let (mut found, warnings) = match origin {
            Origin::Member(_) | Origin::InCell(_) => Default::default(),
            Origin::OutsideCell(folder) => self.find(package, folder),
            _ => self.find(package, &self.project.workspace),
        };
        if matches!(origin, Origin::OutsideCell(_)) {
            found.retain(|input| input.path.starts_with(&self.project.root));
        }
        let (beyond, inputs) = found
            .into_iter()
            .partition(|input| self.unwatched.is_beyond_rules(&input.path));
        Ok(Borrowed {
            inputs,
            unseen: self.unwatched.digest(&beyond, self.observer)?,
            warnings,
        })
    }

    /// The inputs that exist, and a message for each other. One that is built or installed may
    /// be absent from a fresh checkout.
    fn find(&self, package: &Package, base: &Utf8Path) -> (Vec<Input>, Vec<String>) {
        let (mut found, mut missing) = (Vec::new(), Vec::new());
        let tables = self.settings.of_package(&package.name, &package.version);
        let all = tables.flat_map(|table| &table.inputs);
        for written in all.filter(|it| !is_label(it.get_ref())) {
            let (path, place) = (base.join(written.get_ref()), self.settings.place(written));
            match self.observer.kind(&path) {
                Some(it) => found.push(it.into()),
                None if self.unwatched.has(&paths::normalize(&path)) => {}
                None => missing.push(format!("{place}: `{}` does not exist", written.get_ref())),
            }
        }
        (found, missing)
    }
}
