//! Cargo's profiles, resolved to the `-C` settings that rustc gets.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use buckal_workspace::cargo::config;
use buckal_workspace::error::{Hint, refusal};
use toml::{Table, Value};

use super::cargo_config::CargoConfig;
use super::platforms::Platforms;
use super::profile_faults;
use crate::model::packages::Package;
use crate::model::spec;

const BUILT_IN: [&str; 4] = ["dev", "release", "test", "bench"];

#[derive(Debug)]
pub(crate) struct Profiles {
    /// Each with what it inherits merged in.
    pub(crate) by_name: BTreeMap<String, Profile>,
}

#[derive(Clone, Debug)]
pub(crate) struct Profile {
    /// `debug` or `release`: what a build script sees in `PROFILE`.
    pub(crate) root: &'static str,
    table: Table,
    incremental: Option<bool>,
    /// Whether scripts and macros must do without the `rustflags` of their platform.
    withholds_flags: bool,
}

/// Which of a profile's overrides reach a unit.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    /// `None` is any package that no override names.
    pub(crate) package: Option<&'a Package>,
    pub(crate) is_member: bool,
    pub(crate) is_host: bool,
    pub(crate) must_unwind: bool,
}

pub(crate) struct Resolved {
    pub(crate) settings: String,
    /// The same with the debug info that a host unit takes on when it is shared with the target.
    pub(crate) when_shared: String,
}

impl Profiles {
    pub(crate) fn new(
        manifest: &Table,
        config: &CargoConfig,
        platforms: &Platforms,
        packages: &[Package],
    ) -> Result<Profiles> {
        let mut written = manifest.clone();
        let from_config = config.shared.get("profile").and_then(Value::as_table);
        config::merge(&mut written, from_config.cloned().unwrap_or_default());
        let incremental =
            config::lookup(&config.shared, &["build", "incremental"]).and_then(Value::as_bool);
        let mut by_name = BTreeMap::new();
        for name in written.keys().map(String::as_str).chain(BUILT_IN) {
            let checked = inherit(name, &written, written.len() + 2).and_then(|(root, table)| {
                explain(name, profile_faults::check_overrides(&table, packages))?;
                Ok(Profile {
                    root,
                    table,
                    incremental,
                    withholds_flags: config.names_target() && platforms.has_flags_for_a_host(),
                })
            });
            match checked {
                Ok(profile) => by_name.extend((name != "doc").then(|| (name.to_owned(), profile))),
                Err(error) if manifest.contains_key(name) || BUILT_IN.contains(&name) => {
                    return Err(error);
                }
                // Cargo looks at one that only the config has when it is asked for.
                Err(_) => {}
            }
        }
        Ok(Profiles { by_name })
    }
}

fn explain(name: &str, checked: Result<()>) -> Result<()> {
    checked
        .with_context(|| {
            format!("the profile `{name}` in `Cargo.toml` or `.cargo/config.toml` cannot be used")
        })
        .hint("correct or remove that setting")
}

fn inherit(name: &str, written: &Table, depth: usize) -> Result<(&'static str, Table)> {
    if let Some(own) = written.get(name) {
        explain(name, profile_faults::check(name, own))?;
    }
    let own = written
        .get(name)
        .and_then(Value::as_table)
        .cloned()
        .unwrap_or_default();
    let (root, mut table) = match (name, own.get("inherits").and_then(Value::as_str)) {
        ("dev", _) => (
            "debug",
            toml::toml! {
                opt-level = 0
                debug = true
                debug-assertions = true
                overflow-checks = true
                incremental = true
            },
        ),
        ("release", _) => ("release", toml::toml! { opt-level = 3 }),
        (_, Some(parent)) if depth > 0 => inherit(parent, written, depth - 1)?,
        ("test" | "doc", None) => inherit("dev", written, depth)?,
        ("bench", None) => inherit("release", written, depth)?,
        _ => {
            return Err(refusal(
                format!(
                    "the profile `{name}` in `Cargo.toml` does not lead back to `dev` or `release`"
                ),
                format!(
                    "define `[profile.{name}]` with `inherits = \"dev\"` or `inherits = \"release\"`"
                ),
            ));
        }
    };
    config::merge(&mut table, own);
    Ok((root, table))
}

impl Profile {
    pub(crate) fn overrides(&self, package: &Package) -> bool {
        self.override_of(package).is_some()
    }

