//! From the record of what a step read to the inputs of its unit.
//!
//! What something else vouches for is left out: the toolchain, downloads, and the unit's dependencies.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, bail, ensure};
use buckal_prelude::facts::watch::{Access, Record};
use camino::{Utf8Path, Utf8PathBuf};

use super::description::{Description, Subject};
use super::inputs::Input;
use super::outside;
use super::record::Place;
use crate::cargo::formats::site::BuildSite;

/// rustc's version stands for these.
const TOOLCHAIN: [&str; 6] = [
    "cargo",
    "clippy-driver",
    "rustc",
    "rustdoc",
    "rustup",
    "rust-lld",
];

pub(crate) struct Scope<'a, 'g> {
    subject: &'a Subject<'a, 'g>,
    workspace: &'a BuildSite,
    /// Where the files of its dependencies are, relative to the build folder.
    dependency_folders: BTreeSet<Utf8PathBuf>,
    /// Where rustc searches for crates and keeps its own state.
    crate_folders: BTreeSet<Utf8PathBuf>,
}

impl<'a, 'g> Scope<'a, 'g> {
    pub(crate) fn new(subject: &'a Subject<'a, 'g>) -> Result<Scope<'a, 'g>> {
        let below = subject.graph.below(subject.unit, |_| true)?;
        let profiles: BTreeSet<_> = below
            .iter()
            .chain([&subject.unit])
            .map(|it| it.profile())
            .collect();
        let names = ["deps", "examples", "incremental"];
        let crate_folders = profiles
            .iter()
            .flat_map(|it| names.map(|name| it.join(name)));
        Ok(Scope {
            subject,
            workspace: subject.present.workspace,
            crate_folders: crate_folders.collect(),
            dependency_folders: below.iter().map(|it| it.own_folder()).collect(),
        })
    }

    pub(crate) fn take_in(&self, record: &Record, description: &mut Description) -> Result<()> {
        if let Some(reason) = &record.escaped {
            bail!("{reason}");
        }
        ensure!(!record.used_network, "it used the network");
        for path in &record.written {
            let path = self.spell(path)?;
            ensure!(
                self.may_write(&path),
                "it wrote `{path}`, which is none of its outputs"
            );
        }
        let paths = record
            .paths
            .iter()
            .map(|(path, access)| Ok((self.spell(path)?, *access)));
        let mut paths = paths.collect::<Result<BTreeMap<_, _>>>()?;
        description
            .inputs
            .extend(outside::fold_climbs(&self.workspace.checkout, &mut paths));
        for (path, access) in paths {
            let Some(input) = self.input(&path, access)? else {
                continue;
            };
            if input == Input::Commit {
                description
                    .inputs
                    .extend(record.reads_beyond_commit.then_some(Input::Repository));
            } else if description.is_watched {
                let exists = self
                    .subject
                    .present
                    .inputs
                    .measure(&input)?
                    .digest
                    .is_some();
                ensure!(
                    exists == (access != Access::Missing),
                    "{input} changed during its build or since"
                );
            }
            if access >= Access::Listed && self.is_neighbour(&path, &description.package) {
                description.pin(Place::Parent, &format!("it may reach {input} from there"));
            }
            description.inputs.insert(input);
        }
        let programs = record
            .programs
            .iter()
            .filter(|it| !TOOLCHAIN.contains(&it.as_str()));
        description
            .inputs
            .extend(programs.cloned().map(Input::Program));
        // The wrappers are identified by what they are.
        let names = record.variables.iter().chain(&record.tool_variables);
        description
            .variables
            .extend(names.filter(|it| !it.starts_with("RUSTC_")).cloned());
        description
            .prefixes
            .extend(record.variable_prefixes.iter().cloned());
        description.tuned_for_cpu |= record.reads_processor;
        Ok(())
    }

    /// `None` for a path that needs no condition.
    pub(crate) fn input(&self, path: &Utf8Path, access: Access) -> Result<Option<Input>> {
        let Subject {
            present,
            unit,
            built,
            ..
        } = *self.subject;
        let workspace = self.workspace;
        if workspace.is_downloaded(path) || self.is_toolchain(path) {
            return Ok(None);
        }
        if present.inputs.is_gits(path) && (access > Access::Probed || !path.ends_with(".git")) {
            return Ok(Some(Input::Commit));
        }
        let inside = path.strip_prefix(&workspace.build).ok();
        if let Some(inside) = inside.filter(|it| it.iter().all(|part| part != "..")) {
            let is_below =
                |folders: &BTreeSet<_>| inside.ancestors().any(|it| folders.contains(it));
            if inside.starts_with(unit.own_folder()) {
                let is_left_over = built.is_script_run() && access == Access::Read;
                ensure!(!is_left_over, "`{inside}` is left from an earlier run");
                return Ok(None);
            }
            let lists_crates = built.is_script_run() && access == Access::Listed;
            if is_below(&self.dependency_folders)
                || is_below(&self.crate_folders) && !lists_crates
                || access == Access::Probed && (path.is_dir() || is_cargos_own(inside))
            {
                return Ok(None);
            }
        }
        // These are there wherever the unit can be built.
        let is_given = || {
            workspace.checkout.starts_with(path)
                || workspace.cargo_home.starts_with(path)
                || path == std::env::temp_dir()
        };
        if access == Access::Probed && is_given() {
            return Ok(None);
        }
        Ok(Some(Input::of(workspace.places.portable(path), access)))
    }

    fn spell(&self, path: &std::path::Path) -> Result<Utf8PathBuf> {
        let text = Utf8Path::from_path(path);
        let text =
            text.with_context(|| format!("it used `{}`, whose name is not UTF-8", path.display()))?;
        Ok(self.workspace.movable.respell(text))
    }

    fn is_toolchain(&self, path: &Utf8Path) -> bool {
        let name = path.file_name().unwrap_or_default();
        let is_cargos = |inside: &Utf8Path| {
            inside.as_str().starts_with('.')
                || inside.starts_with("bin") && TOOLCHAIN.contains(&name)
        };
        let mut folders = self.subject.present.host.toolchain_folders().iter();
        folders.any(|it| path.starts_with(it))
            || path
                .strip_prefix(&self.workspace.cargo_home)
                .is_ok_and(is_cargos)
    }

    /// Its own outputs, and what tools keep only to be quicker next time.
    fn may_write(&self, path: &Utf8Path) -> bool {
        let Subject {
            present,
            unit,
            built,
            ..
        } = *self.subject;
        let is_own = |inside: &Utf8Path| {
            let mut folders = self.crate_folders.iter();
            inside.starts_with(unit.own_folder())
                || !built.is_script_run() && folders.any(|it| inside.starts_with(it))
        };
        path.strip_prefix(&self.workspace.build).is_ok_and(is_own)
            || path.iter().any(|it| it == "__pycache__")
            || present.inputs.is_gits(path)
            || self.is_toolchain(path)
    }

    fn is_neighbour(&self, path: &Utf8Path, package: &Utf8Path) -> bool {
        let BuildSite {
            checkout,
            build,
            target,
            cargo_home,
            ..
        } = self.workspace;
        ![checkout.as_path(), build, target, cargo_home, package]
            .iter()
            .any(|it| path.starts_with(it))
            && !self.subject.present.inputs.is_gits(path)
            && outside::lies_beside(checkout, path)
    }
}

/// The marks by which scripts find the build folder.
fn is_cargos_own(inside: &Utf8Path) -> bool {
    inside == "CACHEDIR.TAG" || inside == ".rustc_info.json"
}
