//! What Cargo's config says of the build. Only the project's files reach generated files; a person's own never do.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::Result;
use buckal_platforms::{Cfgs, Predicate, Rustc, Triple};
use buckal_prelude::facts::spec::ROOT_MARK;
use buckal_workspace::cargo::config::{Config, Variables, lookup};
use buckal_workspace::error::{Hint, refusal};
use buckal_workspace::paths;
use camino::Utf8Path;
use toml::{Table, Value};

use super::unfollowed;
use crate::generate::observe::Observer;
use crate::generate::project::Project;
use crate::model::node::TargetConfig;
use crate::system::toolchain;

/// These wrappers give what rustc gives. Buck2 has a cache of its own, and could not watch their servers.
const CACHES: [&str; 4] = ["cachepot", "kache", "mbx", "sccache"];

/// What Cargo does on a platform.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Target,
    /// It only runs the scripts and macros of a cross build, which get no flags.
    Host,
}

#[derive(Debug, Default)]
pub(crate) struct CargoConfig {
    /// The project's files, merged.
    pub(crate) shared: Config,
    /// The files above the project, those in Cargo's home and optional includes, merged.
    pub(crate) personal: Config,
    /// `RUSTFLAGS` and `RUSTDOCFLAGS`, by the key that each replaces in every table.
    pub(super) replaced_flags: BTreeMap<&'static str, Vec<String>>,
    pub(super) warnings: Vec<String>,
}

impl CargoConfig {
    pub(crate) fn read(project: &Project, observer: &Observer) -> Result<CargoConfig> {
        let (shared, personal) =
            Config::shared_and_personal(&project.workspace, &project.root, ROOT_MARK, observer)?;
        Ok(CargoConfig {
            warnings: unfollowed::refuse(&shared, &project.workspace)?,
            shared,
            personal,
            replaced_flags: BTreeMap::new(),
        })
    }

    /// Whether every build names its target, so that scripts and macros get no `rustflags`.
    pub(super) fn names_target(&self) -> bool {
        lookup(&self.shared, &["build", "target"]).is_some_and(|it| !words(it).is_empty())
    }

    /// The compiler, as Cargo calls it to ask about a platform.
    pub(super) fn rustc(&self, project: &Project, observer: &Observer) -> Rustc {
        let at_root = |text: &str| text.replace(ROOT_MARK, project.root.as_str());
        let wrappers: Vec<String> = self.wrappers().map(|(_, path)| at_root(path)).collect();
        for program in wrappers.iter().filter_map(|it| paths::find_program(it)) {
            observer.watch(&program);
        }
        let variables = self.variables().in_effect().into_iter();
        Rustc::new(toolchain::rustc(), &project.workspace)
            .configured(wrappers, variables.map(|(name, it)| (name, at_root(&it))))
    }

    /// Each key with its program, the outermost first.
    fn wrappers(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let keys = ["rustc-wrapper", "rustc-workspace-wrapper"].into_iter();
        let set =
            keys.filter_map(|key| Some((key, lookup(&self.shared, &["build", key])?.as_str()?)));
        set.filter(|(_, path)| !path.is_empty() && !only_caches(path))
    }

    /// Whether a person's own files have a setting that changes what Cargo builds.
    pub(super) fn has_personal_settings(&self) -> bool {
        let changes = |(key, value): (&String, &Value)| match key.as_str() {
            "rustc-wrapper" | "rustc-workspace-wrapper" => !value.as_str().is_some_and(only_caches),
            key => matches!(key, "incremental" | "rustdocflags" | "rustflags" | "target"),
        };
        let tables = ["env", "profile", "target"];
        tables.iter().any(|it| self.personal.contains_key(*it))
            || self.personal.entries("build").any(changes)
    }

    /// The triples in `build.target`.
    pub(crate) fn default_targets(&self) -> Result<Vec<Triple>> {
        let names = lookup(&self.shared, &["build", "target"])
            .map(words)
            .unwrap_or_default();
        let triples = names
            .iter()
            .filter(|name| *name != "host-tuple")
            .map(|name| name.parse());
        let triples = triples.collect::<Result<_, buckal_platforms::Error>>();
        triples.map_err(|error| {
            refusal(
                format!("`build.target` in `.cargo/config.toml`: {error}"),
                "use a triple from `rustc --print=target-list`",
            )
        })
    }

    pub(crate) fn variables(&self) -> Variables {
        self.shared.variables()
    }

    /// The values that a build in the project at `root` sees.
    pub(super) fn variables_at(&self, root: &Utf8Path) -> HashMap<String, String> {
        let Variables { default, forced } = self.variables();
        let all = default.into_iter().chain(forced);
        all.map(|(name, value)| (name, value.replace(ROOT_MARK, root.as_str())))
            .collect()
    }

