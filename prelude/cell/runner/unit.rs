//! One of Cargo's units, as `rules/crate.bzl` or `rules/script.bzl` describes it.

use std::path::PathBuf;

use crate::error::Result;
use crate::facts::spec::Spec;
use crate::toolchain::Toolchain;
use crate::{digests, files, lasting};

pub struct Unit {
    pub spec: Spec,
    pub toolchain: Toolchain,
    /// `NAME@VERSION`.
    pub package: String,
    /// `member`, `path` or `remote`.
    pub origin: String,
    /// The target's name and kind. A script's run has the name of its package's library.
    pub name: String,
    pub kind: String,
    /// Tells this unit from every other, in a file name.
    pub hash: String,
    pub triple: String,
    pub workspace: PathBuf,
    /// The package's folder.
    pub root: PathBuf,
    /// The folder of its sources, which for a package from Git is the whole repository.
    pub tree: PathBuf,
    profile_folder: String,
}

impl Unit {
    pub fn read(path: &str) -> Result<Unit> {
        let spec = with_locations(Spec::read(path)?)?;
        let text = |key: &str| spec.text(key).map(str::to_owned);
        Ok(Unit {
            toolchain: Toolchain::read(spec.text("probe")?)?,
            package: text("package")?,
            origin: text("origin")?,
            name: text("name")?,
            kind: text("kind")?,
            hash: text("hash")?,
            triple: text("triple")?,
            workspace: spec.path("workspace")?,
            root: files::normalize(&spec.path("tree")?.join(spec.text("folder")?)),
            tree: spec.path("tree")?,
            profile_folder: text("profile-folder")?,
            spec,
        })
    }

    /// Whether the package is the user's to edit, as opposed to one from a registry or from Git.
    pub fn is_local(&self) -> bool {
        self.origin != "remote"
    }

    pub fn is(&self, kind: &str) -> bool {
        self.kind == kind
    }

    pub fn is_cross(&self) -> bool {
        self.triple != self.toolchain.host()
    }

    pub fn package_name(&self) -> &str {
        self.package.split('@').next().unwrap_or_default()
    }

    pub fn crate_name(&self) -> String {
        self.name.replace('-', "_")
    }

    /// A setting of the profile, such as `opt-level`.
    pub fn profile(&self, name: &str) -> Option<&str> {
        let found = self.spec.pairs("profile").find(|pair| pair.0 == name);
        found.map(|pair| pair.1)
    }

    /// A program that Cargo's config names, such as `linker`.
    pub fn configured(&self, key: &str) -> Option<String> {
        self.spec.get(key).map(files::with_root)
    }

    /// rustc's working folder and the crate root as Cargo spells it, which `file!()` shows.
    pub fn source(&self) -> Result<(PathBuf, PathBuf)> {
        let source = files::normalize(&self.root.join(self.spec.text("source")?));
        Ok(match source.strip_prefix(&self.workspace) {
            Ok(relative) if self.is_local() => (self.workspace.clone(), relative.to_owned()),
            _ => (self.root.clone(), source),
        })
    }

    /// Stands for the workspace in the paths that rustc is given, and holds a `target`.
    pub fn stand_in(&self) -> PathBuf {
        let workspace = files::without_root(&files::text(&self.workspace));
        lasting::folder("workspaces").join(digests::of(workspace))
    }

    /// Such as `debug`, below `target`.
    pub fn profile_folder(&self) -> PathBuf {
        let platform = if self.is_cross() { &self.triple } else { "" };
        PathBuf::from(platform).join(&self.profile_folder)
    }

    /// The `target` in which this test runs, among the programs that it may start.
    pub fn test_target(&self) -> PathBuf {
        let name = format!("{}-{}", self.name, self.hash);
        lasting::folder("tests").join(name).join("target")
    }

    /// Where a binary of the package stands while this test runs.
    pub fn program_path(&self, name: &str) -> PathBuf {
        let suffix = match &self.triple {
            triple if triple.contains("-windows") => ".exe",
            triple if triple.starts_with("wasm") => ".wasm",
            _ => "",
        };
        let folder = self.test_target().join(&self.profile_folder);
        folder.join(format!("{name}{suffix}"))
    }
}

/// Adds the outputs of hand-written rules, whose paths are known only once they are built.
fn with_locations(mut spec: Spec) -> Result<Spec> {
    if let Some(listing) = spec.get("locations").map(Spec::read).transpose()? {
        for (name, path) in listing.pairs("variable") {
            spec.add("env", format!("{name}={}", files::absolute(path).display()));
        }
        // One may be a source file, and all are in the action's key.
        for path in listing.all("input") {
            spec.add("unwatched", path);
        }
    }
    Ok(spec)
}
