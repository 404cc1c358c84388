//! Proof that a unit was built from its inputs as they are now.
//!
//! Cargo compares modification times, which any tool can set. The proof here rests on the time of
//! a file's last change of status, which none can: an input that has not changed since before the
//! compiler started has the content that the compiler read, even against an edit that was undone.

use std::time::SystemTime;

use anyhow::{Result, ensure};
use buckal_prelude::facts::variables::is_set_by_cargo;

use super::describe::{Description, Subject};
use super::record::Conditions;
use super::sources::Input;
use crate::cargo::formats::fingerprint::Local;
use crate::cargo::formats::site::Locked;
use crate::platform;

/// What the cache knows of how the units in a build folder came to be.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Witness {
    Nothing,
    /// It restored this checkout at this time, and others have run Cargo since.
    Restored(SystemTime),
    /// It started Cargo at this time, with its own variables.
    RanCargo(SystemTime),
}

pub(crate) struct Provenance<'a> {
    subject: &'a Subject<'a>,
    description: &'a Description,
    started: SystemTime,
    /// `Nothing` for a unit that is older than what the cache saw.
    witness: Witness,
}

impl<'a> Provenance<'a> {
    pub(crate) fn new(
        subject: &'a Subject<'a>,
        description: &'a Description,
        started: SystemTime,
        witness: Witness,
    ) -> Provenance<'a> {
        let witness = match witness {
            Witness::Restored(since) | Witness::RanCargo(since) if since <= started => witness,
            _ => Witness::Nothing,
        };
        Provenance {
            subject,
            description,
            started,
            witness,
        }
    }

    /// The conditions under which the unit was built, or the reason why they are in doubt.
    pub(crate) fn conditions(&self) -> Result<Conditions> {
        let Description {
            package,
            tools,
            tuned_for_cpu,
            declared,
            undeclared,
            ..
        } = self.description;
        let present = self.subject.present;
        let mut locked = Vec::new();
        match present.workspace.is_downloaded(package) {
            true => locked = self.locked_entries()?,
            false => self.check_seen()?,
        }
        if !matches!(self.witness, Witness::RanCargo(_)) {
            self.check_same_machine()?;
        }
        self.check_outputs()?;
        let mut inputs = Vec::new();
        for input in &self.description.inputs {
            let measure = present.sources.measure(input)?;
            ensure!(
                measure.changed < self.started,
                "{input} changed during its build or since"
            );
            inputs.push((input.clone(), measure.digest));
        }
        let names = declared.union(undeclared).filter(|it| !is_set_by_cargo(it));
        let variables = names.map(|name| (name.clone(), present.variable(name)));
        Ok(Conditions {
            tools: *tools,
            tuned_for_cpu: *tuned_for_cpu,
            host: present.host.facts(*tools, *tuned_for_cpu),
            locked,
            variables: variables.collect(),
            inputs,
            only_at: None,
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
        let is_edited = present.sources.is_edited(package);
        ensure!(!is_edited, "`{package}` has been edited");
        Ok(entries)
    }

    fn check_seen(&self) -> Result<()> {
        let present = self.subject.present;
        let workspace = present.workspace;
        let (Witness::Restored(since) | Witness::RanCargo(since)) = self.witness else {
            anyhow::bail!("the cache did not see it being built");
        };
        // Units have the same names in every checkout, so any of them might have built this one.
        ensure!(
            !present.is_build_shared(),
            "other checkouts may share the build folder"
        );
        // Cargo reads manifests well before it starts a unit.
        for folder in [&self.description.package, &workspace.root] {
            let manifest = Input::Path(workspace.roots.portable(&folder.join("Cargo.toml")));
            let changed = platform::changed(&fs_err::metadata(folder.join("Cargo.toml"))?);
            ensure!(
                changed < since,
                "{manifest} changed during its build or since"
            );
        }
        let mut hidden = self
            .description
            .undeclared
            .difference(&self.description.declared);
        if let (Witness::Restored(_), Some(name)) = (self.witness, hidden.next()) {
            anyhow::bail!("it may have read `{name}`, whose value only `cache cargo` would know");
        }
        Ok(())
    }

    /// Looks for signs that a build by others had other tools or variables than this process has.
    fn check_same_machine(&self) -> Result<()> {
        let host = &self.subject.present.host;
        let changed = host.tools_changed(self.description.tools);
        ensure!(
            changed.is_none_or(|changed| changed < self.subject.built.written),
            "a tool that it may have used has been replaced since"
        );
        for local in &self.subject.fingerprint.local {
            if let Local::RerunIfEnvChanged { var, val } = local {
                // rustup may add to `PATH` on the way to Cargo.
                let is_same = host.variable(var) == val.as_deref();
                ensure!(
                    is_same || is_set_by_cargo(var) || var == "PATH",
                    "it was built with another value of `{var}`"
                );
            }
        }
        Ok(())
    }

    fn check_outputs(&self) -> Result<()> {
        let Subject { unit, built, .. } = self.subject;
        let out_dir = unit.out_dir();
        for path in &self.description.outputs {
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
