//! Compares the generated files with what Cargo itself resolves.
//!
//! It must never use `resolve` or `lower`: a fault in them would then be on both sides.

mod cargo_tree;
mod compare;
mod generated;
mod selected;

use std::collections::{BTreeMap, BTreeSet};
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use buckal_workspace::error::{Hint, refusal};
use buckal_workspace::paths;
use buckal_workspace::settings::Settings;
use camino::Utf8Path;
use cargo_tree::CargoTree;
use compare::{Comparison, Question};
use generated::{Generated, WrittenWorkspace};
use rayon::prelude::*;

use crate::generate::project::Project;
use crate::model::packages::{Metadata, Package as Member, TargetKind};
use crate::model::selection::{FeatureFlags, Selected};
use crate::system::cargo::CargoFlags;
use crate::system::toolchain;

pub(crate) struct Report {
    /// Each with the platforms that have it.
    pub(crate) differences: BTreeMap<String, Vec<String>>,
    pub(crate) units: usize,
    pub(crate) platforms: usize,
    /// This machine's triple, if build scripts and macros were not generated for it.
    pub(crate) unchecked_host: Option<String>,
    /// The members whose features and dependencies Cargo does not show.
    pub(crate) unchecked_members: BTreeSet<String>,
}

struct Cargo<'a> {
    project: &'a Project,
    settings: &'a Settings,
    flags: CargoFlags,
    choice: Option<&'a Choice<'a>>,
}

/// What `cargo buckal build` and `cargo buckal test` would build with some flags.
pub(crate) struct Choice<'a> {
    /// The one that the user started from.
    pub(crate) manifest: &'a Utf8Path,
    pub(crate) features: &'a FeatureFlags,
    /// Without dev-dependencies, and with them.
    pub(crate) selected: [Selected; 2],
}

pub(crate) fn run(
    project: &Project,
    settings: &Settings,
    flags: CargoFlags,
    choice: Option<&Choice<'_>>,
) -> Result<Report> {
    let path = project.third_party().join("workspace.bzl");
    let workspace: WrittenWorkspace =
        generated::read_call(path.clone(), "WORKSPACE = cargo.workspace(")?.ok_or_else(|| {
            refusal(
                format!("`{path}` is missing, so there is nothing to verify"),
                "run `cargo buckal migrate`",
            )
        })?;
    let cargo = Cargo {
        project,
        settings,
        flags,
        choice,
    };
    let members =
        Metadata::parse(&cargo.run(&["metadata", "--no-deps", "--format-version=1"])?)?.packages;
    let folder = |member: &Member| {
        Ok(paths::relative(
            &project.cell,
            &paths::real(member.folder())?,
        ))
    };
    let folders = members.iter().map(folder).collect::<Result<Vec<_>>>()?;
    let generated = Generated::read(&project.cell, folders.iter().cloned())?;
    let machine = &*toolchain::cargo_field(&project.workspace, "host").unwrap_or_default();
    let obscured = members.iter().filter(|member| {
        let mut targets = member.targets.iter();
        !member.has(TargetKind::Macro) && targets.any(|it| it.crate_types == ["proc-macro"])
    });
    let obscured: BTreeSet<String> = obscured.map(ToString::to_string).collect();
    let host = workspace
        .hosts
        .iter()
        .map(String::as_str)
        .find(|host| *host == machine);

    let platforms = match settings.platforms()? {
        _ if choice.is_some() => {
            let named = choice.and_then(|it| it.selected[0].target.clone());
            vec![named.unwrap_or(machine.to_owned())]
        }
        Some(triples) => triples.iter().map(ToString::to_string).collect(),
        None => workspace.platforms.clone(),
    };
    let mut report = Report {
        differences: BTreeMap::new(),
        units: 0,
        platforms: platforms.len(),
        unchecked_members: obscured.clone(),
        unchecked_host: host.is_none().then(|| machine.to_owned()),
    };
    for is_test in [false, true]
        .into_iter()
        .filter(|is_test| !is_test || !settings.ignore_tests)
    {
        let selected =
            choice.map(|choice| {
                let Selected {
                    members, config, ..
                } = &choice.selected[usize::from(is_test)];
                let triples = [&platforms[0], machine];
                selected::Reader::new(&generated, config, &project.workspace_folder(), triples)?
                    .read(members, &project.cell, is_test)
            });
        let selected = selected.transpose()?;
        let is_exact = platforms == [machine] || choice.is_some() && !settings.unifies_workspace();
        let bound = (!is_exact)
            .then(|| cargo.host_bound(&platforms, is_test, &members))
            .transpose()?;
        let compared = platforms.par_iter().map(|platform| {
            let question = Question { platform, is_test };
            let tree = cargo.tree(&[platform], is_test, &members)?;
            let mut comparison = Comparison {
                generated: selected.as_ref().unwrap_or(&generated),
                question: &question,
                tree: &tree,
                host,
                host_bound: bound.as_ref(),
                obscured: &obscured,
                seen: Default::default(),
                differences: Default::default(),
            };
            members
                .iter()
                .zip(&folders)
                .filter(|(member, _)| choice.is_none_or(|it| it.has(member)))
                .for_each(|(member, folder)| comparison.member(member, folder));
            Ok((platform, comparison.seen.len(), comparison.differences))
        });
        for (platform, units, differences) in compared.collect::<Result<Vec<_>>>()? {
            report.units += units;
            differences.into_iter().for_each(|difference| {
                report
                    .differences
                    .entry(difference)
                    .or_default()
                    .push(platform.clone())
            });
        }
    }
    report.differences.values_mut().for_each(|platforms| {
        platforms.sort();
        platforms.dedup();
    });
    Ok(report)
}

