//! What Cargo says about the packages of a build, for those who must repeat its words.

use anyhow::Result;
use camino::Utf8Path;
use serde_json::Value;

use super::units::Unit;
use crate::system::cargo::{CargoFlags, Invocation};

/// The output of `cargo metadata`, as it is.
pub(crate) struct Described(pub(crate) Value);

impl Described {
    pub(super) fn ask(
        workspace: &Utf8Path,
        flags: CargoFlags,
        all_features: bool,
    ) -> Result<Described> {
        Invocation::metadata(&workspace.join("Cargo.toml"))
            .flag("--all-features", all_features)
            .options(flags)
            .parsed(|json| serde_json::from_str(json).map(Described))
    }

    /// A package from a path and one from a registry may have the same name and version.
    pub(crate) fn package(&self, (name, version): (&str, &str), is_local: bool) -> Option<&Value> {
        let mut packages = self.0["packages"].as_array()?.iter();
        packages.find(|it| {
            it["name"] == name && it["version"] == version && it["source"].is_null() == is_local
        })
    }

    pub(crate) fn package_of(&self, unit: &Unit) -> Option<&Value> {
        self.package(unit.package(), unit.is_local())
    }

    pub(crate) fn target_of(&self, unit: &Unit) -> Option<&Value> {
        let mut targets = self.package_of(unit)?["targets"].as_array()?.iter();
        targets.find(|target| {
            let kind = match target["kind"][0].as_str() {
                Some("custom-build") => "script",
                Some(kind @ ("bin" | "example" | "test" | "bench")) => kind,
                _ => "lib",
            };
            kind == unit.kind() && target["name"] == unit.name()
        })
    }
}
