//! Cargo's config files. Only the project's reach generated files; a person's own never do.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::Result;
use bincode::Encode;
use buckal_platforms::{Cfgs, Predicate, Rustc, Triple};
use camino::{Utf8Path, Utf8PathBuf};
use toml::{Table, Value};

use crate::error::{Hint, refusal};
use crate::project::Project;
use crate::stamp::Observer;
use crate::{paths, text};

/// The runner puts the project's path in its place.
const ROOT: &str = "${BUCKAL_PROJECT_ROOT}";

const INCLUDE_DEPTH_LIMIT: usize = 16;

#[derive(Debug, Default)]
pub(crate) struct CargoConfig {
    /// The project's files, merged.
    pub(crate) shared: Table,
    /// The files above the project and in Cargo's home, merged.
    pub(crate) personal: Table,
}

/// What the config says for one platform: `rustflags`, `rustdocflags`, `linker`, `runner`, and
/// as `links.NAME` the directives that stand in for a build script.
pub(crate) type TargetConfig = BTreeMap<String, Vec<String>>;

#[derive(Clone, Debug, Default, Encode)]
pub(crate) struct Variables {
    pub(crate) default: BTreeMap<String, String>,
    pub(crate) forced: BTreeMap<String, String>,
}

impl Variables {
    /// The values that a build in the project at `root` sees.
    pub(super) fn resolved(&self, root: &Utf8Path) -> HashMap<String, String> {
        let all = self.default.iter().chain(&self.forced);
        all.map(|(name, value)| (name.clone(), value.replace(ROOT, root.as_str())))
            .collect()
    }
}

impl CargoConfig {
    pub(crate) fn read(project: &Project, observer: &Observer) -> Result<CargoConfig> {
        let home = paths::tool_home("CARGO_HOME", ".cargo");
        let user = paths::user_home();
        let is_repository = |folder: &&Utf8Path| {
            Some(*folder) != user.as_deref() && observer.kind(&folder.join(".git")).is_some()
        };
        let top = project
            .root
            .ancestors()
            .find(is_repository)
            .unwrap_or(&project.root);

        let mut folders: Vec<Utf8PathBuf> = project
            .workspace
            .ancestors()
            .map(|folder| folder.join(".cargo"))
            .collect();
        folders.retain(|folder| Some(folder) != home.as_ref());
        folders.extend(home.clone());
        let mut config = CargoConfig::default();
        for folder in folders.iter().rev() {
            let is_shared = folder.starts_with(top) && Some(folder) != home.as_ref();
            let table = match read_file(&folder.join("config"), project, observer, 0)? {
                Some(table) => Some(table),
                None => read_file(&folder.join("config.toml"), project, observer, 0)?,
            };
            merge(
                if is_shared {
                    &mut config.shared
                } else {
                    &mut config.personal
                },
                table.unwrap_or_default(),
            );
        }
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
        let mut variables = Variables::default();
        for (name, entry) in lookup(&self.shared, &["env"])
            .and_then(Value::as_table)
            .into_iter()
            .flatten()
        {
            let value = entry
                .get("value")
                .unwrap_or(entry)
                .as_str()
                .unwrap_or_default();
            let is_forced = entry.get("force").and_then(Value::as_bool) == Some(true);
            let into = if is_forced {
                &mut variables.forced
            } else {
                &mut variables.default
            };
            into.insert(name.clone(), value.to_owned());
        }
        variables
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
        let registries = self
            .personal
            .get("patch")
            .and_then(Value::as_table)
            .into_iter()
            .flatten();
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

pub(crate) fn lookup<'a>(table: &'a Table, keys: &[&str]) -> Option<&'a Value> {
    let (first, rest) = keys.split_first()?;
    rest.iter()
        .try_fold(table.get(*first)?, |value, key| value.get(key))
}

/// Tables are merged and arrays joined. Otherwise `over` wins.
pub(crate) fn merge(base: &mut Table, over: Table) {
    for (key, value) in over {
        match (base.get_mut(&key), value) {
            (Some(Value::Table(base)), Value::Table(over)) => merge(base, over),
            (Some(Value::Array(base)), Value::Array(over)) if key != "runner" => base.extend(over),
            (_, value) => drop(base.insert(key, value)),
        }
    }
}

fn read_file(
    path: &Utf8Path,
    project: &Project,
    observer: &Observer,
    depth: usize,
) -> Result<Option<Table>> {
    let Some(text) = observer.read(path)? else {
        return Ok(None);
    };
    if depth > INCLUDE_DEPTH_LIMIT {
        return Err(refusal(
            format!("`{path}` is included more than {INCLUDE_DEPTH_LIMIT} levels deep"),
            "remove the cycle in `include`",
        ));
    }
    let mut own: Table = text::parse_toml(path, &text)?;
    let folder = path.parent().unwrap_or(path);
    anchor_paths(
        &mut own,
        &paths::relative(&project.root, folder.parent().unwrap_or(folder)),
    );
    let mut merged = Table::new();
    for include in own
        .get("include")
        .and_then(Value::as_array)
        .into_iter()
        .flatten()
    {
        let name = include
            .get("path")
            .unwrap_or(include)
            .as_str()
            .unwrap_or_default();
        // An optional file is how a person keeps settings of their own beside the project's.
        let included = read_file(&folder.join(name), project, observer, depth + 1)?;
        let is_optional = include.get("optional").and_then(Value::as_bool) == Some(true);
        merge(
            &mut merged,
            included.filter(|_| !is_optional).unwrap_or_default(),
        );
    }
    merge(&mut merged, own);
    Ok(Some(merged))
}

/// Relative paths start at the folder that holds `.cargo`, which merging would forget.
fn anchor_paths(table: &mut Table, base: &str) {
    let anchor = |path: &mut String| {
        if Utf8Path::new(path).is_relative() {
            // An empty value gives the folder with a slash at its end, as under Cargo.
            *path = format!("{}/{path}", paths::join(ROOT, base));
        }
    };
    for (_, entry) in table
        .get_mut("env")
        .and_then(Value::as_table_mut)
        .into_iter()
        .flatten()
    {
        let is_relative = entry.get("relative").and_then(Value::as_bool) == Some(true);
        if let (true, Some(Value::String(value))) = (is_relative, entry.get_mut("value")) {
            anchor(value);
        }
    }
    for (_, target) in table
        .get_mut("target")
        .and_then(Value::as_table_mut)
        .into_iter()
        .flatten()
    {
        for key in ["linker", "runner"] {
            let program = match target.get_mut(key) {
                Some(Value::Array(words)) => words.first_mut(),
                other => other,
            };
            if let Some(Value::String(program)) = program
                && program
                    .split(' ')
                    .next()
                    .is_some_and(|first| first.contains('/'))
            {
                anchor(program);
            }
        }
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
