//! What is read from the folder of a member or of a path dependency.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::Result;
use buckal_workspace::cargo::manifest::Manifest;
use buckal_workspace::error::{Hint, refusal};
use buckal_workspace::settings::Settings;
use buckal_workspace::{files, paths, roots};
use camino::{Utf8Path, Utf8PathBuf};

use super::origin::Origin;
use super::references::{Input, Reads, Sources};
use crate::generate::observe::{Observer, listing};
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
    /// The files that it needs from where Buck2 cannot see, each with a digest.
    pub(crate) unseen: BTreeMap<Utf8PathBuf, blake3::Hash>,
}

pub(super) struct Locals<'a> {
    pub(super) project: &'a Project,
    pub(super) settings: &'a Settings,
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
        reads.by_any.extend(self.declared_inputs(package, &folder)?);

        let mut wanted: BTreeSet<Input> = reads
            .all()
            .filter(|input| is_copied || self.project.in_cell(&input.path).is_none())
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
        let unseen = digest_all(&wanted, self.project, observer)?;
        Ok(Some(Local {
            folder,
            has_script: package.has(TargetKind::Script),
            lints,
            without_harness: manifest.without_harness(),
            reads,
            unseen,
        }))
    }

    fn declared_inputs(&self, package: &Package, folder: &Utf8Path) -> Result<Vec<Input>> {
        let tables = self.settings.of_package(&package.name, &package.version);
        let declared = tables.flat_map(|table| &table.inputs).map(|written| {
            let found = self
                .sources
                .observer
                .kind(&folder.join(written.get_ref()))
                .ok_or_else(|| {
                    refusal(
                        format!(
                            "{}: `{}` does not exist",
                            self.settings.place(written),
                            written.get_ref()
                        ),
                        format!("give a path relative to `{folder}`"),
                    )
                })?;
            Ok(Input {
                path: found.real,
                is_folder: found.is_folder,
            })
        });
        declared.collect()
    }
}

fn digest_all(
    inputs: &BTreeSet<Input>,
    project: &Project,
    observer: &Observer,
) -> Result<BTreeMap<Utf8PathBuf, blake3::Hash>> {
    let mut files = HashMap::new();
    for input in inputs {
        let found = match input.is_folder {
            // A path dependency may be the folder that holds this project.
            true => listing::sources_in(&input.path, &|folder| {
                let is_output = folder.join("CACHEDIR.TAG").exists()
                    || folder.ends_with("target") && folder.with_file_name("Cargo.toml").exists();
                let enters = !is_output
                    && folder != project.root
                    && !folder.ends_with("node_modules")
                    && !folder.ends_with("buck-out");
                if enters {
                    observer.watch(folder);
                }
                enters
            })?,
            false => vec![String::new()],
        };
        for name in found {
            let path = if name.is_empty() {
                input.path.clone()
            } else {
                input.path.join(name)
            };
            // Cargo writes one when the package is built by itself, and a dependent ignores it.
            if files.contains_key(&path) || input.is_folder && path.ends_with("Cargo.lock") {
                continue;
            }
            let digest = match observer.read_bytes(&path) {
                Ok(bytes) => blake3::hash(&bytes.unwrap_or_default()),
                // It is too large to hold.
                Err(_) => {
                    observer.watch(&path);
                    files::digest(&path).hint("check that you may read it")?
                }
            };
            files.insert(path, digest);
        }
    }
    Ok(files.into_iter().collect())
}
