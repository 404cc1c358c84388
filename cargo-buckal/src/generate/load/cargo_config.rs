//! What Cargo's config says of the build. Only the project's files reach generated files; a person's own never do.

use std::collections::{BTreeSet, HashMap};

use anyhow::Result;
use buckal_platforms::{Cfgs, Predicate, Rustc, Triple};
use buckal_workspace::cargo::config::{Config, Variables, lookup};
use buckal_workspace::error::{Hint, refusal};
use camino::Utf8Path;
use toml::{Table, Value};

use crate::generate::observe::Observer;
use crate::generate::project::Project;
use crate::model::node::TargetConfig;

/// The runner puts the project's path in its place.
const ROOT: &str = "${BUCKAL_PROJECT_ROOT}";

#[derive(Debug, Default)]
pub(crate) struct CargoConfig {
    /// The project's files, merged.
    pub(crate) shared: Config,
    /// The files above the project, those in Cargo's home and optional includes, merged.
    pub(crate) personal: Config,
}

impl CargoConfig {
    pub(crate) fn read(project: &Project, observer: &Observer) -> Result<CargoConfig> {
        let (shared, personal) =
            Config::shared_and_personal(&project.workspace, &project.root, ROOT, observer)?;
        let config = CargoConfig { shared, personal };
        if lookup(&config.shared, &["unstable", "build-std"]).is_some() {
            return Err(refusal(
                "`.cargo/config.toml` sets `unstable.build-std`, and Buck2 does not build the standard library",
                "use a target whose standard library is installed, or keep building this workspace with Cargo",
            ));
        }
        Ok(config)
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
        all.map(|(name, value)| (name, value.replace(ROOT, root.as_str())))
            .collect()
    }

    /// Flags decide the cfgs, and cfgs decide the flags. Like Cargo, this goes round twice.
    pub(crate) fn for_target(&self, triple: Triple, rustc: &Rustc) -> Result<(Cfgs, TargetConfig)> {
        let hint = "check that `rustc -V` works in the workspace, and that it knows this target and the project's `rustflags`";
        let first = rustc
            .cfgs(triple, &self.flags("rustflags", triple, None)?)
            .hint(hint)?;
        let rustflags = self.flags("rustflags", triple, Some(&first))?;
        let cfgs = rustc.cfgs(triple, &rustflags).hint(hint)?;

        let mut config = TargetConfig::from([
            ("rustflags".to_owned(), rustflags),
            (
                "rustdocflags".to_owned(),
                self.flags("rustdocflags", triple, None)?,
            ),
        ]);
        let tables = self.tables(triple, Some(&cfgs))?;
        let first_with = |key: &str| tables.iter().find_map(|table| table.get(key));
        config.extend(first_with("runner").map(|runner| ("runner".to_owned(), words(runner))));
        config.extend(
            first_with("linker")
                .and_then(Value::as_str)
                .map(|linker| ("linker".to_owned(), vec![linker.to_owned()])),
        );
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

    /// The triple's own table, and then each `cfg` table that matches.
    fn tables(&self, triple: Triple, cfgs: Option<&Cfgs>) -> Result<Vec<&Table>> {
        let targets = self.shared.get("target").and_then(Value::as_table);
        let mut tables: Vec<&Value> = targets
            .and_then(|targets| targets.get(triple.as_str()))
            .into_iter()
            .collect();
        for (key, table) in targets
            .into_iter()
            .flatten()
            .filter(|(key, _)| key.starts_with("cfg("))
        {
            let predicate: Predicate = key.parse().hint("correct it in `.cargo/config.toml`")?;
            tables.extend(
                cfgs.filter(|cfgs| predicate.matches(triple, cfgs))
                    .map(|_| table),
            );
        }
        Ok(tables.into_iter().filter_map(Value::as_table).collect())
    }
}

/// Cargo takes a list of strings, or one string to split at spaces.
fn words(value: &Value) -> Vec<String> {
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
