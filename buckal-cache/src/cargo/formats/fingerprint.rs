//! The JSON that Cargo writes beside each fingerprint hash.

use anyhow::{Context, Result};
use camino::{Utf8Path, Utf8PathBuf};
use serde::Deserialize;

use super::layout::{Built, UnitName};

#[derive(Deserialize)]
pub(crate) struct Fingerprint {
    /// The package, the crate's name, whether it is public, and its fingerprint hash.
    deps: Vec<(u64, String, bool, u64)>,
    pub(crate) local: Vec<Local>,
    pub(crate) rustflags: Vec<String>,
}

/// What Cargo checks on this machine. A kind that is not listed here makes the unit uncacheable.
#[derive(Deserialize)]
pub(crate) enum Local {
    /// A package's version or commit, or the time of the newest file of a path package.
    Precalculated(String),
    CheckDepInfo {
        dep_info: Utf8PathBuf,
    },
    RerunIfChanged {
        output: Utf8PathBuf,
        paths: Vec<Utf8PathBuf>,
    },
    RerunIfEnvChanged {
        var: String,
        val: Option<String>,
    },
}

impl Fingerprint {
    pub(crate) fn read(build: &Utf8Path, unit: &UnitName, built: &Built) -> Result<Fingerprint> {
        let folder = build.join(unit.fingerprint_folder());
        let json = fs_err::read(folder.join(format!("{}.json", built.file)))?;
        serde_json::from_slice(&json).context("its fingerprint has an unknown format")
    }

    /// Each dependency's name, and the text of its hash file.
    pub(crate) fn dependencies(&self) -> impl Iterator<Item = (&str, String)> {
        let dependencies = self.deps.iter();
        dependencies.map(|(_, name, _, hash)| (name.as_str(), hash_text(*hash)))
    }
}

fn hash_text(hash: u64) -> String {
    format!("{:016x}", hash.swap_bytes())
}
