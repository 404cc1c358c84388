//! Finds the manifest, the workspace and the Buck2 project, by Cargo's and Buck2's own rules.

use std::process::{Command, Stdio};

use anyhow::Result;
use camino::{Utf8Path, Utf8PathBuf};

use crate::cargo::manifest::Manifest;
use crate::error::refusal;
use crate::reader::{Disk, Reader};
use crate::{git, paths};

/// The manifest of `--manifest-path`, or else the nearest at or above the current folder.
pub fn find_manifest(given: Option<&Utf8Path>) -> Result<Utf8PathBuf> {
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
pub fn find_workspace(folder: &Utf8Path, reader: &dyn Reader) -> Result<Utf8PathBuf> {
    for ancestor in folder.ancestors() {
        if ancestor.ends_with("target/package") {
            break;
        }
        let Some(manifest) = Manifest::read(ancestor, reader)? else {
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

/// The outermost folder with a `.buckconfig`, up to a `.buckroot`.
pub fn search_project_root(start: &Utf8Path, reader: &dyn Reader) -> Result<Option<Utf8PathBuf>> {
    Ok(outermost_project(start.ancestors(), reader))
}

/// Like [`search_project_root`], but a worktree that lies inside another checkout is its own project.
pub fn own_project_root(start: &Utf8Path) -> Option<Utf8PathBuf> {
    let worktree = git::checkout_of(start).filter(|top| git::is_linked_worktree(top));
    let is_inside = |folder: &&Utf8Path| worktree.is_some_and(|top| folder.starts_with(top));
    outermost_project(start.ancestors().take_while(is_inside), &Disk)
        .or_else(|| outermost_project(start.ancestors(), &Disk))
}

fn outermost_project<'a>(
    folders: impl Iterator<Item = &'a Utf8Path>,
    reader: &dyn Reader,
) -> Option<Utf8PathBuf> {
    let home = paths::user_home();
    let mut root = None;
    for folder in folders {
        if reader.exists(&folder.join(".buckconfig")) {
            // That file holds a person's settings for all projects, and Buck2 looks no further.
            if Some(folder) == home.as_deref() {
                break;
            }
            root = Some(folder.to_owned());
        }
        if reader.exists(&folder.join(".buckroot")) {
            break;
        }
    }
    root
}

/// The folder whose `[cache]` and `[worktree]` settings apply, and whose parts the cache looks after.
///
/// It is the nearest one in the repository whose settings file has either table, or else the
/// nearest with such a file, or else the repository, or else the Cargo workspace, or else `start`.
pub fn cache_root(start: &Utf8Path, settings_file: &str) -> Utf8PathBuf {
    let repository = git::repository_of(start, &Disk);
    let is_inside = |folder: &&Utf8Path| repository.is_none_or(|top| folder.starts_with(top));
    let folders = start.ancestors().take_while(is_inside);
    let with_file = || {
        folders
            .clone()
            .filter(|it| it.join(settings_file).is_file())
    };
    let has_tables = |folder: &&Utf8Path| {
        // A file that cannot be read is chosen too, so that its fault is reported.
        let text = fs_err::read_to_string(folder.join(settings_file)).ok();
        let table = text.and_then(|text| text.parse::<toml::Table>().ok());
        table.is_none_or(|table| table.contains_key("cache") || table.contains_key("worktree"))
    };
    let chosen = with_file().find(has_tables).or(with_file().next());
    let workspace = || {
        let mut folders = start.ancestors();
        find_workspace(folders.find(|it| it.join("Cargo.toml").is_file())?, &Disk).ok()
    };
    let root = chosen.or(repository).map(Utf8Path::to_owned);
    root.or_else(workspace).unwrap_or_else(|| start.to_owned())
}

/// The project's root according to Buck2, if Buck2 runs and finds one around `folder`.
pub fn ask_buck2(buck2: &str, folder: &Utf8Path) -> Option<Utf8PathBuf> {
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
