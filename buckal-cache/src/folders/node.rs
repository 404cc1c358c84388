//! `node_modules`, as npm, yarn, pnpm and bun make it.

use std::process::Command;
use std::time::Duration;

use anyhow::Result;
use camino::{Utf8Path, Utf8PathBuf};

use crate::portable::item;
use crate::process;

const FOLDER: &str = "node_modules";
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

    /// The key's files, and its other parts.
    pub(super) fn key_parts(&self, root: &Utf8Path) -> Result<(Vec<Utf8PathBuf>, Vec<String>)> {
        let mut key_files = Vec::new();
        for path in LOCKFILES
            .iter()
            .chain(&SETTINGS)
            .map(|it| self.home.join(it))
        {
            if root.join(&path).exists() {
                key_files.extend(item::list(root, &path)?);
            }
        }
        key_files.retain(|path| root.join(path).is_file());
        let version = |program: &str| {
            let mut command = Command::new(which::which(program).ok()?);
            process::output(command.arg("--version").current_dir(root.join(&self.home))).ok()
        };
        let uses_bun = key_files.iter().any(|it| it.file_stem() == Some("bun"));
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
        Ok((key_files, parts))
    }

    /// The newest receipt.
    pub(super) fn receipt(&self, root: &Utf8Path) -> Option<Utf8PathBuf> {
        let paths = RECEIPTS.map(|name| root.join(self.main_folder()).join(name));
        let dated = paths.map(|path| Some((path.metadata().ok()?.modified().ok()?, path)));
        dated.into_iter().flatten().max().map(|(_, path)| path)
    }
}

/// Bundlers keep their own caches here, and those follow from the sources, not from the key.
pub(super) fn is_scratch(path: &Utf8Path) -> bool {
    let mut below = path.iter().skip_while(|part| *part != FOLDER).skip(1);
    matches!(
        below.next(),
        Some(".cache" | ".vite" | ".vite-temp" | ".tmp")
    )
}
