//! Carries a plan out. Each file appears whole, by a rename, and a failure undoes what was done.

use std::collections::HashSet;
use std::io::{self, Write};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, UNIX_EPOCH};

use anyhow::{Context, Result};
use buckal_workspace::error::{Hint, refusal};
use buckal_workspace::paths;
use camino::{Utf8Path, Utf8PathBuf};
use rayon::prelude::*;

use super::edits::{Action, Cause, Edit};
use crate::generate::project::Project;
use crate::model::names::STAGING;
use crate::system::shell;

/// The date that Cargo gives the files in a package. With it, any later edit is plain to see.
const COPY_DATE: Duration = Duration::from_secs(1_153_704_088);

const UNWRITABLE: &str =
    "check that you may write there and that the disk has room; nothing was changed";

enum Undo {
    Remove(Utf8PathBuf),
    Restore {
        path: Utf8PathBuf,
        backup: Utf8PathBuf,
    },
    RemoveFolder(Utf8PathBuf),
    CreateFolder(Utf8PathBuf),
}

pub(crate) fn apply(edits: &[Edit], project: &Project) -> Result<()> {
    let staging = project.workspace.join(STAGING);
    clear_staging(project)?;
    if edits.is_empty() {
        return Ok(());
    }
    let destinations = destinations(edits, project)?;
    let mut undo = Vec::new();
    let outcome = stage(edits, &destinations, &staging).and_then(|()| {
        let steps = edits.iter().zip(&destinations).enumerate();
        steps.into_iter().try_for_each(|(index, (edit, path))| {
            commit(
                &edit.action,
                path,
                &staging.join(index.to_string()),
                &mut undo,
            )
            .with_context(|| format!("cannot write `{path}`"))
        })
    });
    if outcome.is_err() {
        undo.into_iter().rev().for_each(|step| drop(revert(step)));
    }
    let cleared = clear(&staging);
    outcome.hint(UNWRITABLE)?;
    cleared.hint("delete it")
}

pub(crate) fn replace_file(project: &Project, path: Utf8PathBuf, content: &str) -> Result<()> {
    let edit = Edit {
        path,
        action: Action::Write(content.to_owned()),
        cause: Cause::Package,
    };
    apply(&[edit], project)
}

pub(crate) fn clear_staging(project: &Project) -> Result<()> {
    clear(&project.workspace.join(STAGING)).hint(UNWRITABLE)
}

fn clear(staging: &Utf8Path) -> io::Result<()> {
    match staging.symlink_metadata() {
        Ok(metadata) if metadata.is_dir() => fs_err::remove_dir_all(staging),
        Ok(_) => fs_err::remove_file(staging),
        Err(_) => Ok(()),
    }
}

/// Where each edit lands. No link may lead one out of the project, or into someone else's files.
fn destinations(edits: &[Edit], project: &Project) -> Result<Vec<Utf8PathBuf>> {
    let mut checked: HashSet<&Utf8Path> = HashSet::new();
    let through_link = |path: &Utf8Path, link: &Utf8Path| {
        refusal(
            format!("cannot change `{path}`, because `{link}` is a symbolic link"),
            "put a real file or folder in the link's place",
        )
    };
    let destinations = edits.iter().map(|edit| {
        let path = edit.path.as_path();
        anyhow::ensure!(
            path.starts_with(&project.root) && paths::normalize(path) == path,
            "`{path}` is outside the project"
        );
        for folder in path
            .ancestors()
            .skip(1)
            .take_while(|folder| *folder != project.root)
        {
            if !checked.insert(folder) {
                break;
            }
            if folder.is_symlink() {
                return Err(through_link(path, folder));
            }
        }
        if !matches!(edit.action, Action::Write(_)) || !path.is_symlink() {
            return Ok(path.to_owned());
        }
        // A link among the settings is the user's way to share them, and a rename would cut it.
        let is_setting = path.file_name().is_some_and(|name| {
            name.starts_with(".buckconfig") || matches!(name, ".gitignore" | "buckal.toml")
        });
        paths::real(path)
            .ok()
            .filter(|real| is_setting && real.starts_with(&project.root))
            .ok_or_else(|| through_link(path, path))
    });
    destinations.collect()
}

