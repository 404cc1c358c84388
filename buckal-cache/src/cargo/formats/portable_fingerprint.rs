//! A fingerprint without what differs from one checkout or machine to the next.
//!
//! Cargo hashes the path of a downloaded crate, the values of variables and the time of a package's
//! newest file. The cache judges those itself, and then writes the hash that Cargo will expect.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::Result;
use buckal_prelude::facts::tools::Variables;
use camino::Utf8Path;
use serde::{Deserialize, Serialize};

use super::fingerprint::{Fingerprint, Local, hash_of, is_newest_file, parse_hash};
use super::layout::UnitName;
use crate::portable::roots::Roots;

#[derive(Debug, Deserialize, Serialize)]
pub(crate) struct PortableFingerprint {
    blank: Fingerprint,
    /// A portable path, where Cargo hashes an absolute one.
    crate_root: Option<String>,
    /// In the order of the fingerprint's.
    dependencies: Vec<UnitName>,
    /// The variables whose values were taken out.
    variables: BTreeSet<String>,
}

/// What a fingerprint is filled in from.
pub(crate) struct Setting<'a> {
    pub(crate) roots: &'a Roots,
    pub(crate) variables: &'a Variables,
}

impl PortableFingerprint {
    pub(crate) fn new(
        mut blank: Fingerprint,
        crate_root: Option<&Utf8Path>,
        dependencies: Vec<UnitName>,
        setting: &Setting,
    ) -> PortableFingerprint {
        let is_hashed =
            |it: &&Utf8Path| it.is_absolute() && hash_of(it.as_std_path()) == blank.path;
        let crate_root = crate_root.filter(is_hashed);
        let mut variables = BTreeSet::new();
        for local in &mut blank.local {
            match local {
                Local::Precalculated(state) if is_newest_file(state) => *state = "()".into(),
                Local::RerunIfChanged { paths, .. } => {
                    for path in paths {
                        *path = setting.roots.portable(text(path).into()).into();
                    }
                }
                Local::RerunIfEnvChanged { var, val } => {
                    if val.as_ref() == setting.variables.get(var) {
                        variables.insert(var.clone());
                        *val = None;
                    }
                }
                Local::Precalculated(_) | Local::CheckDepInfo { .. } => {}
            }
        }
        blank.path = crate_root.map_or(blank.path, |_| 0);
        for (.., hash) in &mut blank.deps {
            *hash = 0;
        }
        PortableFingerprint {
            blank,
            crate_root: crate_root.map(|it| setting.roots.portable(it)),
            dependencies,
            variables,
        }
    }

    pub(crate) fn needs_newest_file(&self) -> bool {
        let mut locals = self.blank.local.iter();
        locals.any(|it| matches!(it, Local::Precalculated(state) if is_newest_file(state)))
    }

    /// `hash` gives the text of a dependency's hash file. A mistake here costs only a rebuild.
    pub(crate) fn fill<'a>(
        &self,
        setting: &Setting,
        hash: impl Fn(&UnitName) -> Option<&'a str>,
        newest_file: impl Fn() -> Result<String>,
    ) -> Result<Fingerprint> {
        let mut filled = self.blank.clone();
        if let Some(crate_root) = &self.crate_root {
            filled.path = hash_of(setting.roots.resolve(crate_root).as_std_path());
        }
        for ((.., slot), unit) in filled.deps.iter_mut().zip(&self.dependencies) {
            *slot = hash(unit).and_then(parse_hash).unwrap_or_default();
        }
        for local in &mut filled.local {
            match local {
                Local::Precalculated(state) if is_newest_file(state) => *state = newest_file()?,
                Local::RerunIfChanged { paths, .. } => {
                    for path in paths {
                        *path = setting.roots.resolve(text(path)).into();
                    }
                }
                Local::RerunIfEnvChanged { var, val } if self.variables.contains(var) => {
                    *val = setting.variables.get(var).cloned();
                }
                _ => {}
            }
        }
        Ok(filled)
    }
}

/// The path came out of JSON.
fn text(path: &Path) -> &str {
    path.to_str().unwrap_or_default()
}
