//! The values that generated files are rendered from. They hold no absolute path.

use std::collections::{BTreeMap, BTreeSet};

use bincode::Encode;
use bincode::enc::Encoder;
use bincode::error::EncodeError;
use buckal_workspace::cargo::config::Variables;
use camino::Utf8PathBuf;

use super::packages::TargetKind;

/// All that one package's BUCK file depends on.
#[derive(Clone, Debug, Default, Encode)]
pub(crate) struct Node {
    /// A new way of rendering gives every package a new fingerprint.
    pub(crate) revision: String,
    /// The workspace's folder in the cell.
    pub(crate) workspace: String,
    /// For a member, a digest of the workspace's settings, so that a change to them affects it.
    pub(crate) settings: String,
    pub(crate) name: String,
    pub(crate) version: String,
    pub(crate) edition: String,
    pub(crate) locality: Locality,
    pub(crate) source: Source,
    /// What identifies sources that lie elsewhere, or that are copied in.
    pub(crate) content: String,
    pub(crate) manifest: BTreeMap<String, String>,
    pub(crate) links: Option<String>,
    pub(crate) lints: Vec<String>,
    pub(crate) declared_features: Vec<String>,
    pub(crate) platforms: Option<Vec<String>>,
    pub(crate) inputs: BTreeSet<String>,
    pub(crate) script_inputs: BTreeSet<String>,
    pub(crate) outside_digest: String,
    pub(crate) targets: Vec<TargetNode>,
    pub(crate) conditions: BTreeMap<Scope, Items>,
    /// The files in its folder that other packages read.
    pub(crate) exports: BTreeSet<Export>,
    /// The paths in the project that `outside_digest` stands for.
    pub(crate) unwatched: Sparse,
    /// The targets that its script may give linker arguments to, and that have no rules.
    pub(crate) link_scopes: Sparse,
    /// By the name of a `standalone` member, what it has instead when only that one is built.
    pub(crate) alone: Sparse<BTreeMap<String, Alone>>,
    pub(crate) from_rules: Sparse<FromRules>,
}

/// The labels of the hand-written targets whose outputs a package reads.
#[derive(Clone, Debug, Default, PartialEq, Encode)]
pub(crate) struct FromRules {
    pub(crate) inputs: BTreeSet<String>,
    /// By variable.
    pub(crate) locations: BTreeMap<String, String>,
    /// The locations that are built for the host.
    pub(crate) tools: BTreeMap<String, String>,
}

#[derive(Clone, Debug, PartialEq, Encode)]
pub(crate) struct Alone {
    pub(crate) conditions: BTreeMap<Scope, Items>,
    /// For the member itself, the platforms on which each binary has its required features.
    pub(crate) binaries: BTreeMap<String, Vec<String>>,
}

/// A field that is newer than the snapshot's format. It encodes nothing while it has its default, so
/// that the fingerprints of the packages without it stay.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Sparse<T = BTreeSet<String>>(pub(crate) T);

