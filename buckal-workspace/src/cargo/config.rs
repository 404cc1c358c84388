//! Cargo's config files, with a person's own told from the project's.

use std::collections::BTreeMap;

use anyhow::Result;
use bincode::Encode;
use camino::{Utf8Path, Utf8PathBuf};
use toml::{Table, Value};

use crate::error::refusal;
use crate::reader::{Disk, Reader};
use crate::{git, paths, text};

const INCLUDE_DEPTH_LIMIT: usize = 16;

/// Some of Cargo's config files, merged.
#[derive(Clone, Debug, Default)]
pub struct Config(Table);

/// `[env]`.
#[derive(Clone, Debug, Default, PartialEq, Encode)]
pub struct Variables {
    /// These yield to the environment.
    pub default: BTreeMap<String, String>,
    /// These have `force = true`, and override the environment.
    pub forced: BTreeMap<String, String>,
}

/// One file, or one `--config` option.
struct Layer {
    table: Table,
    /// Where its relative paths start.
    base: Utf8PathBuf,
    is_personal: bool,
}

impl Config {
    /// All that Cargo obeys when it runs in `folder` with these `--config` options. Paths are absolute.
    pub fn in_effect<'a>(
        folder: &Utf8Path,
        options: impl IntoIterator<Item = &'a str>,
    ) -> Result<Config> {
        let mut layers = Layers::around(folder, folder, &Disk)?;
        for option in options {
            match folder.join(option) {
                file if file.is_file() => drop(layers.add_file(&file, true, 0)?),
                _ => {
                    let table = text::parse_toml("--config".into(), option)?;
                    layers.add(table, folder, folder, true, 0)?;
                }
            }
        }
        Ok(Config::merged(layers.found, &Utf8Path::to_string))
    }

    /// The files in the repository, and then a person's own: those above it, those in Cargo's home
    /// and optional includes. In their paths, `root_name` stands for the project's `root`.
    pub fn shared_and_personal(
        workspace: &Utf8Path,
        root: &Utf8Path,
        root_name: &str,
        reader: &dyn Reader,
    ) -> Result<(Config, Config)> {
        let top = git::repository_of(root, reader).unwrap_or(root);
        let layers = Layers::around(workspace, top, reader)?.found.into_iter();
        let (personal, shared) = layers.partition(|layer| layer.is_personal);
        let spell = |base: &Utf8Path| paths::join(root_name, &paths::relative(root, base));
        Ok((
            Config::merged(shared, &spell),
            Config::merged(personal, &spell),
        ))
    }

    /// Both of those, merged in Cargo's order.
    pub fn all(
        workspace: &Utf8Path,
        root: &Utf8Path,
        root_name: &str,
        reader: &dyn Reader,
    ) -> Result<Config> {
        let layers = Layers::around(workspace, root, reader)?.found;
        let spell = |base: &Utf8Path| paths::join(root_name, &paths::relative(root, base));
        Ok(Config::merged(layers, &spell))
    }

    /// Replaces the value at `keys`.
    pub fn set(&mut self, keys: &[&str], value: Value) {
        let Some((last, above)) = keys.split_last() else {
            return;
        };
        let table = above.iter().try_fold(&mut self.0, |table, key| {
            table
                .entry(*key)
                .or_insert(Table::new().into())
                .as_table_mut()
        });
        if let Some(table) = table {
            table.insert(last.to_string(), value);
        }
    }

    fn merged(layers: Vec<Layer>, spell: &dyn Fn(&Utf8Path) -> String) -> Config {
        let mut merged = Table::new();
        for mut layer in layers {
            anchor_paths(&mut layer.table, &spell(&layer.base));
            merge(&mut merged, layer.table);
        }
        Config(merged)
    }

    /// The variables that `[env]` sets.
    pub fn variables(&self) -> Variables {
        let mut variables = Variables::default();
        for (name, entry) in self.entries("env") {
            let value = entry.get("value").unwrap_or(entry).as_str();
            let into = match is_set(entry, "force") {
                true => &mut variables.forced,
                false => &mut variables.default,
            };
            into.insert(name.clone(), value.unwrap_or_default().to_owned());
        }
        variables
    }

    /// A program such as `build.rustc-wrapper`, which `RUSTC_WRAPPER` overrides.
    pub fn build_tool(&self, key: &str) -> Option<Utf8PathBuf> {
        let variable = key.to_uppercase().replace('-', "_");
        let set = std::env::var(&variable).or(std::env::var(format!("CARGO_BUILD_{variable}")));
        let configured = || lookup(self, &["build", key])?.as_str().map(str::to_owned);
        let chosen = set.ok().or_else(configured);
        chosen.filter(|path| !path.is_empty()).map(Into::into)
    }

    /// The linkers that are configured, for any target.
    pub fn linkers(&self) -> Vec<Utf8PathBuf> {
        let targets = self.entries("target").flat_map(|(key, target)| {
            let nested = target.as_table().filter(|_| may_start_a_triple(key));
            nested.into_iter().flat_map(Table::values).chain([target])
        });
        let linkers = targets.filter_map(|target| target.get("linker")?.as_str());
        linkers.map(Into::into).collect()
    }

    /// Whether anything but the default decides where Cargo builds.
    pub fn moves_build_folder(&self) -> bool {
        let variables = [
            "CARGO_TARGET_DIR",
            "CARGO_BUILD_TARGET_DIR",
            "CARGO_BUILD_BUILD_DIR",
        ];
        let is_configured = |key| lookup(self, &["build", key]).is_some();
        variables
            .iter()
            .any(|name| std::env::var_os(name).is_some())
            || is_configured("target-dir")
            || is_configured("build-dir")
    }

    /// The keys and values of a table at the top.
    pub fn entries(&self, table: &str) -> impl Iterator<Item = (&String, &Value)> {
        self.get(table)
            .and_then(Value::as_table)
            .into_iter()
            .flatten()
    }
}

