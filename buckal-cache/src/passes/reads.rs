//! From the record of what a test read to the conditions under which it would pass again.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::time::{Duration, SystemTime};

use anyhow::{Result, bail, ensure};
use buckal_prelude::facts::file_identity::Stamp;
use buckal_prelude::facts::watch::{Access, Record};
use camino::{Utf8Path, Utf8PathBuf};

use super::clues::Clues;
use super::launch::TestLaunch;
use super::pass::{self, Conditions};
use crate::cargo::validity::inputs::{Input, Inputs, Memo};
use crate::cargo::validity::outside;
use crate::platform;
use crate::store::Digest;

/// A filesystem's clock may be behind by this much.
const TICK: Duration = Duration::from_millis(20);
/// The usual harness asks for it in every run, and it differs between a terminal and CI.
const TERMINAL: &str = "TERM";

pub(super) struct Reads<'a> {
    pub(super) launch: &'a TestLaunch,
    pub(super) record: &'a Record,
    pub(super) began: SystemTime,
    pub(super) inputs: &'a Inputs,
    pub(super) clues: &'a Memo<Utf8PathBuf, Clues>,
}

impl Reads<'_> {
    /// Fails with the reason not to remember the run.
    pub(super) fn conditions(&self) -> Result<Conditions> {
        let (record, folders) = (self.record, &self.inputs.folders);
        if let Some(reason) = &record.escaped {
            bail!("{reason}");
        }
        ensure!(!record.used_network, "it used the network");
        let mut paths = self.paths()?;
        let mut conditions = Conditions::default();
        let mut walks_variables =
            !record.variable_prefixes.is_empty() || self.launch.description.has("inlined");

        let climbs = outside::fold_climbs(&folders.checkout, &mut paths);
        let programs = record.programs.iter().cloned().map(Input::Program);
        for input in climbs.into_iter().chain(programs) {
            let measure = pass::measure(&input, self.launch, self.inputs)?;
            ensure!(measure.changed < self.began - TICK, changed(&input));
            conditions.inputs.push((input, measure.digest));
        }
        for (path, access) in paths {
            conditions.inputs.push(self.condition(&path, access)?);
            let is_inside = path.starts_with(&folders.checkout);
            if !is_inside && outside::lies_beside(&folders.checkout, &path) {
                conditions.parent = folders.checkout.parent().map(ToString::to_string);
            }
            if is_inside && access == Access::Read {
                let look = || Clues::in_file(&path, &folders.checkout, &folders.places);
                let clues = self.clues.get(&path, look);
                walks_variables |= clues.walks_variables;
                if clues.holds_checkout {
                    conditions.checkout = Some(folders.checkout.to_string());
                }
            }
        }
        let value = |name: &String| (name.clone(), self.launch.variable(name));
        conditions.variables = self.variables().map(value).collect();
        conditions.all_variables = walks_variables.then(|| self.launch.all_variables());
        conditions.processor = record.reads_processor.then(pass::processor);
        Ok(conditions)
    }

    /// Without the toolchain, which is in the key, and without the test's own temporary files.
    fn paths(&self) -> Result<BTreeMap<Utf8PathBuf, Access>> {
        let written = self.record.written.iter().map(|it| self.spell(it));
        let written = BTreeSet::from_iter(written);
        if let Some(path) = written.iter().find(|it| !self.is_scratch(it)) {
            bail!("it wrote {}", self.input(path, Access::Read));
        }
        let toolchain = self.launch.paths("toolchain");
        let toolchain =
            toolchain.flat_map(|it| [buckal_workspace::paths::real(&it).ok(), Some(it)]);
        let toolchain = Vec::from_iter(toolchain.flatten());
        let searched = Vec::from_iter(self.launch.paths("searched"));
        let is_missing = |path: &Path| self.record.paths.get(path) == Some(&Access::Missing);
        let mut paths = BTreeMap::new();
        for (exact, access) in &self.record.paths {
            let path = self.spell(exact);
            let is_left_out = match access {
                _ if toolchain.iter().any(|it| path.starts_with(it)) => true,
                Access::Read if written.contains(&path) => {
                    bail!("it changed `{path}`, which it had read")
                }
                Access::Read => false,
                // The loader tries many of these.
                Access::Missing if exact.parent().is_some_and(is_missing) => true,
                Access::Listed if searched.contains(&path) => true,
                Access::Probed if self.inputs.folders.checkout.starts_with(&path) => true,
                // It has cleared away what an earlier run left.
                _ => path.ancestors().any(|it| written.contains(it)),
            };
            if !is_left_out {
                ensure!(
                    exact.to_str().is_some(),
                    "it used `{path}`, whose name is not UTF-8"
                );
                paths.insert(path, *access);
            }
        }
        Ok(paths)
    }

    fn condition(&self, path: &Utf8Path, access: Access) -> Result<(Input, Option<Digest>)> {
        let input = self.input(path, access);
        let measure = pass::measure(&input, self.launch, self.inputs)?;
        let is_settled = match access {
            Access::Missing => measure.digest.is_none(),
            _ if measure.digest.is_none() => false,
            Access::Probed if path.is_dir() => true,
            // The build has only just ended, and other tests are being given links to its files.
            _ if path.starts_with(&self.inputs.folders.build) => {
                platform::modified(path).is_ok_and(|it| it <= self.began)
            }
            _ => measure.changed < self.began - TICK,
        };
        ensure!(is_settled, changed(&input));
        Ok((input, measure.digest))
    }

    fn input(&self, path: &Utf8Path, access: Access) -> Input {
        Input::of(self.inputs.folders.places.portable(path), access)
    }

    /// To a program of the project every variable may matter, even one such as `LANG` or `NO_COLOR`.
    fn variables(&self) -> impl Iterator<Item = &String> {
        let record = self.record;
        let is_ours = |program: &Path| {
            let is_inside = |it: Utf8PathBuf| it.starts_with(&self.inputs.folders.checkout);
            let is_doctest = program.ends_with("rust_out");
            program.as_os_str().is_empty() || is_doctest || is_inside(self.spell(program))
        };
        let ours = record.asked.iter().filter(move |it| is_ours(it.0));
        let ours = ours.flat_map(|it| it.1).filter(|it| *it != TERMINAL);
        ours.chain(&record.variables).chain(&record.tool_variables)
    }

    fn is_scratch(&self, path: &Utf8Path) -> bool {
        let temporary = ["/tmp", "/var/tmp", "/dev/shm"].into_iter();
        let mut temporary = temporary.chain(self.launch.text_of("TMPDIR"));
        self.launch.paths("scratch").any(|it| path.starts_with(it))
            || !path.starts_with(&self.inputs.folders.checkout)
                && temporary.any(|it| !it.is_empty() && path.starts_with(it))
    }

    /// A name that is not UTF-8 is altered, which will do for a temporary file.
    fn spell(&self, path: &Path) -> Utf8PathBuf {
        let text = path.to_string_lossy();
        self.inputs.folders.places.respell(text.as_ref().into())
    }
}

fn changed(input: &Input) -> String {
    format!("{input} changed while it ran")
}

/// Whether a test may have failed only because it was watched.
pub(super) fn may_be_disturbed(record: &Record) -> bool {
    const SETS_USER_OR_GROUP: u32 = 0o6000;
    // Below the watcher, no program gains rights.
    let gains_rights = |path: &Path| {
        let mode = |it| Stamp::from(&it).mode;
        let file = path.metadata().ok().filter(|it| it.is_file());
        file.is_some_and(|it| mode(it) & SETS_USER_OR_GROUP != 0)
    };
    let mut programs = record
        .programs
        .iter()
        .filter_map(|it| which::which(it).ok());
    record.escaped.is_some()
        || record.asked.values().any(|it| it.contains("LD_PRELOAD"))
        || record.paths.keys().any(|it| gains_rights(it))
        || programs.any(|it| gains_rights(&it))
}
