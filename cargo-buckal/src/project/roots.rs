//! Finds the manifest, the workspace and the Buck2 project, by Cargo's and Buck2's own rules.

use std::process::{Command, Stdio};

use anyhow::Result;
use camino::{Utf8Path, Utf8PathBuf};

use crate::error::refusal;
use crate::load::manifest::Manifest;
use crate::paths;
use crate::stamp::Observer;

pub(crate) fn find_manifest(given: Option<&Utf8Path>) -> Result<Utf8PathBuf> {
    let start = paths::current_folder()?;
    let Some(given) = given.map(|path| start.join(path)) else {
        let mut candidates = start.ancestors().map(|folder| folder.join("Cargo.toml"));
        return candidates.find(|path| path.is_file()).ok_or_else(|| {
            refusal(
                format!("there is no `Cargo.toml` in `{start}` or above it"),
                "run this in a Cargo workspace, or pass `--manifest-path`",
            )
        });
    };
    match given
        .parent()
        .filter(|_| given.is_file() && given.ends_with("Cargo.toml"))
    {
        Some(folder) => Ok(paths::real(folder)?.join("Cargo.toml")),
        None => Err(refusal(
            format!("`{given}` is not a manifest"),
            "give `--manifest-path` the path of a `Cargo.toml`",
        )),
    }
}

/// The root of the workspace that the package or workspace in `folder` belongs to.
pub(crate) fn find_workspace(folder: &Utf8Path, observer: &Observer) -> Result<Utf8PathBuf> {
    for ancestor in folder.ancestors() {
        if ancestor.ends_with("target/package") {
            break;
        }
        let Some(manifest) = Manifest::read(ancestor, observer)? else {
            continue;
        };
        if let Some(workspace) = &manifest.workspace {
            let lists = |paths: &[String]| {
                paths
                    .iter()
                    .any(|path| folder.starts_with(paths::normalize(&ancestor.join(path))))
            };
            if ancestor == folder || !lists(&workspace.exclude) || lists(&workspace.members) {
                return Ok(ancestor.to_owned());
            }
        } else if let Some(pointer) = manifest.package.and_then(|package| package.workspace) {
            return paths::real(&ancestor.join(pointer));
        }
    }
    Ok(folder.to_owned())
}

/// The outermost folder with a `.buckconfig`, up to a `.buckroot`. The home folder does not count.
pub(crate) fn search_project_root(
    start: &Utf8Path,
    observer: &Observer,
) -> Result<Option<Utf8PathBuf>> {
    let home = paths::user_home();
    let mut root = None;
    for folder in start.ancestors() {
        if observer.kind(&folder.join(".buckconfig")).is_some() && Some(folder) != home.as_deref() {
            root = Some(folder.to_owned());
        }
        if observer.kind(&folder.join(".buckroot")).is_some() {
            break;
        }
    }
    Ok(root)
}

pub(crate) fn ask_buck2(buck2: &str, folder: &Utf8Path) -> Option<Utf8PathBuf> {
    let mut command = Command::new(buck2);
    command
        .args(["root", "--kind", "project"])
        .current_dir(folder);
    let output = command.stdin(Stdio::null()).output().ok()?;
    let printed = String::from_utf8(output.stdout)
        .ok()
        .filter(|_| output.status.success())?;
    let root = paths::real(Utf8Path::new(printed.trim_end_matches(['\r', '\n']))).ok()?;
    folder.starts_with(&root).then_some(root)
}
