//! Proof that a unit was built from its inputs as they are now.
//!
//! Cargo compares modification times, which any tool can set. The proof here rests on the time of
//! a file's last change of status, which none can: an input that has not changed since before the
//! compiler started has the content that the compiler read, even against an edit that was undone.

use std::time::SystemTime;

use anyhow::{Result, ensure};
use buckal_prelude::facts::variables::is_set_by_cargo;
use memchr::memmem;

use super::description::{Description, Subject};
use super::inputs::Input;
use super::record::Conditions;
use crate::cargo::formats::fingerprint::Local;
use crate::cargo::formats::site::Locked;
use crate::{git, platform};

/// What the cache knows of how the units in a build folder came to be.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Witness {
    Nothing,
    /// It restored this checkout at this time, and others have run Cargo since.
    Restored(SystemTime),
    /// It started Cargo at this time, with its own variables.
    RanCargo(SystemTime),
}

impl Witness {
    /// `Nothing` for a unit that is older than what the cache saw.
    pub(crate) fn of_unit(self, started: SystemTime) -> Witness {
        match self {
            Witness::Restored(since) | Witness::RanCargo(since) if since <= started => self,
            _ => Witness::Nothing,
        }
    }
}

pub(crate) struct Provenance<'a, 'g> {
    pub(crate) subject: &'a Subject<'a, 'g>,
    pub(crate) description: &'a Description,
    pub(crate) started: SystemTime,
    pub(crate) witness: Witness,
}

impl Provenance<'_, '_> {
    /// The conditions under which the unit was built, or the reason why they are in doubt.
    pub(crate) fn conditions(&self) -> Result<Conditions> {
        let (present, description) = (self.subject.present, self.description);
        let is_downloaded = present.workspace.is_downloaded(&description.package);
        if !is_downloaded && !description.is_watched {
            self.check_built_here()?;
        }
        if !matches!(self.witness, Witness::RanCargo(_)) {
            self.check_same_machine()?;
        }
        self.check_outputs()?;
        let mut inputs = Vec::new();
        for input in &description.inputs {
            let measure = present.inputs.measure(input)?;
            // Cargo reads manifests well before it starts a unit.
            let read = match (self.witness, input) {
                (Witness::Restored(since) | Witness::RanCargo(since), Input::File(path))
                    if path.ends_with("/Cargo.toml") =>
                {
                    since
                }
                _ => self.started,
            };
            ensure!(
                measure.changed < read,
                "{input} changed during its build or since"
            );
            inputs.push((input.clone(), measure.digest));
        }
        let names = description.tracked.variables.union(&description.variables);
        let names = names.filter(|it| !is_set_by_cargo(it));
        let prefixes = description.prefixes.iter();
        Ok(Conditions {
            is_watched: description.is_watched,
            tools: description.tools,
            tuned_for_cpu: description.tuned_for_cpu,
            host: present
                .host
                .facts(description.tools, description.tuned_for_cpu)?,
            locked: if is_downloaded {
                self.locked_entries()?
            } else {
                Vec::new()
            },
            variables: names.map(|it| (it.clone(), present.variable(it))).collect(),
            prefixes: prefixes
                .map(|it| (it.clone(), present.variables_starting(it)))
                .collect(),
            inputs,
            pins: Default::default(),
        })
    }

    fn locked_entries(&self) -> Result<Vec<Locked>> {
        let (present, package) = (self.subject.present, &self.description.package);
        let is_this = |locked: &&Locked| {
            let source = locked.source.as_deref().unwrap_or_default();
            match source
                .strip_prefix("git+")
                .and_then(|it| it.rsplit_once('#'))
            {
                // A Git checkout's folder is named by the start of its commit.
                Some((_, commit)) => package
                    .iter()
                    .any(|it| it.len() > 6 && commit.starts_with(it)),
                None => {
                    !source.is_empty()
                        && package.ends_with(format!("{}-{}", locked.name, locked.version))
                }
            }
        };
        let named = present.locked.iter();
        let named = named.filter(|locked| locked.name == self.subject.unit.package());
        let entries: Vec<_> = named.filter(is_this).cloned().collect();
        ensure!(!entries.is_empty(), "`Cargo.lock` no longer has it");
        let is_edited = present.inputs.is_edited(package);
        ensure!(!is_edited, "`{package}` has been edited");
        Ok(entries)
    }

    /// For a path package that nothing watched.
    fn check_built_here(&self) -> Result<()> {
        let Description {
            tracked,
            variables,
            prefixes,
            inputs,
            ..
        } = self.description;
        // Units have the same names in every checkout, so any of them might have built this one.
        ensure!(
            !self.subject.present.is_build_shared(),
            "other checkouts may share the build folder"
        );
        if self.witness == Witness::Nothing {
            let is_certain = !inputs.contains(&Input::Surroundings) && self.names_this_checkout();
            ensure!(is_certain, "the cache did not see it being built");
        }
        if !matches!(self.witness, Witness::RanCargo(_)) {
            let hidden = variables.difference(&tracked.variables).chain(prefixes);
            if let Some(name) = hidden.into_iter().find(|it| !is_set_by_cargo(it)) {
                let what = if name.is_empty() {
                    "any variable".into()
                } else {
                    format!("`{name}`")
                };
                anyhow::bail!("it may have read {what}, whose value only `cache cargo` would know");
            }
        }
        Ok(())
    }

