//! What is read from the folder of a member or of a path dependency.

use std::collections::BTreeSet;

use anyhow::Result;
use buckal_workspace::cargo::manifest::Manifest;
use buckal_workspace::{paths, roots};
use camino::{Utf8Path, Utf8PathBuf};

use super::declared::Declared;
use super::origin::Origin;
use super::references::{Reads, Sources};
use super::tree::Input;
use super::unwatched::Unseen;
use crate::generate::project::Project;
use crate::model::packages::{Package, TargetKind};

#[derive(Debug, Default)]
pub(crate) struct Local {
    /// Its real folder.
    pub(crate) folder: Utf8PathBuf,
    pub(super) has_script: bool,
    pub(crate) lints: Vec<String>,
    pub(crate) without_harness: Vec<(&'static str, String)>,
    pub(crate) reads: Reads,
    pub(crate) unseen: Unseen,
}

pub(super) struct Locals<'a> {
    pub(super) project: &'a Project,
    pub(super) declared: &'a Declared<'a>,
    pub(super) sources: Sources<'a>,
    /// The real folders of all local packages.
    pub(super) folders: &'a BTreeSet<Utf8PathBuf>,
    pub(super) root_manifest: &'a Manifest,
}

pub(super) fn folder_of(origin: &Origin, project: &Project) -> Option<Utf8PathBuf> {
    match origin {
        Origin::Member(folder) | Origin::InCell(folder) => {
            Some(paths::normalize(&project.cell.join(folder)))
        }
        Origin::OutsideCell(folder) => Some(folder.clone()),
        _ => None,
    }
}

impl Locals<'_> {
    pub(super) fn read(&self, package: &Package, origin: &Origin) -> Result<Option<Local>> {
        let Some(folder) = folder_of(origin, self.project) else {
            return Ok(None);
        };
        let observer = self.sources.observer;
        let is_member = matches!(origin, Origin::Member(_));
        let manifest = Manifest::read(&folder, observer)?.unwrap_or_default();
        manifest.refuse_unstable(&folder)?;
        if is_member {
            manifest.refuse_faulty_targets(&folder, |kind, name| {
                let mut targets = package.targets.iter();
                targets.any(|it| it.kind.as_str() == kind && it.name == name)
            })?;
        }
        observer.expect_unchanged(&folder.join("Cargo.toml"));
        let workspace = match is_member {
            true => self.project.workspace.clone(),
            false => roots::find_workspace(&folder, observer)?,
        };
        let lints = match is_member {
            true => manifest.lint_flags(self.root_manifest),
            false => {
                observer.expect_unchanged(&workspace.join("Cargo.toml"));
                manifest.lint_flags(&Manifest::read(&workspace, observer)?.unwrap_or_default())
            }
        };

        let is_copied = matches!(origin, Origin::OutsideCell(_));
        let top = if is_copied {
            &workspace
        } else {
            &self.project.root
        };
        let below = self.folders.range(folder.clone()..).skip(1);
        let nested: Vec<&Utf8Path> = below
            .take_while(|inner| inner.starts_with(&folder))
            .map(Utf8PathBuf::as_path)
            .collect();
        let mut reads = self
            .sources
            .reads(package, &folder, is_member, top, &nested);
        reads
            .by_any
            .extend(self.declared.of_local(package, &folder)?);

        let unwatched = self.sources.unwatched;
        let mut wanted: BTreeSet<Input> = reads
            .all()
            .filter(|input| is_copied || unwatched.is_beyond_rules(&input.path))
            .cloned()
            .collect();
        if is_copied {
            wanted.insert(Input {
                path: folder.clone(),
                is_folder: true,
            });
            wanted.insert(Input {
                path: workspace.join("Cargo.toml"),
                is_folder: false,
            });
        }
        let unseen = unwatched.digest(&wanted, observer)?;
        if !unseen.in_project.is_empty() {
            reads.retain(|input| !unwatched.has(&input.path));
        }
        Ok(Some(Local {
            folder,
            has_script: package.has(TargetKind::Script),
            lints,
            without_harness: manifest.without_harness(),
            reads,
            unseen,
        }))
    }
}
