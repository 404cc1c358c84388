//! The packages that `cargo metadata` describes.

use std::fmt;
use std::ops::Deref;

use camino::{Utf8Path, Utf8PathBuf};
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::index::ByPackage;

pub(crate) struct Metadata {
    pub(crate) packages: ByPackage<Package>,
    pub(crate) workspace_members: Vec<cargo_metadata::PackageId>,
    pub(crate) default_members: Vec<cargo_metadata::PackageId>,
    pub(crate) workspace_root: Utf8PathBuf,
    /// What the lockfile has chosen for each package.
    pub(crate) chosen: Vec<cargo_metadata::Node>,
}

/// Its own fields are those that the generator needs in another form.
pub(crate) struct Package {
    described: cargo_metadata::Package,
    pub(crate) name: String,
    pub(crate) version: String,
    /// As the manifest has it: a build sees `1.70`, not `1.70.0`.
    pub(crate) rust_version: Option<String>,
    /// The names of its dependencies on binaries, which are unstable.
    pub(crate) artifacts: Vec<String>,
    pub(crate) targets: Vec<Target>,
}

pub(crate) struct Target {
    described: cargo_metadata::Target,
    pub(crate) kind: TargetKind,
    pub(crate) crate_types: Vec<String>,
}

/// What the `cargo_metadata` crate rewrites or drops.
#[derive(Deserialize)]
struct Verbatim {
    packages: Vec<VerbatimPackage>,
}

#[derive(Deserialize)]
struct VerbatimPackage {
    rust_version: Option<String>,
    dependencies: Vec<VerbatimDependency>,
}

#[derive(Deserialize)]
struct VerbatimDependency {
    name: String,
    artifact: Option<IgnoredAny>,
}

impl Metadata {
    pub(crate) fn parse(json: &str) -> serde_json::Result<Metadata> {
        let (all, verbatim) = rayon::join(
            || serde_json::from_str::<cargo_metadata::Metadata>(json),
            || serde_json::from_str::<Verbatim>(json),
        );
        let all = all?;
        let defaults = &all.workspace_default_members;
        let pairs = all.packages.into_iter().zip(verbatim?.packages);
        let packages = pairs.map(|(mut described, verbatim)| {
            let artifacts = verbatim
                .dependencies
                .into_iter()
                .filter(|it| it.artifact.is_some());
            Package {
                name: described.name.to_string(),
                version: described.version.to_string(),
                rust_version: verbatim.rust_version,
                artifacts: artifacts.map(|it| it.name).collect(),
                targets: described.targets.drain(..).map(Target::new).collect(),
                described,
            }
        });
        Ok(Metadata {
            packages: packages.collect(),
            workspace_members: all.workspace_members,
            default_members: if defaults.is_available() {
                defaults.to_vec()
            } else {
                Vec::new()
            },
            workspace_root: all.workspace_root,
            chosen: all.resolve.map(|resolve| resolve.nodes).unwrap_or_default(),
        })
    }
}

impl Target {
    fn new(described: cargo_metadata::Target) -> Target {
        use cargo_metadata::TargetKind as Kind;
        Target {
            kind: match described.kind.first() {
                Some(Kind::ProcMacro) => TargetKind::Macro,
                Some(Kind::CustomBuild) => TargetKind::Script,
                Some(Kind::Bin) => TargetKind::Bin,
                Some(Kind::Example) => TargetKind::Example,
                Some(Kind::Test) => TargetKind::Test,
                Some(Kind::Bench) => TargetKind::Bench,
                _ => TargetKind::Lib,
            },
            crate_types: described
                .crate_types
                .iter()
                .map(ToString::to_string)
                .collect(),
            described,
        }
    }
}

impl Deref for Package {
    type Target = cargo_metadata::Package;

    fn deref(&self) -> &cargo_metadata::Package {
        &self.described
    }
}

impl Deref for Target {
    type Target = cargo_metadata::Target;

    fn deref(&self) -> &cargo_metadata::Target {
        &self.described
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, bincode::Encode, bincode::Decode)]
pub(crate) enum TargetKind {
    Lib,
    Macro,
    Script,
    Bin,
    Example,
    Test,
    Bench,
}

impl Package {
    pub(crate) fn folder(&self) -> &Utf8Path {
        self.manifest_path.parent().unwrap_or(&self.manifest_path)
    }

    pub(crate) fn library(&self) -> Option<&Target> {
        self.targets
            .iter()
            .find(|target| matches!(target.kind, TargetKind::Lib | TargetKind::Macro))
    }

    pub(crate) fn target(&self, kind: TargetKind, name: &str) -> Option<&Target> {
        self.targets
            .iter()
            .find(|it| it.kind == kind && it.name == name)
    }

    pub(crate) fn has(&self, kind: TargetKind) -> bool {
        self.targets.iter().any(|target| target.kind == kind)
    }
}

impl fmt::Display for Package {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} v{}", self.name, self.version)
    }
}

impl TargetKind {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            TargetKind::Lib => "lib",
            TargetKind::Macro => "macro",
            TargetKind::Script => "script",
            TargetKind::Bin => "bin",
            TargetKind::Example => "example",
            TargetKind::Test => "test",
            TargetKind::Bench => "bench",
        }
    }
}
