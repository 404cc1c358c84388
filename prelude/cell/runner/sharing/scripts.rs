//! Sharing the runs of build scripts, which may look at anything.
//!
//! A first run records its *conditions*, `review` measures them here, and a second action either
//! adopts the first run or runs the script again, with the present conditions in its key.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::conditions::Conditions;
use super::withhold::{check_contained, withhold};
use super::{edits, guesses};
use crate::cargo::environment::is_ambient;
use crate::cargo::scripts::Outcome;
use crate::error::{self, Result};
use crate::facts::directives::{self, search_folder, Library};
use crate::facts::path_search::{Finding, PathSearch};
use crate::facts::watch::Access;
use crate::reading::{Observed, Reads};
use crate::unit::Unit;
use crate::{digests, files};

pub struct ScriptRun<'a> {
    pub unit: &'a Unit,
    pub observed: &'a Observed,
    pub reads: &'a Reads,
    pub outcome: &'a Outcome,
}

/// Stands the first run in for this one, if the review allows it. Returns whether it did.
pub fn adopt(unit: &Unit) -> Result<bool> {
    let spec = &unit.spec;
    match spec.get("verdict") {
        Some(verdict) if files::read(verdict)?.is_empty() => {}
        _ => return Ok(false),
    }
    // The outcome names the first run's folder, which this link keeps among the inputs of its users.
    if !files::can_link(&spec.path("made")?) {
        return Ok(false);
    }
    files::link_relative(&spec.path("first-made")?, &spec.path("made")?.join("first"))?;
    for name in ["directives", "link-args"] {
        files::write(
            spec.text(name)?,
            files::read(spec.text(&format!("first-{name}"))?)?,
        )?;
    }
    files::write(spec.text("conditions")?, "")?;
    files::write(spec.text("marker")?, "").map(|()| true)
}