impl<T: Encode + Default + PartialEq> Encode for Sparse<T> {
    fn encode<E: Encoder>(&self, encoder: &mut E) -> Result<(), EncodeError> {
        match self.0 == T::default() {
            true => Ok(()),
            false => self.0.encode(encoder),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Encode)]
pub(crate) enum Locality {
    Member,
    Path,
    #[default]
    Remote,
}

#[derive(Clone, Debug, Default, Encode)]
pub(crate) enum Source {
    #[default]
    Beside,
    Archive {
        registry: String,
        sha256: String,
        bytes: u64,
    },
    Folder {
        label: String,
        path: String,
    },
}

#[derive(Clone, Debug, Encode)]
pub(crate) struct TargetNode {
    pub(crate) name: String,
    pub(crate) kind: TargetKind,
    pub(crate) label: String,
    pub(crate) path: String,
    /// Empty for the usual one.
    pub(crate) crate_types: Vec<String>,
    pub(crate) edition: Option<String>,
    pub(crate) doctest: bool,
    pub(crate) harness: bool,
    pub(crate) tested: bool,
    pub(crate) unstable: bool,
    /// By role, where its required features are on, unless that is everywhere. `ROLE@HOST` holds
    /// instead when the build runs on that machine.
    pub(crate) platforms: Option<BTreeMap<String, Vec<String>>>,
    pub(crate) inputs: BTreeSet<String>,
    pub(crate) env: BTreeMap<String, String>,
    pub(crate) extra_deps: Vec<String>,
    pub(crate) rustc_flags: Vec<String>,
    pub(crate) visibility: BTreeSet<String>,
    /// Whether it is a library for C only, which no Rust crate can use.
    pub(crate) is_unlinkable: Sparse<bool>,
}

/// `None` is every one that the package has.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Encode)]
pub(crate) struct Scope {
    pub(crate) roles: Option<Vec<String>>,
    pub(crate) platforms: Option<Vec<String>>,
    pub(crate) hosts: Option<Vec<String>>,
    /// The machines on which a build has it, unless that is all.
    pub(crate) built_on: Sparse,
}

#[derive(Clone, Debug, Default, PartialEq, Encode)]
pub(crate) struct Items {
    /// Each names the roles that compile the same.
    pub(crate) units: Vec<String>,
    pub(crate) features: BTreeSet<String>,
    /// By key of `cargo.when`, each dependency's name and label.
    pub(crate) dependencies: BTreeMap<String, BTreeMap<String, String>>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Encode)]
pub(crate) struct Export {
    pub(crate) name: String,
    pub(crate) path: String,
    pub(crate) is_folder: bool,
}

/// All that `workspace.bzl` depends on.
#[derive(Clone, Debug, Default, Encode)]
pub(crate) struct WorkspaceNode {
    pub(crate) folder: String,
    pub(crate) platforms: Vec<String>,
    pub(crate) hosts: Vec<String>,
    pub(crate) default_platform: Option<String>,
    pub(crate) profiles: BTreeMap<String, Profile>,
    pub(crate) variables: Variables,
    pub(crate) targets: BTreeMap<String, TargetConfig>,
    pub(crate) toolchain: String,
    pub(crate) skip: Vec<String>,
    /// The folders outside the workspace, or in another checkout, whose BUCK files have a block of ours.
    pub(crate) exports_from: Vec<String>,
}

/// Names and labels, by the platforms that have them unless that is all.
pub(crate) type Aliases = BTreeMap<Option<Vec<String>>, BTreeMap<String, String>>;

/// By role, the `-C` settings.
pub(crate) type RoleSettings = BTreeMap<String, String>;

#[derive(Clone, Debug, Default, Encode)]
pub(crate) struct Profile {
    pub(crate) root: String,
    pub(crate) members: RoleSettings,
    pub(crate) dependencies: RoleSettings,
    /// By the folder of a package's BUCK file.
    pub(crate) packages: BTreeMap<String, RoleSettings>,
    pub(crate) alike: BTreeMap<String, Vec<String>>,
}

/// A Git repository that one or more packages come from.
#[derive(Clone, Debug)]
pub(crate) struct Repository {
    pub(crate) url: String,
    pub(crate) commit: String,
    pub(crate) is_vendored: bool,
}

pub(crate) fn fingerprint(value: &impl Encode) -> blake3::Hash {
    // Encoding into memory fails only on values that a node cannot hold.
    blake3::hash(&bincode::encode_to_vec(value, bincode::config::standard()).unwrap_or_default())
}
/// What the config says for one platform: `rustflags`, `rustdocflags`, `linker`, `runner`, the
/// wrappers of rustc, and as `links.NAME` the directives that stand in for a build script.
pub(crate) type TargetConfig = BTreeMap<String, Vec<String>>;

/// Change this only when the same node renders to other text: every fingerprint changes with it.
pub(crate) const REVISION: &str = "0.1.0 1";

/// Sources that are copied beside a BUCK file.
pub(crate) struct Copied {
    pub(crate) identity: String,
    pub(crate) from: Utf8PathBuf,
    /// The subfolder to put them in, if any.
    pub(crate) into: &'static str,
    /// The files to take, unless it is all of them.
    pub(crate) only: Option<Vec<String>>,
}