impl Choice<'_> {
    fn has(&self, member: &Member) -> bool {
        self.selected[0]
            .members
            .iter()
            .any(|it| it.name == member.name)
    }

    fn arguments(&self) -> impl Iterator<Item = String> {
        let switches = [
            ("--all-features", self.features.all_features),
            ("--no-default-features", self.features.no_default_features),
        ];
        let switches = switches
            .into_iter()
            .filter(|it| it.1)
            .map(|it| it.0.to_owned());
        let features = self.features.names().map(|it| format!("--features={it}"));
        switches
            .chain(features)
            .chain([format!("--manifest-path={}", self.manifest)])
    }
}

impl Cargo<'_> {
    /// All that the host side may have: what any platform asks for, built on any host.
    fn host_bound(
        &self,
        platforms: &[String],
        is_test: bool,
        members: &[Member],
    ) -> Result<CargoTree> {
        let platforms: Vec<&str> = platforms.iter().map(String::as_str).collect();
        let (from_here, from_anywhere) = rayon::join(
            || self.tree(&platforms, is_test, members),
            || self.tree(&["all"], is_test, members),
        );
        Ok(from_here?.widened(&from_anywhere?))
    }

    /// Asks for what `buckal.toml` chooses, in Cargo's own flags.
    fn tree(&self, platforms: &[&str], is_test: bool, members: &[Member]) -> Result<CargoTree> {
        let edges = if is_test {
            "normal,build,dev"
        } else {
            "normal,build"
        };
        let mut arguments = ["tree", "--edges", edges].map(str::to_owned).to_vec();
        arguments.extend(self.choice.into_iter().flat_map(Choice::arguments));
        let partial = self.choice.filter(|_| !self.settings.unifies_workspace());
        arguments.extend(partial.is_none().then(|| "--workspace".to_owned()));
        arguments.extend(
            platforms
                .iter()
                .map(|platform| format!("--target={platform}")),
        );
        let keeps_defaults = self
            .settings
            .package
            .values()
            .all(|table| table.default_features != Some(false));
        let keeps_defaults = keeps_defaults
            || self
                .choice
                .is_some_and(|it| it.features.no_default_features);
        arguments.extend((!keeps_defaults).then(|| "--no-default-features".to_owned()));
        let mut included = 0;
        for member in members
            .iter()
            .filter(|it| partial.is_none_or(|choice| choice.has(it)))
        {
            let tables: Vec<_> = self
                .settings
                .of_package(&member.name, &member.version)
                .collect();
            let limit = tables
                .iter()
                .rev()
                .find_map(|table| table.platforms.as_ref());
            if platforms != ["all"]
                && limit.is_some_and(|names| {
                    names
                        .iter()
                        .all(|name| !platforms.contains(&name.get_ref().as_str()))
                })
            {
                arguments.extend(
                    partial
                        .is_none()
                        .then(|| format!("--exclude={}", member.name)),
                );
                continue;
            }
            included += 1;
            arguments
                .extend(partial.map(|_| format!("--package={}@{}", member.name, member.version)));
            let has_default =
                tables.iter().rev().find_map(|table| table.default_features) != Some(false);
            let is_chosen = |name: &&String| {
                tables.iter().any(|table| table.all_features)
                    || *name == "default" && has_default && !keeps_defaults
            };
            let listed = tables
                .iter()
                .flat_map(|table| &table.features)
                .map(|feature| feature.get_ref());
            for feature in member.features.keys().filter(is_chosen).chain(listed) {
                let owner = if feature.contains('/') {
                    String::new()
                } else {
                    format!("{}/", member.name)
                };
                arguments.push(format!("--features={owner}{feature}"));
            }
        }
        if included == 0 {
            return Ok(CargoTree::default());
        }
        let arguments: Vec<&str> = arguments
            .iter()
            .map(String::as_str)
            .chain(cargo_tree::FORMAT)
            .collect();
        Ok(cargo_tree::parse(&self.run(&arguments)?))
    }

    fn run(&self, arguments: &[&str]) -> Result<String> {
        let mut command = Command::new(toolchain::cargo());
        command
            .args(self.flags.arguments())
            .args(arguments)
            .current_dir(&self.project.workspace)
            .stdin(Stdio::null());
        // Generated files follow the project's flags, and only a selection follows the shell's.
        let names = [
            "RUSTFLAGS",
            "CARGO_ENCODED_RUSTFLAGS",
            "CARGO_BUILD_RUSTFLAGS",
        ];
        for name in names.into_iter().filter(|_| self.choice.is_none()) {
            command.env_remove(name);
        }
        let output = command
            .output()
            .context("cannot run Cargo")
            .hint("install Rust with rustup")?;
        if !output.status.success() {
            let failure = refusal(
                String::from_utf8_lossy(&output.stderr).trim_end(),
                "correct what Cargo reports, and run `cargo buckal migrate`",
            );
            return Err(failure.context(format!(
                "`cargo {}` failed in `{}`",
                arguments[0], self.project.workspace
            )));
        }
        Ok(String::from_utf8_lossy(&output.stdout).into_owned())
    }
}