impl ScriptRun<'_> {
    /// Records the run's conditions. Gives the state of the system's libraries that it links.
    pub fn guard(&self) -> Result<String> {
        let unit = self.unit;
        if !unit.toolchain.is_shared() {
            return Ok(String::new());
        }
        let (libraries, made) = (
            self.system_libraries(),
            files::below(&unit.spec.path("made")?),
        );
        let is_native = made.iter().any(|file| {
            let extension = file.extension().and_then(|it| it.to_str());
            matches!(extension, Some("a" | "lib" | "so" | "dylib" | "dll"))
        });
        let is_known = self.observed.is_watched || is_native && !unit.is_local();
        let mut conditions = Conditions::default();
        if is_known {
            conditions = self.conditions(&made);
            libraries
                .iter()
                .for_each(|it| conditions.add_path(it, Access::Read));
        }
        let (conditions, marker) = (conditions.measured(), unit.spec.text("marker")?);
        files::write(unit.spec.text("conditions")?, &conditions)?;
        files::write(marker, "")?;
        let verdict = match is_known {
            true => self.check(&conditions),
            false => Err("its build script may have looked at anything".to_owned()),
        };
        verdict.or_else(|reason| withhold(unit, marker, &reason))?;
        Ok(libraries.iter().map(|it| digests::path(it)).collect())
    }

    /// Fails with the reason not to share.
    fn check(&self, conditions: &str) -> Result<()> {
        let unit = self.unit;
        check_contained(unit, self.observed)?;
        if let Some(key) = unit.spec.get("verdict").map(files::read).transpose()? {
            let key: BTreeSet<&str> = key.lines().collect();
            if conditions.lines().any(|it| !key.contains(it)) {
                return Err("its build script has looked at something new".to_owned());
            }
        }
        let guessed = (!self.observed.is_watched).then(|| files::below(&unit.root));
        let read = self
            .reads
            .beyond
            .iter()
            .filter(|it| *it.1 == Access::Read)
            .map(|it| it.0);
        edits::check(
            self.reads
                .sources
                .iter()
                .chain(read)
                .chain(guessed.iter().flatten()),
        )?;
        unit.toolchain.check_linker()
    }

    fn conditions(&self, made: &[PathBuf]) -> Conditions {
        let record = &self.observed.record;
        let mut conditions = Conditions::default();
        for (path, access) in &self.reads.beyond {
            conditions.add_path(path, *access);
        }
        for name in &record.programs {
            conditions.add_named("program", name);
        }
        for prefix in &record.variable_prefixes {
            conditions.add_named("variables", prefix);
        }
        for name in self.variables() {
            conditions.add_named("variable", &name);
            // The runner derives these from the home folder.
            if matches!(name.as_str(), "CARGO" | "CARGO_HOME" | "RUSTUP_HOME") {
                conditions.add_named("variable", "HOME");
            }
            if name.starts_with("PKG_CONFIG") && !self.observed.is_watched {
                conditions.add("pkg-config");
            }
        }
        // A shell or `make` walks its whole environment, so no watcher sees what it takes from there.
        let walks = |it: &PathBuf| {
            [
                "sh", "bash", "dash", "make", "gmake", "cmake", "perl", "python3",
            ]
            .iter()
            .any(|name| it.ends_with(name))
        };
        if !self.observed.is_watched || record.paths.keys().any(walks) {
            conditions.add("native-tools");
        }
        if record.reads_processor {
            conditions.add("processor");
        }
        if self.names_checkout(made) {
            conditions.add("checkout");
        }
        conditions
    }

    fn variables(&self) -> BTreeSet<String> {
        // Which files and programs a tool has found through these is known.
        const LEADING_TO_FILES: [&str; 7] = [
            "CARGO_HOME",
            "HOME",
            "LD_LIBRARY_PATH",
            "PATH",
            "PWD",
            "RUSTUP_HOME",
            "CARGO",
        ];
        let (unit, record) = (self.unit, &self.observed.record);
        let mut names = record.variables.clone();
        names.retain(|it| it != "PATH" || record.programs.is_empty());
        names.extend(
            record
                .tool_variables
                .iter()
                .filter(|it| !LEADING_TO_FILES.contains(&it.as_str()))
                .cloned(),
        );
        names.extend(self.outcome.directives.watched_variables.clone());
        if !self.observed.is_watched {
            names.extend(guesses::read_by_script(unit));
            names.extend(unit.spec.pairs("config-env").map(|it| it.0.to_owned()));
        }
        names.retain(|it| is_ambient(unit, &self.observed.command, it));
        names
    }

    /// Whether the result holds the checkout's path where it cannot be told from other text.
    fn names_checkout(&self, made: &[PathBuf]) -> bool {
        let root = files::text(files::root());
        let is_text = |line: &str| {
            let key = line.trim_start_matches("cargo:").trim_start_matches(':');
            let takes_paths = !["rustc-env=", "rustc-cfg=", "warning="]
                .iter()
                .any(|it| key.starts_with(it));
            line.match_indices(&root).any(|(start, _)| {
                let path = Path::new(&line[start..]);
                let is_path = key.starts_with("rerun-if-changed=") || takes_paths && path.exists();
                !is_path && !files::is_built(path)
            })
        };
        let mut search = PathSearch::new(&[files::root()]);
        // What a script compiles to try a feature names the folder that it ran in.
        search.sources.push(self.unit.root.clone());
        let holds_path = |file: &PathBuf| match file.read_link() {
            Ok(target) => target.starts_with(files::root()),
            Err(_) => std::fs::read(file).map_or(true, |it| search.scan(&it) != Finding::Absent),
        };
        directives::lines(&self.observed.output.stdout).any(is_text) || made.iter().any(holds_path)
    }

    /// The files that the script's `rustc-link-lib` may mean, apart from those in the action's key.
    fn system_libraries(&self) -> Vec<PathBuf> {
        let found = &self.outcome.directives;
        let folders = found
            .search
            .iter()
            .map(|it| self.unit.workspace.join(search_folder(it)));
        let folders: Vec<PathBuf> = folders.collect();
        let mut libraries = Vec::new();
        for names in found
            .libraries
            .iter()
            .map(|it| Library::parse(it).file_names())
        {
            let candidates = folders
                .iter()
                .flat_map(|folder| names.iter().map(|it| folder.join(it)));
            let mut candidates: Vec<PathBuf> = candidates.filter(|it| it.is_file()).collect();
            if candidates.is_empty() {
                for name in names.iter().take(2) {
                    let printed =
                        error::stdout(Command::new("cc").arg(format!("-print-file-name={name}")));
                    let file = PathBuf::from(printed.unwrap_or_default().trim_end());
                    candidates.extend(file.is_absolute().then_some(file));
                }
            }
            libraries.extend(candidates.into_iter().filter(|it| !files::is_built(it)));
        }
        libraries
    }
}
