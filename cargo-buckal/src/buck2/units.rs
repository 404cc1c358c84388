//! The units of a build, read from the descriptions that the cell's rules write for the runner.

use std::collections::HashSet;
use std::process::Command;

use anyhow::{Context, Result, anyhow};
use buckal_prelude::facts::directives::Directives;
use buckal_prelude::facts::spec::{ROOT_MARK, Spec};
use buckal_workspace::paths;
use camino::{Utf8Path, Utf8PathBuf};

/// What to make of the chosen targets. `rules/views.bzl` has a sub-target for each.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Goal {
    Build,
    /// To build, and to learn the command that starts the result.
    Run,
    Check,
    Clippy {
        with_dependencies: bool,
    },
    Doc {
        with_dependencies: bool,
    },
}

impl Goal {
    pub(super) fn sub_target(self) -> &'static str {
        match self {
            Goal::Build => "units.build",
            Goal::Run => "units.run",
            Goal::Check => "units.check",
            Goal::Clippy { with_dependencies } if with_dependencies => "units.clippy",
            Goal::Clippy { .. } => "units.clippy-alone",
            Goal::Doc { with_dependencies } if with_dependencies => "units.doc",
            Goal::Doc { .. } => "units.doc-alone",
        }
    }

    pub(super) fn generates_code(self) -> bool {
        matches!(self, Goal::Build | Goal::Run)
    }
}

#[derive(Clone)]
pub(crate) struct Unit {
    /// The project's folder, where the description's paths start.
    root: Utf8PathBuf,
    pub(super) path: Utf8PathBuf,
    pub(super) spec: Spec,
}

/// A target that was asked for, and built.
pub(crate) struct Root {
    /// With its cell, as in `root//app:app`.
    pub(crate) label: String,
    pub(crate) unit: Unit,
    pub(super) command: Option<Utf8PathBuf>,
}

