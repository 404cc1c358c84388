//! A workspace: where it is, where it builds, and what its lockfile pins.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use camino::{Utf8Path, Utf8PathBuf};
use serde::Deserialize;

use super::config::Config;
use super::invocation::Invocation;
use crate::roots::Roots;
use crate::store::Digest;
use crate::{git, process};

pub(super) struct Workspace {
    pub(super) invocation: Invocation,
    pub(super) root: Utf8PathBuf,
    /// The root of the repository, or of the workspace when there is none.
    pub(super) checkout: Utf8PathBuf,
    /// Where Cargo keeps its units: `target`, unless `build.build-dir` says otherwise.
    pub(super) build: Utf8PathBuf,
    pub(super) cargo_home: Utf8PathBuf,
    /// The folder of each member, by name.
    pub(super) members: BTreeMap<String, Utf8PathBuf>,
    /// Changes when a member's manifest does.
    pub(super) manifests: Digest,
    pub(super) roots: Roots,
}

#[derive(Deserialize)]
struct Metadata {
    workspace_root: Utf8PathBuf,
    target_directory: Utf8PathBuf,
    build_directory: Option<Utf8PathBuf>,
    packages: Vec<Member>,
}

#[derive(Deserialize)]
struct Member {
    name: String,
    manifest_path: Utf8PathBuf,
}

impl Workspace {
    pub(super) fn locate(invocation: &Invocation) -> Result<Workspace> {
        let mut command = invocation.cargo();
        command.args(["metadata", "--no-deps", "--format-version=1"]);
        command.args(invocation.location_options());
        if let Some(folder) = invocation.values("--target-dir").last() {
            command.env("CARGO_TARGET_DIR", folder);
        }
        let json = process::output(&mut command)?;
        let metadata: Metadata = serde_json::from_str(&json)?;
        let root = metadata.workspace_root;
        let target = metadata.target_directory;
        let build = metadata.build_directory.unwrap_or_else(|| target.clone());
        let checkout = git::checkout_of(&root).unwrap_or(&root).to_owned();
        let members = metadata.packages.into_iter().map(|mut member| {
            member.manifest_path.pop();
            (member.name, member.manifest_path)
        });
        Ok(Workspace {
            invocation: invocation.clone(),
            roots: Roots::new(&[
                ("build", &build),
                ("target", &target),
                ("checkout", &checkout),
            ]),
            cargo_home: cargo_home(&invocation.folder)?,
            members: members.collect(),
            manifests: Digest::of(json),
            root,
            checkout,
            build,
        })
    }

    /// Whether the build folder is outside the checkout, or is that of another worktree too. A
    /// worktree that reaches it by a symlink leaves its own path in each unit, which shows it.
    pub(super) fn is_build_shared(&self, config: &Config) -> bool {
        let real = |path: &Utf8Path| path.canonicalize_utf8().ok();
        let (Some(build), Some(checkout)) = (real(&self.build), real(&self.checkout)) else {
            return true;
        };
        let inside = self.root.strip_prefix(&self.checkout).unwrap_or(&self.root);
        let builds_here = |other: Utf8PathBuf| {
            let theirs = Workspace::locate(&Invocation::parse(&other.join(inside), &[]));
            theirs.is_ok_and(|theirs| theirs.build == self.build)
        };
        let another_builds_here = || {
            let worktrees = git::worktrees(&checkout).unwrap_or_default().into_iter();
            let mut others = worktrees.filter(|it| real(it).as_ref() != Some(&checkout));
            others.any(builds_here)
        };
        !build.starts_with(&checkout) || (config.moves_build_folder() && another_builds_here())
    }

    /// Whether a path lies among the sources that Cargo downloads and takes to be immutable.
    pub(super) fn is_downloaded(&self, path: &Utf8Path) -> bool {
        let inside = path.strip_prefix(&self.cargo_home);
        inside.is_ok_and(|inside| inside.starts_with("registry") || inside.starts_with("git"))
    }

    pub(super) fn lockfile_text(&self) -> String {
        fs_err::read_to_string(self.root.join("Cargo.lock")).unwrap_or_default()
    }

    pub(super) fn locked_packages(&self) -> Vec<Locked> {
        #[derive(Deserialize)]
        struct Lockfile {
            package: Vec<Locked>,
        }
        let lockfile = toml::from_str::<Lockfile>(&self.lockfile_text());
        lockfile.map_or_else(|_| Vec::new(), |lockfile| lockfile.package)
    }
}

/// A package in `Cargo.lock`.
#[derive(Clone, Debug, Deserialize, PartialEq, serde::Serialize)]
pub(super) struct Locked {
    pub(super) name: String,
    pub(super) version: String,
    pub(super) source: Option<String>,
    pub(super) checksum: Option<String>,
}

pub(super) fn cargo_home(folder: &Utf8Path) -> Result<Utf8PathBuf> {
    let chosen = std::env::var_os("CARGO_HOME").filter(|it| !it.is_empty());
    let home = match chosen {
        Some(path) => folder.as_std_path().join(path),
        None => (std::env::home_dir().context("there is no home folder")?).join(".cargo"),
    };
    Ok(home.try_into()?)
}