/// All content is on the disk before anything is replaced, so a full disk stops the run here.
fn stage(edits: &[Edit], destinations: &[Utf8PathBuf], staging: &Utf8Path) -> Result<()> {
    fs_err::create_dir(staging)?;
    let (progress, done) = (shell::progress("Writing", "files"), AtomicUsize::new(0));
    edits
        .par_iter()
        .zip(destinations)
        .enumerate()
        .try_for_each(|(index, (edit, path))| {
            let done = done.fetch_add(1, Ordering::Relaxed);
            if done % 64 == 0 {
                progress.show("Writing", format!("{done}/{} files", edits.len()));
            }
            stage_one(&edit.action, path, &staging.join(index.to_string()))
                .with_context(|| format!("cannot write `{path}`"))
        })
}

fn stage_one(action: &Action, path: &Utf8Path, staged: &Utf8Path) -> io::Result<()> {
    match action {
        Action::Write(content) => {
            let mut file = fs_err::File::create(staged)?;
            file.write_all(content.as_bytes())?;
            path.metadata()
                .map_or(Ok(()), |old| file.set_permissions(old.permissions()))
        }
        Action::Copy(from) => {
            let mut original = fs_err::File::open(from)?;
            let mut options = fs_err::OpenOptions::new();
            #[cfg(unix)]
            {
                use fs_err::os::unix::fs::OpenOptionsExt;
                let mode = std::os::unix::fs::MetadataExt::mode(&original.metadata()?);
                options.mode(if mode & 0o100 == 0 { 0o666 } else { 0o777 });
            }
            let mut file = options.write(true).create_new(true).open(staged)?;
            io::copy(original.file_mut(), file.file_mut())?;
            file.file().set_modified(UNIX_EPOCH + COPY_DATE)
        }
        Action::Delete | Action::Prune => Ok(()),
    }
}

fn commit(
    action: &Action,
    path: &Utf8Path,
    staged: &Utf8Path,
    undo: &mut Vec<Undo>,
) -> io::Result<()> {
    let backup = staged.with_extension("old");
    match action {
        Action::Prune => {
            // A folder that still holds something of the user's stays.
            if fs_err::remove_dir(path).is_ok() {
                undo.push(Undo::CreateFolder(path.to_owned()));
            }
        }
        Action::Delete => {
            fs_err::rename(path, &backup)?;
            undo.push(Undo::Restore {
                path: path.to_owned(),
                backup,
            });
        }
        Action::Write(_) | Action::Copy(_) if path.symlink_metadata().is_ok() => {
            fs_err::hard_link(path, &backup).or_else(|_| fs_err::copy(path, &backup).map(drop))?;
            fs_err::rename(staged, path)?;
            undo.push(Undo::Restore {
                path: path.to_owned(),
                backup,
            });
        }
        Action::Write(_) | Action::Copy(_) => {
            let missing: Vec<&Utf8Path> = path
                .ancestors()
                .skip(1)
                .take_while(|folder| !folder.exists())
                .collect();
            for folder in missing.into_iter().rev() {
                fs_err::create_dir(folder)?;
                undo.push(Undo::RemoveFolder(folder.to_owned()));
            }
            fs_err::rename(staged, path)?;
            undo.push(Undo::Remove(path.to_owned()));
        }
    }
    Ok(())
}

fn revert(step: Undo) -> io::Result<()> {
    match step {
        Undo::Remove(path) => fs_err::remove_file(path),
        Undo::Restore { path, backup } => fs_err::rename(backup, path),
        Undo::RemoveFolder(path) => fs_err::remove_dir(path),
        Undo::CreateFolder(path) => fs_err::create_dir(path),
    }
}
