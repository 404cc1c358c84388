//! The JSON that Cargo writes beside each fingerprint hash, and how the hash follows from it.

use std::hash::{Hash, Hasher};
use std::path::PathBuf;

use anyhow::{Context, Result};
use camino::{Utf8Path, Utf8PathBuf};
use rustc_stable_hash::StableSipHasher128;
use serde::{Deserialize, Serialize};

use super::layout::{Built, UnitName};

/// The fields are in the order in which Cargo hashes them.
#[derive(Clone, Debug, Deserialize, Hash, Serialize)]
pub(crate) struct Fingerprint {
    rustc: u64,
    features: String,
    #[serde(default)]
    declared_features: String,
    target: u64,
    /// The hash of the crate root's path, which is relative only inside the workspace.
    pub(crate) path: u64,
    profile: u64,
    pub(crate) local: Vec<Local>,
    config: u64,
    compile_kind: u64,
    pub(crate) rustflags: Vec<String>,
    /// The package, the crate's name, whether it is public, and its fingerprint hash.
    pub(crate) deps: Vec<(u64, String, bool, u64)>,
}

/// What Cargo checks on this machine. A kind that is not listed here makes the unit uncacheable.
#[derive(Clone, Debug, Deserialize, Hash, Serialize)]
pub(crate) enum Local {
    /// A package's version or commit, or else [its newest file](is_newest_file).
    Precalculated(String),
    CheckDepInfo {
        dep_info: PathBuf,
        #[serde(default)]
        checksum: bool,
    },
    RerunIfChanged {
        output: PathBuf,
        paths: Vec<PathBuf>,
    },
    RerunIfEnvChanged {
        var: String,
        val: Option<String>,
    },
}

/// For a path package whose script watches nothing, Cargo notes `1700000000.000000000s (build.rs)`.
pub(crate) fn is_newest_file(state: &str) -> bool {
    state.ends_with(')')
}

impl Fingerprint {
    pub(crate) fn file(unit: &UnitName, hash_file: &str) -> Utf8PathBuf {
        unit.fingerprint_folder().join(format!("{hash_file}.json"))
    }

    pub(crate) fn read(build: &Utf8Path, unit: &UnitName, built: &Built) -> Result<Fingerprint> {
        let json = fs_err::read(build.join(Fingerprint::file(unit, &built.file)))?;
        serde_json::from_slice(&json).context("its fingerprint has an unknown format")
    }

    /// Each dependency's name, and the text of its hash file.
    pub(crate) fn dependencies(&self) -> impl Iterator<Item = (&str, String)> {
        let dependencies = self.deps.iter();
        dependencies.map(|(_, name, _, hash)| (name.as_str(), hash_text(*hash)))
    }

    /// The text of its hash file, for a Cargo that hashes as 1.95 does.
    pub(crate) fn hash_text(&self) -> String {
        hash_text(hash_of(self))
    }
}

pub(crate) fn hash_of(value: impl Hash) -> u64 {
    let mut hasher = StableSipHasher128::new();
    value.hash(&mut hasher);
    Hasher::finish(&hasher)
}

fn hash_text(hash: u64) -> String {
    format!("{:016x}", hash.swap_bytes())
}

pub(crate) fn parse_hash(text: &str) -> Option<u64> {
    u64::from_str_radix(text, 16).ok().map(u64::swap_bytes)
}