    /// rustc notes its working folder in a crate's metadata and in debug info.
    fn names_this_checkout(&self) -> bool {
        let workspace = self.subject.present.workspace;
        let Ok(compilation) = self.subject.graph.compilation(self.subject.unit) else {
            return false;
        };
        // The bytes that end a string there.
        let names = |bytes: &[u8], path: &camino::Utf8Path| {
            let ends = memmem::find_iter(bytes, path.as_str()).map(|it| it + path.as_str().len());
            ends.into_iter()
                .any(|end| matches!(bytes.get(end), Some(0 | 0xc1)))
        };
        let inside = workspace
            .root
            .strip_prefix(&workspace.checkout)
            .unwrap_or(&workspace.root);
        let others = git::worktrees(&workspace.checkout)
            .unwrap_or_default()
            .into_iter();
        let others = others.filter(|it| *it != workspace.checkout);
        let others: Vec<camino::Utf8PathBuf> = others
            .map(|it| it.join(inside).components().collect())
            .collect();
        let outputs = compilation
            .outputs
            .iter()
            .filter(|it| it.extension() != Some("d"));
        // A library holds only its own code, and a program that of its dependencies too.
        let is_evidence = |bytes: Vec<u8>| {
            let is_mixed = compilation.is_linked && others.iter().any(|it| names(&bytes, it));
            let root = compilation.working_folder.join(&compilation.crate_root);
            !is_mixed && (names(&bytes, &compilation.working_folder) || names(&bytes, &root))
        };
        outputs
            .flat_map(|it| fs_err::read(workspace.build.join(it)))
            .any(is_evidence)
    }

    /// Looks for signs that a build by others had other tools or variables than this process has.
    fn check_same_machine(&self) -> Result<()> {
        let Subject {
            present,
            graph,
            unit,
            ..
        } = *self.subject;
        let host = present.host;
        let changed = host.tools_changed(self.description.tools)?;
        ensure!(
            changed.is_none_or(|changed| changed < self.subject.built.written),
            "a tool that it may have used has been replaced since"
        );
        for local in &graph.node(unit)?.fingerprint.local {
            if let Local::RerunIfEnvChanged { var, val } = local {
                // rustup may add to `PATH` on the way to Cargo.
                let is_same = host.variable(var) == val.as_deref();
                ensure!(
                    is_same || is_set_by_cargo(var) || var == "PATH",
                    "it was built with another value of `{var}`"
                );
            }
        }
        let compilation = graph.compilation(unit).ok();
        for (name, value) in compilation.iter().flat_map(|it| &it.dep_info.variables) {
            // The value may also have come from its script, which has a record of its own.
            let is_from_script = || {
                let node = graph.node(unit).ok();
                let edges = node.iter().flat_map(|it| it.edges.concat());
                let printed = edges.map(|it| present.workspace.build.join(&it.script_files()[0]));
                let line = format!("rustc-env={name}=");
                printed
                    .flat_map(fs_err::read)
                    .any(|it| memmem::find(&it, line.as_bytes()).is_some())
            };
            let is_same = host.variable(name) == value.as_deref();
            ensure!(
                is_same || is_set_by_cargo(name) || is_from_script(),
                "it was built with another value of `{name}`"
            );
        }
        Ok(())
    }

    fn check_outputs(&self) -> Result<()> {
        let Subject { unit, built, .. } = self.subject;
        let out_dir = unit.out_dir();
        // Cargo writes a fingerprint's details just after the hash, which dates the build.
        let outputs = self.description.outputs.iter();
        for path in outputs.filter(|it| !it.starts_with(unit.fingerprint_folder())) {
            let file = self.subject.present.workspace.build.join(path);
            let metadata = fs_err::symlink_metadata(&file)?;
            if !metadata.is_file() {
                ensure!(
                    metadata.is_dir() || metadata.is_symlink(),
                    "`{path}` is no plain file"
                );
                continue;
            }
            let is_untouched = metadata.modified()? <= built.finished;
            ensure!(is_untouched, "`{path}` was changed after its build");
            // Cargo never empties `OUT_DIR`, and a script may take what it finds there.
            let is_left_over = built.is_script_run()
                && path.starts_with(&out_dir)
                && platform::changed(&metadata) < self.started;
            ensure!(!is_left_over, "`{path}` is left from an earlier run");
        }
        Ok(())
    }
}
