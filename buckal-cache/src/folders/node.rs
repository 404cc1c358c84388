//! `node_modules`, as npm, yarn, pnpm and bun make it.

use std::process::Command;
use std::time::{Duration, SystemTime};

use anyhow::Result;
use buckal_workspace::files;
use camino::{Utf8Path, Utf8PathBuf};

use super::key::Key;
use crate::process;

pub(super) const FOLDER: &str = "node_modules";
const LOCKFILES: [&str; 6] = [
    "package-lock.json",
    "npm-shrinkwrap.json",
    "yarn.lock",
    "pnpm-lock.yaml",
    "bun.lock",
    "bun.lockb",
];
/// These change what an install makes from the same lockfile.
const SETTINGS: [&str; 6] = [
    ".npmrc",
    ".yarnrc",
    ".yarnrc.yml",
    "pnpm-workspace.yaml",
    "bunfig.toml",
    "patches",
];
/// What each manager writes into the folder when an install ends.
const RECEIPTS: [&str; 5] = [
    ".package-lock.json",
    ".yarn-integrity",
    ".yarn-state.yml",
    ".modules.yaml",
    ".pnpm-workspace-state-v1.json",
];
/// A manager may write its lockfile just after its receipt.
pub(super) const RECEIPT_LEEWAY: Duration = Duration::from_millis(20);

/// What one lockfile installs. Paths are relative to the project's root.
pub(crate) struct Install {
    home: Utf8PathBuf,
    /// The `node_modules` beside the lockfile, then that of each package of its workspace.
    pub(super) folders: Vec<Utf8PathBuf>,
}

/// `folders` are those of the project, each before the ones inside it.
pub(crate) fn node_modules(root: &Utf8Path, folders: &[Utf8PathBuf]) -> Vec<Install> {
    let mut installs: Vec<Install> = Vec::new();
    for folder in folders {
        let relative = folder.strip_prefix(root).unwrap_or(folder);
        if LOCKFILES.iter().any(|name| folder.join(name).is_file()) {
            installs.push(Install {
                home: relative.to_owned(),
                folders: vec![relative.join(FOLDER)],
            });
        } else if folder.join("package.json").is_file() {
            let mut nearest_first = installs.iter_mut().rev();
            if let Some(install) = nearest_first.find(|it| relative.starts_with(&it.home)) {
                install.folders.push(relative.join(FOLDER));
            }
        }
    }
    installs
}

impl Install {
    pub(super) fn main_folder(&self) -> Utf8PathBuf {
        self.home.join(FOLDER)
    }

    pub(super) fn key(&self, root: &Utf8Path) -> Result<Key> {
        let named = LOCKFILES
            .iter()
            .chain(&SETTINGS)
            .map(|it| self.home.join(it));
        let named: Vec<_> = named.collect();
        let version = |program: &str| {
            let mut command = Command::new(which::which(program).ok()?);
            process::output(command.arg("--version").current_dir(root.join(&self.home))).ok()
        };
        let is_buns = |it: &Utf8PathBuf| it.file_stem() == Some("bun") && root.join(it).exists();
        let uses_bun = named.iter().any(is_buns);
        let mut parts = vec![
            FOLDER.to_owned(),
            version("node").unwrap_or_default(),
            uses_bun
                .then(|| version("bun"))
                .flatten()
                .unwrap_or_default(),
        ];
        // With this set, managers leave out development dependencies.
        if std::env::var_os("NODE_ENV").is_some_and(|it| it == "production") {
            parts.push("production".into());
        }
        Key::new(root, named, parts)
    }

    /// When each of the receipts that are there was written.
    pub(super) fn receipt_times(&self, root: &Utf8Path) -> impl Iterator<Item = SystemTime> {
        let paths = RECEIPTS.map(|name| root.join(self.main_folder()).join(name));
        paths.into_iter().filter_map(|it| files::modified(&it).ok())
    }
}

/// Whether a path is in a folder that managers make for themselves, or is a file that they keep.
pub(super) fn is_managers(path: &Utf8Path) -> bool {
    let below = path.iter().rev().take_while(|part| *part != FOLDER).last();
    below.is_some_and(|name| {
        [".bin", ".bun", ".store", ".DS_Store"].contains(&name)
            || name.starts_with(".pnpm")
            || RECEIPTS.contains(&name)
    })
}

/// The files in which pnpm notes where its store and the project's packages are.
pub(super) fn is_record(path: &Utf8Path) -> bool {
    let name = path.file_name().unwrap_or_default();
    path.parent().is_some_and(|it| it.ends_with(FOLDER))
        && (name == ".modules.yaml" || name.starts_with(".pnpm-workspace-state"))
}

/// Bundlers keep their own caches here, and those follow from the sources, not from the key.
pub(super) fn is_scratch(path: &Utf8Path) -> bool {
    let mut below = path.iter().skip_while(|part| *part != FOLDER).skip(1);
    matches!(
        below.next(),
        Some(".cache" | ".vite" | ".vite-temp" | ".tmp")
    )
}
