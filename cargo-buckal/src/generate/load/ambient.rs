//! Cargo's config as one command sees it: with a person's own files, and with the variables that
//! stand for its keys. Committed files never depend on this.

use std::collections::BTreeMap;
use std::env;

use anyhow::Result;
use buckal_platforms::{PlatformSet, Triple};
use buckal_prelude::facts::spec::ROOT_MARK;
use buckal_workspace::cargo::config::{Config, Variables, lookup};
use buckal_workspace::cargo::manifest::Manifest;
use buckal_workspace::paths;
use toml::Value;

use super::cargo_config::{self, CargoConfig};
use super::platforms::Platforms;
use super::profiles::Profiles;
use crate::generate::observe::Observer;
use crate::generate::project::Project;
use crate::model::packages::Package;
use crate::model::selection::Selection;

/// Each stands for a key of `[build]`. Of two for one key, the later wins.
/// `CARGO_INCREMENTAL` is left out: CI sets it, and would then share no member with developers.
const OF_BUILD: [(&str, &str); 7] = [
    (
        "CARGO_BUILD_RUSTC_WORKSPACE_WRAPPER",
        "rustc-workspace-wrapper",
    ),
    ("CARGO_BUILD_RUSTC_WRAPPER", "rustc-wrapper"),
    ("CARGO_BUILD_RUSTDOCFLAGS", "rustdocflags"),
    ("CARGO_BUILD_RUSTFLAGS", "rustflags"),
    ("CARGO_BUILD_TARGET", "target"),
    ("RUSTC_WORKSPACE_WRAPPER", "rustc-workspace-wrapper"),
    ("RUSTC_WRAPPER", "rustc-wrapper"),
];

const OF_TARGET: [&str; 4] = ["linker", "runner", "rustdocflags", "rustflags"];

const OF_PROFILE: &str = "codegen-units debug debug-assertions incremental lto opt-level \
                          overflow-checks panic rpath split-debuginfo strip";

pub(crate) struct Ambient {
    /// It has one target and one host, which may be the same.
    pub(crate) platforms: Platforms,
    pub(crate) profiles: Profiles,
    pub(crate) variables: Variables,
}

/// Those of this process that change what Cargo builds.
pub(crate) fn variables() -> BTreeMap<String, String> {
    let counts = |(name, value): &(String, String)| {
        let is_flags = matches!(
            name.trim_start_matches("CARGO_ENCODED_"),
            "RUSTFLAGS" | "RUSTDOCFLAGS"
        );
        let is_of_target = OF_TARGET
            .iter()
            .any(|key| name.ends_with(&shout(&["", key])));
        let is_of_build = OF_BUILD.iter().any(|it| it.0 == name);
        let only_caches = name.ends_with("WRAPPER") && cargo_config::only_caches(value);
        // Some versions of rust-analyzer wrap rustc to skip each check, and Buck2 needs its output.
        let skips_checks = name == "RUSTC_WRAPPER" && env::var_os("RA_RUSTC_WRAPPER").is_some();
        is_flags
            || is_of_build && !only_caches && !skips_checks
            || name.starts_with("CARGO_PROFILE_")
            || name.starts_with("CARGO_TARGET_") && is_of_target
    };
    let all =
        env::vars_os().filter_map(|(name, it)| name.into_string().ok().zip(it.into_string().ok()));
    all.filter(counts).collect()
}

/// Everything but what rustc must be asked.
pub(crate) struct Layers<'a> {
    project: &'a Project,
    config: CargoConfig,
    set: BTreeMap<String, String>,
}

