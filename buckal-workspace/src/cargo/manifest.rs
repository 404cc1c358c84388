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

/// The parts of a `Cargo.toml` that are needed beside `cargo metadata`.
#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
pub struct Manifest {
    cargo_features: Vec<String>,
    /// A virtual manifest has none.
    pub package: Option<PackageTable>,
    /// The old name of `package`.
    project: Option<PackageTable>,
    /// Only a workspace's root has one.
    pub workspace: Option<WorkspaceTable>,
    /// `[profile]`, as it is written.
    pub profile: Table,
    lints: Table,
    lib: Option<TargetTable>,
    bin: Vec<TargetTable>,
    test: Vec<TargetTable>,
    bench: Vec<TargetTable>,
    example: Vec<TargetTable>,
}

/// `[package]`.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct PackageTable {
    /// The path to the workspace's root, where the manifest gives it.
    pub workspace: Option<String>,
    /// What `cargo package` ships: a list, or a table that inherits one.
    pub include: Option<Value>,
    /// What `cargo package` leaves out, in the same forms.
    pub exclude: Option<Value>,
    resolver: Option<String>,
}

/// `[workspace]`.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct WorkspaceTable {
    /// Paths and globs, as they are written.
    pub members: Vec<String>,
    /// The folders that hold no members.
    pub exclude: Vec<String>,
    /// The members that a command in the root chooses, where they are listed.
    #[serde(rename = "default-members")]
    pub default_members: Option<Vec<String>>,
    resolver: Option<String>,
    lints: Table,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
struct TargetTable {
    name: String,
    harness: Option<bool>,
    crate_type: Vec<String>,
    proc_macro: bool,
    #[serde(rename = "crate_type")]
    old_crate_type: Vec<String>,
    #[serde(rename = "proc_macro")]
    old_proc_macro: bool,
    required_features: Vec<String>,
}

/// Entries of `cargo-features` that are stable now, or that change nothing that is compiled.
const HARMLESS: [&str; 14] = [
    "alternative-registries",
    "default-run",
    "edition",
    "edition2021",
    "edition2024",
    "named-profiles",
    "profile-overrides",
    "public-dependency",
    "rename-dependency",
    "resolver",
    "rust-version",
    "strip",
    "test-dummy-stable",
    "workspace-inheritance",
];

impl TargetTable {
    fn has_crate_type(&self) -> bool {
        let has_list = !self.crate_type.is_empty() || !self.old_crate_type.is_empty();
        has_list || self.proc_macro || self.old_proc_macro
    }
}

impl Manifest {
    /// Reads the `Cargo.toml` in `folder`, if there is one.
    pub fn read(folder: &Utf8Path, reader: &dyn Reader) -> Result<Option<Manifest>> {
        let path = folder.join("Cargo.toml");
        let text = reader.read(&path)?;
        let parsed = text.map(|text| text::parse_toml::<Manifest>(&path, &text));
        Ok(parsed.transpose()?.map(|mut manifest| {
            manifest.package = manifest.package.or(manifest.project.take());
            manifest
        }))
    }

    /// Fails if `cargo-features` has one that changes the build.
    pub fn refuse_unstable(&self, folder: &Utf8Path) -> Result<()> {
        let is_harmless = |name: &&String| HARMLESS.contains(&name.as_str());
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
        let targets = self.targets();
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

    fn targets(&self) -> impl Iterator<Item = (&'static str, &TargetTable)> {
        let lists = [
            ("lib", self.lib.as_slice()),
            ("bin", &self.bin),
            ("test", &self.test),
            ("bench", &self.bench),
            ("example", &self.example),
        ];
        let lists = lists.into_iter();
        lists.flat_map(|(kind, targets)| targets.iter().map(move |target| (kind, target)))
    }

    /// Refuses the targets of a member that `cargo metadata` passes over and a build does not.
    /// `is_found` tells, by kind and name, whether Cargo has found a target's source.
    pub fn refuse_faulty_targets(
        &self,
        folder: &Utf8Path,
        is_found: impl Fn(&str, &str) -> bool,
    ) -> Result<()> {
        for (kind, target) in self.targets().filter(|(kind, _)| *kind != "lib") {
            let mut required = target.required_features.iter();
            let (fault, hint) = if kind == "bin" && target.has_crate_type() {
                (
                    "has `crate-type` or `proc-macro`".to_owned(),
                    "remove that key",
                )
            } else if !is_found(kind, &target.name) {
                (
                    "has no source file, or has two".to_owned(),
                    "give it a `path`, or remove it",
                )
            } else if let Some(it) = required.find(|it| it.starts_with("dep:") || it.contains("?/"))
            {
                (
                    format!("has `{it}` in `required-features`"),
                    "write it without `dep:` and `?`",
                )
            } else {
                continue;
            };
            let name = &target.name;
            return Err(refusal(
                format!(
                    "the {kind} `{name}` in `{folder}/Cargo.toml` {fault}, which Cargo rejects"
                ),
                hint,
            ));
        }
        Ok(())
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
