//! A workspace: where it is, where it builds, and what its lockfile pins.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use buckal_workspace::cargo::config::{Config, cargo_home};
use buckal_workspace::paths;
use camino::{Utf8Path, Utf8PathBuf};
use serde::Deserialize;

use super::invocation::Invocation;
use crate::portable::roots::Roots;
use crate::store::Digest;
use crate::{git, process};

pub(crate) struct BuildSite {
    pub(crate) invocation: Invocation,
    pub(crate) root: Utf8PathBuf,
    /// The root of the repository, or of the workspace when there is none.
    pub(crate) checkout: Utf8PathBuf,
    /// Where Cargo keeps its units: `target`, unless `build.build-dir` says otherwise.
    pub(crate) build: Utf8PathBuf,
    pub(crate) cargo_home: Utf8PathBuf,
    /// The folder of each member, by name.
    pub(crate) members: BTreeMap<String, Utf8PathBuf>,
    /// Changes when a member's manifest does.
    pub(crate) manifests: Digest,
    pub(crate) target: Utf8PathBuf,
    /// The checkout, the target folder and the build folder.
    pub(crate) roots: Roots,
    /// Those and Cargo's home: the paths that are swapped in a unit's files.
    pub(crate) movable: Roots,
    /// Cargo's home and the user's.
    pub(crate) homes: Roots,
    /// All of them, for naming an input.
    pub(crate) places: Roots,
}

impl BuildSite {
    pub(crate) fn locate(invocation: &Invocation) -> Result<BuildSite> {
        let mut command = invocation.cargo();
        command.args(["metadata", "--no-deps", "--format-version=1"]);
        command.args(invocation.location_options());
        if let Some(folder) = invocation.values("--target-dir").last() {
            command.env("CARGO_TARGET_DIR", folder);
        }
        let json = process::output(&mut command)?;
        let metadata = cargo_metadata::MetadataCommand::parse(&json)?;
        let root = metadata.workspace_root;
        let target = metadata.target_directory;
        let build = metadata.build_directory.unwrap_or_else(|| target.clone());
        let checkout = git::checkout_of(&root).unwrap_or(&root).to_owned();
        let members = metadata.packages.into_iter().map(|mut member| {
            member.manifest_path.pop();
            (member.name.into_inner(), member.manifest_path)
        });
        let cargo_home = cargo_home(&invocation.folder).context("there is no home folder")?;
        let home = paths::user_home().filter(|home| home.parent().is_some());
        let mut folders: Vec<(_, &Utf8Path)> = vec![
            ("build", &build),
            ("target", &target),
            ("checkout", &checkout),
            ("cargo-home", &cargo_home),
        ];
        folders.extend(home.as_deref().map(|home| ("home", home)));
        let roots = Roots::new(&folders[..3]);
        Ok(BuildSite {
            invocation: invocation.clone(),
            movable: Roots::new(&folders[..4]),
            homes: Roots::new(&folders[3..]),
            places: Roots::new(&folders),
            members: members.collect(),
            manifests: Digest::of(roots.mark(json.as_bytes())),
            roots,
            cargo_home,
            target,
            root,
            checkout,
            build,
        })
    }

    /// Whether the build folder is outside the checkout, or is that of another worktree too. A
    /// worktree that reaches it by a symlink leaves its own path in each unit, which shows it.
    pub(crate) fn is_build_shared(&self, config: &Config) -> bool {
        let real = |path: &Utf8Path| paths::real(path).ok();
        let (Some(build), Some(checkout)) = (real(&self.build), real(&self.checkout)) else {
            return true;
        };
        let inside = self.root.strip_prefix(&self.checkout).unwrap_or(&self.root);
        let builds_here = |other: Utf8PathBuf| {
            let theirs = BuildSite::locate(&Invocation::parse(&other.join(inside), &[]));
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
    pub(crate) fn is_downloaded(&self, path: &Utf8Path) -> bool {
        let inside = path.strip_prefix(&self.cargo_home);
        inside.is_ok_and(|inside| inside.starts_with("registry") || inside.starts_with("git"))
    }

    pub(crate) fn lockfile_text(&self) -> String {
        fs_err::read_to_string(self.root.join("Cargo.lock")).unwrap_or_default()
    }

    pub(crate) fn locked_packages(&self) -> Vec<Locked> {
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
pub(crate) struct Locked {
    pub(crate) name: String,
    pub(crate) version: String,
    pub(crate) source: Option<String>,
    pub(crate) checksum: Option<String>,
}