    pub(crate) fn resolve(&self, subject: Subject<'_>) -> Resolved {
        let host_defaults = Value::Table(toml::toml! {
            opt-level = 0
            codegen-units = "unset"
        });
        let packages = self.table.get("package");
        let overrides = [
            Some(&host_defaults).filter(|_| subject.is_host),
            self.table.get("build-override").filter(|_| subject.is_host),
            packages
                .and_then(|packages| packages.get("*"))
                .filter(|_| !subject.is_member),
            subject
                .package
                .and_then(|package| self.override_of(package)),
        ];
        let overridden = |key: &str| {
            overrides
                .iter()
                .rev()
                .flatten()
                .find_map(|table| table.get(key))
        };
        let get = |key: &str| overridden(key).or_else(|| self.table.get(key));
        let debuginfo = get("debug").and_then(debug_level);
        let others = packages.and_then(Value::as_table).into_iter().flatten();
        let mut others = others.filter_map(|(_, table)| table.get("debug"));
        let may_strip = subject.is_host || others.all(|level| debug_level(level).is_none());

        // Unlike any other key, this one is not handed down to an override that lacks it.
        let strip = match overrides[1..].iter().flatten().last() {
            Some(table) => table.get("strip"),
            None => self.table.get("strip"),
        };

        let render = |debuginfo: Option<String>| {
            let switch = |key: &str| get(key).and_then(Value::as_bool).unwrap_or(false);
            let on_off = |key: &str| Some(if switch(key) { "on" } else { "off" }.to_owned());
            let strip = match strip.map(plain).as_deref() {
                None if debuginfo.is_none() && may_strip => Some("debuginfo".to_owned()),
                None | Some("false" | "none") => None,
                Some("true") => Some("symbols".to_owned()),
                Some(other) => Some(other.to_owned()),
            };
            let lto = get("lto")
                .map(plain)
                .filter(|mode| !subject.is_host && mode != "false");
            let settings = [
                ("opt-level", get("opt-level").map(plain)),
                (
                    "split-debuginfo",
                    get("split-debuginfo")
                        .map(plain)
                        .filter(|_| debuginfo.is_some()),
                ),
                ("debuginfo", debuginfo),
                ("debug-assertions", on_off("debug-assertions")),
                ("overflow-checks", on_off("overflow-checks")),
                (
                    "codegen-units",
                    get("codegen-units")
                        .and_then(Value::as_integer)
                        .map(|units| units.to_string()),
                ),
                (
                    "lto",
                    lto.map(|mode| match mode.as_str() {
                        "true" => "fat".to_owned(),
                        "n" | "no" | "none" => "off".to_owned(),
                        _ => mode,
                    }),
                ),
                (
                    "panic",
                    get("panic")
                        .map(plain)
                        .filter(|mode| !subject.must_unwind && mode != "unwind"),
                ),
                ("rpath", switch("rpath").then(|| "on".to_owned())),
                ("strip", strip),
                (
                    "incremental",
                    self.incremental
                        .unwrap_or(switch("incremental"))
                        .then(|| "on".to_owned()),
                ),
                (
                    "rustflags",
                    (subject.is_host && self.withholds_flags).then(|| "off".to_owned()),
                ),
            ];
            let present = settings
                .into_iter()
                .filter_map(|(name, value)| Some(format!("{name}={}", value?)));
            present.collect::<Vec<_>>().join(" ")
        };
        let is_deferred = subject.is_host && overridden("debug").is_none();
        Resolved {
            settings: render(debuginfo.clone().filter(|_| !is_deferred)),
            when_shared: render(debuginfo),
        }
    }

    fn override_of(&self, package: &Package) -> Option<&Value> {
        let packages = self.table.get("package")?.as_table()?;
        packages
            .iter()
            .find(|(spec, _)| spec::means(spec, package))
            .map(|(_, table)| table)
    }
}

fn debug_level(value: &Value) -> Option<String> {
    match plain(value).as_str() {
        "false" | "0" | "none" => None,
        "true" | "full" => Some("2".to_owned()),
        "limited" => Some("1".to_owned()),
        other => Some(other.to_owned()),
    }
}

fn plain(value: &Value) -> String {
    value
        .as_str()
        .map_or_else(|| value.to_string(), str::to_owned)
}