    /// Flags decide the cfgs, and cfgs decide the flags. Like Cargo, this goes round twice.
    pub(super) fn for_platform(
        &self,
        triple: Triple,
        purpose: Purpose,
        rustc: &Rustc,
    ) -> Result<(Cfgs, TargetConfig)> {
        let hint = "check that `rustc -V` works in the workspace, and that it knows this target and the project's `rustflags`";
        let flags = |key: &str, cfgs: Option<&Cfgs>| match purpose {
            Purpose::Target => self.flags(key, triple, cfgs),
            Purpose::Host => Ok(Vec::new()),
        };
        let first = rustc.cfgs(triple, &flags("rustflags", None)?).hint(hint)?;
        let rustflags = flags("rustflags", Some(&first))?;
        let cfgs = rustc.cfgs(triple, &rustflags).hint(hint)?;

        let mut config = TargetConfig::from([
            ("rustflags".to_owned(), rustflags),
            ("rustdocflags".to_owned(), flags("rustdocflags", None)?),
        ]);
        config.extend(
            self.wrappers()
                .map(|(key, it)| (key.to_owned(), vec![it.to_owned()])),
        );
        let tables = self.tables(triple, Some(&cfgs))?;
        for key in ["linker", "runner"] {
            let values: Vec<&Value> = tables.iter().filter_map(|it| it.get(key)).collect();
            let is_own = self
                .own_table(triple)
                .is_some_and(|it| it.get(key).is_some());
            if values.len() > 1 && !is_own && purpose == Purpose::Target {
                return Err(refusal(
                    format!(
                        "several `[target.'cfg(…)']` tables in `.cargo/config.toml` give `{triple}` a `{key}`"
                    ),
                    format!("let one of them match, or set it under `[target.{triple}]`"),
                ));
            }
            let program = values.first().map(|value| match value.as_str() {
                Some(path) if key == "linker" => vec![path.to_owned()],
                _ => words(value),
            });
            config.insert(key.to_owned(), program.unwrap_or_default());
        }
        config.retain(|_, values| !values.is_empty());
        for (links, table) in self.tables(triple, None)?.into_iter().flatten() {
            config.extend(
                table
                    .as_table()
                    .map(|table| (format!("links.{links}"), directives(table))),
            );
        }
        Ok((cfgs, config))
    }

    /// The names of the packages that a person's own config swaps for others.
    pub(crate) fn personal_patches(&self) -> BTreeSet<&str> {
        let registries = self.personal.entries("patch");
        let patches = registries
            .filter_map(|(_, patches)| patches.as_table())
            .flatten();
        patches
            .map(|(name, patch)| patch.get("package").and_then(Value::as_str).unwrap_or(name))
            .collect()
    }

    fn flags(&self, key: &str, triple: Triple, cfgs: Option<&Cfgs>) -> Result<Vec<String>> {
        if let Some(flags) = self.replaced_flags.get(key) {
            return Ok(flags.clone());
        }
        let tables = self.tables(triple, cfgs)?;
        let flags: Vec<String> = tables
            .iter()
            .filter_map(|table| table.get(key))
            .flat_map(words)
            .collect();
        Ok(match flags.is_empty() {
            true => lookup(&self.shared, &["build", key])
                .map(words)
                .unwrap_or_default(),
            false => flags,
        })
    }

    /// Cargo splits a triple at its dots, and so never finds one in quotes.
    fn own_table(&self, triple: Triple) -> Option<&Value> {
        let keys = ["target"].into_iter().chain(triple.as_str().split('.'));
        lookup(&self.shared, &Vec::from_iter(keys))
    }

    /// The triple's own table, and then each `cfg` table that matches.
    fn tables(&self, triple: Triple, cfgs: Option<&Cfgs>) -> Result<Vec<&Table>> {
        let mut tables = Vec::from_iter(self.own_table(triple));
        let targets = self.shared.entries("target");
        for (key, table) in targets.filter(|(key, _)| key.starts_with("cfg(")) {
            let predicate: Predicate = key.parse().hint("correct it in `.cargo/config.toml`")?;
            tables.extend(
                cfgs.filter(|cfgs| predicate.matches(triple, cfgs))
                    .map(|_| table),
            );
        }
        Ok(tables.into_iter().filter_map(Value::as_table).collect())
    }
}

pub(super) fn only_caches(wrapper: &str) -> bool {
    Utf8Path::new(wrapper)
        .file_stem()
        .is_some_and(|name| CACHES.contains(&name))
}

/// Cargo takes a list of strings, or one string to split at spaces.
pub(super) fn words(value: &Value) -> Vec<String> {
    match value {
        Value::Array(items) => items
            .iter()
            .filter_map(Value::as_str)
            .map(str::to_owned)
            .collect(),
        other => other
            .as_str()
            .unwrap_or_default()
            .split_whitespace()
            .map(str::to_owned)
            .collect(),
    }
}

fn directives(table: &Table) -> Vec<String> {
    let mut lines = Vec::new();
    for (key, value) in table {
        let mut add = |value: &str| lines.push(format!("cargo:{key}={value}"));
        match value {
            Value::Array(_) => words(value).iter().for_each(|word| add(word)),
            Value::Table(pairs) => pairs.iter().for_each(|(name, value)| {
                add(&format!("{name}={}", value.as_str().unwrap_or_default()))
            }),
            other => add(other.as_str().unwrap_or_default()),
        }
    }
    lines
}
