//! The parts of Cargo's configuration that change a build without changing a fingerprint.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use camino::{Utf8Path, Utf8PathBuf};
use toml::{Table, Value};

use super::invocation::Invocation;
use super::workspace::cargo_home;
use crate::store::Digest;

const INCLUDE_DEPTH: usize = 16;

pub(super) struct Config {
    /// Each with the folder that its paths are relative to. The first one wins.
    layers: Vec<(Utf8PathBuf, Table)>,
}

impl Config {
    pub(super) fn load(invocation: &Invocation) -> Result<Config> {
        let folder = &invocation.folder;
        let cargo_home = cargo_home(folder)?;
        let mut config = Config { layers: Vec::new() };
        let options: Vec<_> = invocation.values("--config").collect();
        for option in options.into_iter().rev() {
            match folder.join(option) {
                file if file.is_file() => config.add_file(&file, 0)?,
                _ => config.add(folder, folder, option.parse()?, 0)?,
            }
        }
        let homes = folder.ancestors().map(|it| it.join(".cargo"));
        let homes = homes.filter(|home| *home != cargo_home);
        for home in homes.chain([cargo_home.clone()]) {
            let files = ["config", "config.toml"].map(|name| home.join(name));
            if let Some(file) = files.iter().find(|file| file.is_file()) {
                config.add_file(file, 0)?;
            }
        }
        Ok(config)
    }

    fn add_file(&mut self, file: &Utf8Path, depth: usize) -> Result<()> {
        ensure!(depth < INCLUDE_DEPTH, "`{file}` includes itself");
        let table = fs_err::read_to_string(file)?.parse();
        let table = table.with_context(|| format!("cannot parse `{file}`"))?;
        let folder = file.parent().unwrap_or(file);
        self.add(folder, folder.parent().unwrap_or(folder), table, depth)
    }

    fn add(
        &mut self,
        folder: &Utf8Path,
        base: &Utf8Path,
        table: Table,
        depth: usize,
    ) -> Result<()> {
        let includes = table.get("include").and_then(Value::as_array).cloned();
        self.layers.push((base.to_owned(), table));
        for include in includes.unwrap_or_default().iter().rev() {
            let path = include.get("path").unwrap_or(include).as_str();
            if let Some(file) = path.map(|it| folder.join(it)).filter(|it| it.is_file()) {
                self.add_file(&file, depth + 1)?;
            }
        }
        Ok(())
    }

    pub(super) fn digest(&self) -> Digest {
        Digest::of_parts(self.layers.iter().map(|(_, table)| table.to_string()))
    }

    /// The variables that `[env]` gives to rustc and to build scripts.
    pub(super) fn variables(&self) -> BTreeMap<String, String> {
        let mut variables = BTreeMap::new();
        for (base, table) in self.layers.iter().rev() {
            let entries = table.get("env").and_then(Value::as_table);
            for (name, entry) in entries.into_iter().flatten() {
                let flag = |key| entry.get(key).and_then(Value::as_bool) == Some(true);
                let text = entry.get("value").unwrap_or(entry).as_str();
                let value = match (std::env::var(name), text) {
                    (Ok(inherited), _) if !flag("force") => inherited,
                    (_, Some(text)) if flag("relative") => base.join(text).into(),
                    (_, Some(text)) => text.to_owned(),
                    (_, None) => continue,
                };
                variables.insert(name.clone(), value);
            }
        }
        variables
    }

    /// A program such as `build.rustc-wrapper`, which `RUSTC_WRAPPER` overrides.
    pub(super) fn build_tool(&self, key: &str) -> Option<Utf8PathBuf> {
        let variable = key.to_uppercase().replace('-', "_");
        let set = std::env::var(&variable).or(std::env::var(format!("CARGO_BUILD_{variable}")));
        let configured = || {
            let mut layers = self.layers.iter();
            layers.find_map(|(base, table)| program(base, table.get("build")?.get(key)?))
        };
        let chosen = set.ok().map(Utf8PathBuf::from).or_else(configured);
        chosen.filter(|path| !path.as_str().is_empty())
    }

    /// Whether anything but the default decides where Cargo builds.
    pub(super) fn moves_build_folder(&self) -> bool {
        let variables = [
            "CARGO_TARGET_DIR",
            "CARGO_BUILD_TARGET_DIR",
            "CARGO_BUILD_BUILD_DIR",
        ];
        let mut tables = self.layers.iter().filter_map(|(_, it)| it.get("build"));
        variables
            .iter()
            .any(|name| std::env::var_os(name).is_some())
            || tables.any(|build| build.get("target-dir").or(build.get("build-dir")).is_some())
    }

    /// The linkers that are configured, for any target.
    pub(super) fn linkers(&self) -> Vec<Utf8PathBuf> {
        let mut linkers = Vec::new();
        for (base, table) in &self.layers {
            let targets = table.get("target").and_then(Value::as_table);
            let named = targets.into_iter().flatten();
            linkers.extend(named.filter_map(|(_, target)| program(base, target.get("linker")?)));
        }
        linkers
    }
}

/// A name with no slash is looked up on `PATH`.
fn program(base: &Utf8Path, value: &Value) -> Option<Utf8PathBuf> {
    let name = value.as_str()?;
    Some(match name.contains(['/', '\\']) {
        true => base.join(name),
        false => name.into(),
    })
}