impl std::ops::Deref for Config {
    type Target = Table;

    fn deref(&self) -> &Table {
        &self.0
    }
}

impl Variables {
    /// What a command that Cargo starts gets for each name, given this process's environment.
    pub fn in_effect(self) -> BTreeMap<String, String> {
        let inherit = |(name, value)| {
            let value = std::env::var(&name).unwrap_or(value);
            (name, value)
        };
        self.default
            .into_iter()
            .map(inherit)
            .chain(self.forced)
            .collect()
    }
}

/// `CARGO_HOME`, for a Cargo that runs in `folder`.
pub fn cargo_home(folder: &Utf8Path) -> Option<Utf8PathBuf> {
    match std::env::var("CARGO_HOME") {
        Ok(home) if !home.is_empty() => Some(folder.join(home)),
        _ => Some(paths::user_home()?.join(".cargo")),
    }
}

struct Layers<'a> {
    reader: &'a dyn Reader,
    /// The last one wins.
    found: Vec<Layer>,
}

impl Layers<'_> {
    /// The files outside `top` are personal.
    fn around<'a>(folder: &Utf8Path, top: &Utf8Path, reader: &'a dyn Reader) -> Result<Layers<'a>> {
        let home = cargo_home(folder);
        let mut folders: Vec<_> = folder.ancestors().map(|it| it.join(".cargo")).collect();
        folders.retain(|folder| Some(folder) != home.as_ref());
        folders.extend(home.clone());
        let found = Vec::new();
        let mut layers = Layers { reader, found };
        for folder in folders.iter().rev() {
            let is_personal = !folder.starts_with(top) || Some(folder) == home.as_ref();
            if !layers.add_file(&folder.join("config"), is_personal, 0)? {
                layers.add_file(&folder.join("config.toml"), is_personal, 0)?;
            }
        }
        Ok(layers)
    }

    /// Returns whether the file exists.
    fn add_file(&mut self, path: &Utf8Path, is_personal: bool, depth: usize) -> Result<bool> {
        let Some(text) = self.reader.read(path)? else {
            return Ok(false);
        };
        if depth > INCLUDE_DEPTH_LIMIT {
            return Err(refusal(
                format!("`{path}` is included more than {INCLUDE_DEPTH_LIMIT} levels deep"),
                "remove the cycle in `include`",
            ));
        }
        let folder = path.parent().unwrap_or(path);
        let base = folder.parent().unwrap_or(folder);
        self.add(
            text::parse_toml(path, &text)?,
            folder,
            base,
            is_personal,
            depth,
        )?;
        Ok(true)
    }

    /// Includes start at `folder`, and other paths at `base`.
    fn add(
        &mut self,
        table: Table,
        folder: &Utf8Path,
        base: &Utf8Path,
        is_personal: bool,
        depth: usize,
    ) -> Result<()> {
        let includes = table.get("include").and_then(Value::as_array);
        for include in includes.into_iter().flatten() {
            let name = include.get("path").unwrap_or(include).as_str();
            // An optional file is how a person keeps settings of their own beside the project's.
            let is_personal = is_personal || is_set(include, "optional");
            self.add_file(
                &folder.join(name.unwrap_or_default()),
                is_personal,
                depth + 1,
            )?;
        }
        let base = base.to_owned();
        self.found.push(Layer {
            table,
            base,
            is_personal,
        });
        Ok(())
    }
}