/// A unit, and the runner's mode for it: `build`, `check`, `clippy`, or `run` for a script.
pub(super) type Step = (Unit, &'static str);

impl Unit {
    pub(super) fn read(root: &Utf8Path, path: &str) -> Result<Unit> {
        let path = paths::normalize(&root.join(path));
        Ok(Unit {
            spec: Spec::read(&path).map_err(|error| anyhow!(error))?,
            root: root.to_owned(),
            path,
        })
    }

    pub(super) fn text(&self, key: &'static str) -> &str {
        self.spec.get(key).unwrap_or_default()
    }

    /// Its package's name and version.
    pub(crate) fn package(&self) -> (&str, &str) {
        self.text("package").split_once('@').unwrap_or_default()
    }

    pub(crate) fn name(&self) -> &str {
        self.text("name")
    }

    /// `lib`, `bin`, `example`, `test`, `bench`, `script`, or `run` for a script's run.
    pub(crate) fn kind(&self) -> &str {
        self.text("kind")
    }

    /// What tells it from every other unit in a file's name.
    pub(crate) fn hash(&self) -> &str {
        self.text("hash")
    }

    pub(crate) fn is_macro(&self) -> bool {
        self.spec.has("macro")
    }

    pub(super) fn is_member(&self) -> bool {
        self.text("origin") == "member"
    }

    pub(super) fn is_local(&self) -> bool {
        self.text("origin") != "remote"
    }

    pub(crate) fn is_test(&self) -> bool {
        self.spec.has("harness")
    }

    pub(super) fn is_doctest(&self) -> bool {
        self.kind() == "lib" && !self.spec.has("built") && !self.spec.has("place")
    }

    /// Its package's folder.
    pub(super) fn folder(&self) -> Utf8PathBuf {
        paths::normalize(&self.root.join(self.text("tree")).join(self.text("folder")))
    }

    /// What the runner makes of it in a mode.
    pub(super) fn file_in(&self, mode: &str) -> Utf8PathBuf {
        match (self.spec.get("place"), mode) {
            (Some(place), "build") => self.path.with_file_name("target").join(place),
            (None, "build") => self.root.join(self.text("built")),
            (None, "check") => self.root.join(self.text("checked")),
            _ => {
                let name = self.name().replace('-', "_");
                self.path
                    .with_file_name(format!("lib{name}-{mode}{}.rmeta", self.hash()))
            }
        }
    }

    /// The program or the library.
    pub(crate) fn file(&self) -> Utf8PathBuf {
        self.file_in("build")
    }

    /// The compiler's messages, one JSON object on each line.
    pub(super) fn messages(&self, mode: &str) -> String {
        let file = self.path.with_file_name(format!("{mode}.json"));
        fs_err::read_to_string(file).unwrap_or_default()
    }

    /// What a script's run has printed, and its `OUT_DIR`.
    pub(super) fn script_outcome(&self) -> Option<(Directives, String)> {
        let stored = Spec::read(self.root.join(self.spec.get("directives")?)).ok()?;
        let restored = |text: &str| text.replace(ROOT_MARK, self.root.as_str());
        let printed = restored(&Vec::from_iter(stored.all("printed")).join("\n"));
        let directives = Directives::parse(printed.as_bytes()).ok()?;
        Some((directives, restored(stored.get("out-dir")?)))
    }

    /// Its direct dependencies. One that a failed build has not described is left out.
    pub(super) fn libraries(&self) -> impl Iterator<Item = Unit> {
        let paths = self.spec.pairs("extern");
        paths.filter_map(|(_, path)| Unit::read(&self.root, path).ok())
    }
}

impl Root {
    /// The command that starts it as Cargo would. For [`Goal::Doc`], the one that documents a unit.
    pub(crate) fn command(&self) -> Result<Command> {
        let missing = || format!("Buck2 has given no command for `{}`", self.label);
        let text = fs_err::read_to_string(self.command.as_ref().with_context(missing)?)?;
        let mut words = text.lines();
        let mut command = Command::new(words.next().with_context(missing)?);
        command.args(words);
        Ok(command)
    }
}

/// Lists each step once, after those that it needs.
pub(super) struct Walk {
    goal: Goal,
    seen: HashSet<(Utf8PathBuf, bool)>,
    pub(super) steps: Vec<Step>,
}

impl Walk {
    pub(super) fn new(goal: Goal) -> Walk {
        let (seen, steps) = Default::default();
        Walk { goal, seen, steps }
    }

    pub(super) fn add_root(&mut self, unit: &Unit) {
        let is_built = self.goal.generates_code();
        let is_new = self.seen.insert((unit.path.clone(), is_built));
        if is_new {
            self.add_below(unit, is_built);
        }
        let mode = match self.goal {
            Goal::Doc { .. } => return,
            Goal::Clippy { .. } => "clippy",
            Goal::Check => "check",
            Goal::Build | Goal::Run if unit.is_doctest() => return,
            Goal::Build | Goal::Run => "build",
        };
        if is_new
            || self.goal
                == (Goal::Clippy {
                    with_dependencies: false,
                })
        {
            self.steps.push((unit.clone(), mode));
        }
    }

    /// `is_built` says that code is generated for the unit, and so for all below it.
    pub(super) fn add_below(&mut self, unit: &Unit, is_built: bool) {
        let libraries = unit.spec.pairs("extern").map(|it| it.1);
        let tools = ["script-unit", "program-unit"].map(|key| unit.spec.get(key));
        let tools = tools.into_iter().flatten().map(|path| (path, true));
        for (path, is_built) in tools.chain(libraries.map(|path| (path, is_built))) {
            let key = paths::normalize(&unit.root.join(path));
            if self.seen.contains(&(key.clone(), is_built)) {
                continue;
            }
            let Ok(below) = Unit::read(&unit.root, path) else {
                continue;
            };
            let is_built = is_built || below.is_macro();
            if self.seen.insert((key, is_built)) {
                self.add_below(&below, is_built);
                let is_linted = self.goal
                    == (Goal::Clippy {
                        with_dependencies: true,
                    });
                let mode = match is_built {
                    _ if below.kind() == "run" => "run",
                    _ if is_linted && below.is_member() => "clippy",
                    true => "build",
                    false => "check",
                };
                self.steps.push((below, mode));
            }
        }
    }
}
