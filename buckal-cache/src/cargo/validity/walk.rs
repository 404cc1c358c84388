//! Listing the files below a folder that a build may read.

use std::collections::HashSet;
use std::time::SystemTime;

use anyhow::{Result, ensure};
use buckal_workspace::paths;
use camino::{Utf8Path, Utf8PathBuf};

use crate::git;

/// Beyond this, reading the inputs could cost more than building.
const MOST_FILES: usize = 200_000;

pub(crate) struct Found {
    pub(crate) path: Utf8PathBuf,
    pub(crate) is_folder: bool,
    pub(crate) size: u64,
    pub(crate) modified: SystemTime,
    /// The nearest folder above with a package's manifest.
    pub(crate) package: Option<Utf8PathBuf>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Skip {
    BuildFolders,
    /// Those, and what package managers install.
    Installed,
}

/// All below `root`, in order, through symlinks. Files that Git ignores count: a build reads them.
pub(crate) fn walk(root: &Utf8Path, build: &Utf8Path, skip: Skip) -> Result<Vec<Found>> {
    let is_passed_over = |folder: &Utf8Path| {
        let has = |name| folder.join(name).exists();
        let installed = || folder.ends_with("node_modules") || has("pyvenv.cfg");
        folder == build
            || folder.ends_with("buck-out")
            // It holds each checkout's own selection of cache.
            || folder.ends_with(".buckconfig.d")
            || has("CACHEDIR.TAG")
            || git::is_linked_worktree(folder)
            || (skip == Skip::Installed && installed())
    };
    let mut found = Vec::new();
    let mut seen_links = HashSet::new();
    let mut pending = vec![(root.to_owned(), None)];
    while let Some((path, mut package)) = pending.pop() {
        ensure!(
            found.len() < MOST_FILES,
            "`{root}` has too many files to read"
        );
        let Ok(own) = path.symlink_metadata() else {
            continue;
        };
        let target = own.is_symlink().then(|| path.metadata().ok()).flatten();
        let metadata = target.as_ref().unwrap_or(&own);
        let mut is_folder = metadata.is_dir();
        if is_folder && path != root {
            if is_passed_over(&path) {
                continue;
            }
            if own.is_symlink() {
                let real = paths::real(&path)?;
                is_folder = !root.starts_with(&real) && seen_links.insert((real, package.clone()));
            }
        }
        if is_folder {
            if package_name(&path).is_some() {
                package = Some(path.clone());
            }
            let mut children = Vec::new();
            for child in fs_err::read_dir(&path)? {
                children.push(Utf8PathBuf::try_from(child?.path())?);
            }
            children.retain(|child| !child.ends_with(".git"));
            children.sort_unstable();
            pending.extend(children.into_iter().map(|child| (child, package.clone())));
        }
        found.push(Found {
            is_folder,
            size: metadata.len(),
            modified: metadata.modified()?,
            path,
            package,
        });
    }
    Ok(found)
}

/// The name of the package whose manifest is in a folder.
pub(crate) fn package_name(folder: &Utf8Path) -> Option<String> {
    let text = fs_err::read_to_string(folder.join("Cargo.toml")).ok()?;
    let manifest: toml::Table = text.parse().ok()?;
    Some(manifest.get("package")?.get("name")?.as_str()?.to_owned())
}