/// The value at a path of keys.
pub fn lookup<'a>(table: &'a Table, keys: &[&str]) -> Option<&'a Value> {
    let (first, rest) = keys.split_first()?;
    rest.iter()
        .try_fold(table.get(*first)?, |value, key| value.get(key))
}

/// Tables are merged and arrays joined. Otherwise `over` wins.
pub fn merge(base: &mut Table, over: Table) {
    for (key, value) in over {
        match (base.get_mut(&key), value) {
            (Some(Value::Table(base)), Value::Table(over)) => merge(base, over),
            (Some(Value::Array(base)), Value::Array(over)) if key != "runner" => base.extend(over),
            (_, value) => drop(base.insert(key, value)),
        }
    }
}

/// To TOML and to Cargo, `[target.thumbv8m.main-none-eabi]` is a table in the table `thumbv8m`.
fn may_start_a_triple(key: &str) -> bool {
    !key.contains(['-', '('])
}

fn is_set(table: &Value, flag: &str) -> bool {
    table.get(flag).and_then(Value::as_bool) == Some(true)
}

/// Relative paths start at the folder that holds `.cargo`, which merging would forget.
fn anchor_paths(table: &mut Table, base: &str) {
    let anchor = |path: &mut String| {
        if Utf8Path::new(path).is_relative() {
            // An empty value gives the folder with a slash at its end, as under Cargo.
            *path = format!("{base}/{path}");
        }
    };
    // A name with no slash is looked up on PATH. Only a runner's string holds arguments too.
    let anchor_program = |table: &mut Value, key: &str| {
        let (program, has_arguments) = match table.get_mut(key) {
            Some(Value::Array(words)) => (words.first_mut(), false),
            other => (other, key == "runner"),
        };
        if let Some(Value::String(program)) = program {
            let name = program.split(' ').next().filter(|_| has_arguments);
            if name.unwrap_or(program).contains(std::path::is_separator) {
                anchor(program);
            }
        }
    };
    for entry in values_mut(table, "env").filter(|entry| is_set(entry, "relative")) {
        if let Some(Value::String(value)) = entry.get_mut("value") {
            anchor(value);
        }
    }
    let anchor_target = |target: &mut Value| {
        anchor_program(target, "linker");
        anchor_program(target, "runner");
    };
    let targets = table.get_mut("target").and_then(Value::as_table_mut);
    for (key, target) in targets.into_iter().flatten() {
        anchor_target(target);
        let nested = target.as_table_mut().filter(|_| may_start_a_triple(key));
        nested
            .into_iter()
            .flatten()
            .for_each(|(_, inner)| anchor_target(inner));
    }
    if let Some(build) = table.get_mut("build") {
        for key in [
            "rustc",
            "rustc-wrapper",
            "rustc-workspace-wrapper",
            "rustdoc",
        ] {
            anchor_program(build, key);
        }
    }
}

fn values_mut<'a>(table: &'a mut Table, key: &str) -> impl Iterator<Item = &'a mut Value> {
    let inner = table.get_mut(key).and_then(Value::as_table_mut);
    inner.into_iter().flatten().map(|(_, value)| value)
}
