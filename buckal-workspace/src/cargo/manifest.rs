//! The parts of a `Cargo.toml` that `cargo metadata` does not report.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use anyhow::Result;
use camino::Utf8Path;
use serde::Deserialize;
use toml::{Table, Value};

use crate::error::refusal;
use crate::reader::Reader;
use crate::text;

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
pub struct Manifest {
    cargo_features: Vec<String>,
    #[serde(alias = "project")]
    pub package: Option<PackageTable>,
    pub workspace: Option<WorkspaceTable>,
    pub profile: Table,
    lints: Table,
    lib: Option<TargetTable>,
    bin: Vec<TargetTable>,
    test: Vec<TargetTable>,
    bench: Vec<TargetTable>,
    example: Vec<TargetTable>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct PackageTable {
    pub workspace: Option<String>,
    pub include: Option<Value>,
    pub exclude: Option<Value>,
    resolver: Option<String>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct WorkspaceTable {
    pub members: Vec<String>,
    pub exclude: Vec<String>,
    #[serde(rename = "default-members")]
    pub default_members: Option<Vec<String>>,
    resolver: Option<String>,
    lints: Table,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
struct TargetTable {
    name: String,
    harness: Option<bool>,
}

/// Entries of `cargo-features` that are stable now, or that change nothing that is compiled.
const HARMLESS: [&str; 8] = [
    "edition",
    "named-profiles",
    "profile-overrides",
    "public-dependency",
    "resolver",
    "rust-version",
    "strip",
    "workspace-inheritance",
];

impl Manifest {
    pub fn read(folder: &Utf8Path, reader: &dyn Reader) -> Result<Option<Manifest>> {
        let path = folder.join("Cargo.toml");
        let text = reader.read(&path)?;
        text.map(|text| text::parse_toml(&path, &text)).transpose()
    }

    pub fn refuse_unstable(&self, folder: &Utf8Path) -> Result<()> {
        let is_harmless = |name: &&String| HARMLESS.iter().any(|known| name.starts_with(known));
        match self.cargo_features.iter().find(|name| !is_harmless(name)) {
            None => Ok(()),
            Some(name) => Err(refusal(
                format!(
                    "`{folder}/Cargo.toml` uses the unstable Cargo feature `{name}`, which Buck2 would not follow"
                ),
                "remove it from `cargo-features`, or keep building this workspace with Cargo",
            )),
        }
    }

    /// Whether features are kept apart by platform, side and dev-dependency, as from resolver 2 on.
    pub fn separates_features(&self, root_edition: Option<&str>) -> bool {
        let of_workspace = self
            .workspace
            .as_ref()
            .and_then(|workspace| workspace.resolver.as_deref());
        match of_workspace.or_else(|| self.package.as_ref()?.resolver.as_deref()) {
            Some(version) => version != "1",
            None => root_edition.is_some_and(|edition| edition >= "2021"),
        }
    }

    /// The kind and name of each target with `harness = false`. A library's name is empty.
    pub fn without_harness(&self) -> Vec<(&'static str, String)> {
        let lists = [
            ("lib", self.lib.as_slice()),
            ("bin", &self.bin),
            ("test", &self.test),
            ("bench", &self.bench),
            ("example", &self.example),
        ];
        let targets = lists
            .into_iter()
            .flat_map(|(kind, targets)| targets.iter().map(move |target| (kind, target)));
        let bare = targets.filter(|(_, target)| target.harness == Some(false));
        bare.map(|(kind, target)| {
            (
                kind,
                if kind == "lib" {
                    String::new()
                } else {
                    target.name.clone()
                },
            )
        })
        .collect()
    }

    /// `[lints]` as flags for rustc, in Cargo's order. `root` is the workspace's manifest.
    pub fn lint_flags(&self, root: &Manifest) -> Vec<String> {
        let tools = match (self.lints.get("workspace"), &root.workspace) {
            (Some(Value::Boolean(true)), Some(workspace)) => &workspace.lints,
            _ => &self.lints,
        };
        let mut levels = BTreeMap::new();
        let mut cfgs = Vec::new();
        for (tool, lints) in tools.iter().filter(|(tool, _)| *tool != "cargo") {
            for (name, lint) in lints.as_table().into_iter().flatten() {
                let level = lint.get("level").unwrap_or(lint).as_str().unwrap_or("warn");
                let priority = lint
                    .get("priority")
                    .and_then(Value::as_integer)
                    .unwrap_or(0);
                let prefix = if tool == "rust" {
                    String::new()
                } else {
                    format!("{tool}::")
                };
                levels.insert(
                    (priority, Reverse(name), tool),
                    format!("--{level}={prefix}{name}"),
                );
                let declared = lint
                    .get("check-cfg")
                    .and_then(Value::as_array)
                    .into_iter()
                    .flatten();
                cfgs.extend(
                    declared
                        .filter_map(Value::as_str)
                        .map(|cfg| format!("--check-cfg={cfg}")),
                );
            }
        }
        levels.into_values().chain(cfgs).collect()
    }
}