impl<'a> Layers<'a> {
    pub(crate) fn read(
        project: &'a Project,
        selection: &Selection,
        observer: &Observer,
    ) -> Result<Layers<'a>> {
        let shared = Config::all(&project.workspace, &project.root, ROOT_MARK, observer)?;
        let config = CargoConfig {
            shared,
            ..CargoConfig::default()
        };
        let mut layers = Layers {
            project,
            config,
            set: variables(),
        };
        for (name, key) in OF_BUILD {
            layers.follow(name, &["build", key])?;
        }
        if let Some(triple) = &selection.target {
            (layers.config.shared).set(&["build", "target"], triple.as_str().into());
        }
        for key in ["rustflags", "rustdocflags"] {
            let encoded = layers.set.get(&shout(&["CARGO_ENCODED", key]));
            let encoded =
                encoded.map(|it| it.split_terminator('\x1f').map(str::to_owned).collect());
            let plain = layers.set.get(&shout(&[key]));
            let plain = plain.map(|it| cargo_config::words(&it.as_str().into()));
            (layers.config.replaced_flags).extend(encoded.or(plain).map(|flags| (key, flags)));
        }
        Ok(layers)
    }

    /// The platform to build for, if anything names one.
    pub(crate) fn target(&self, host: &str) -> Option<String> {
        let named = cargo_config::words(lookup(&self.config.shared, &["build", "target"])?);
        match &named[..] {
            [only] if only == "host-tuple" => Some(host.to_owned()),
            [only] => Some(only.clone()),
            _ => None,
        }
    }

    /// `committed` and `known` are the platforms and the profiles of the generated files.
    pub(crate) fn probe(
        mut self,
        [target, host]: [Triple; 2],
        (committed, known): (&Platforms, &Profiles),
        packages: &[Package],
        observer: &Observer,
    ) -> Result<Ambient> {
        let mut triples = vec![target, host];
        triples.dedup();
        for (triple, key) in triples
            .iter()
            .flat_map(|it| OF_TARGET.map(|key| (it.as_str(), key)))
        {
            let path = ["target"].into_iter().chain(triple.split('.')).chain([key]);
            self.follow(
                &shout(&["CARGO_TARGET", triple, key]),
                &Vec::from_iter(path),
            )?;
        }
        for name in known.by_name.keys() {
            for key in OF_PROFILE.split(' ') {
                for path in [
                    &["profile", name, key][..],
                    &["profile", name, "build-override", key],
                ] {
                    self.follow(&format!("CARGO_{}", shout(path)), path)?;
                }
            }
        }
        let (project, config) = (self.project, &self.config);
        let (own, hosts) = (PlatformSet::of(0), PlatformSet::of(triples.len() - 1));
        // The host keeps the settings that it has as a target, or a cross build would undo a native one.
        let is_target_too = committed
            .place(host)
            .is_some_and(|it| committed.targets.contains(it));
        let unasked = Platforms {
            triples,
            targets: if is_target_too { own | hosts } else { own },
            hosts,
            assumed: hosts - own,
            ..Platforms::default()
        };
        let mut platforms =
            unasked.probe(config, &config.rustc(project, observer), &project.workspace)?;
        platforms.targets = own;
        let manifest = Manifest::read(&project.workspace, observer)?.unwrap_or_default();
        Ok(Ambient {
            profiles: Profiles::new(&manifest.profile, config, &platforms, packages)?,
            variables: config.variables(),
            platforms,
        })
    }

    /// Lets a variable set the key at `path`. Flags are added to those of the files.
    fn follow(&mut self, name: &str, path: &[&str]) -> Result<()> {
        let (Some(text), Some(key)) = (self.set.get(name), path.last()) else {
            return Ok(());
        };
        let program = |word: &str| -> Result<String> {
            Ok(match word.contains(std::path::is_separator) {
                true => paths::current_folder()?.join(word).into(),
                false => word.to_owned(),
            })
        };
        let mut words = cargo_config::words(&text.as_str().into());
        let value = match *key {
            "rustflags" | "rustdocflags" => {
                let written = lookup(&self.config.shared, path).map(cargo_config::words);
                [written.unwrap_or_default(), words].concat().into()
            }
            "runner" => {
                if let Some(first) = words.first_mut() {
                    *first = program(first)?;
                }
                words.into()
            }
            "linker" | "rustc-wrapper" | "rustc-workspace-wrapper" => program(text)?.into(),
            _ => (text.parse().map(Value::Boolean).ok())
                .or(text.parse().map(Value::Integer).ok())
                .unwrap_or(text.as_str().into()),
        };
        self.config.shared.set(path, value);
        Ok(())
    }
}

/// The name of the variable for a key.
fn shout(parts: &[&str]) -> String {
    parts.join("_").to_uppercase().replace(['-', '.'], "_")
}
