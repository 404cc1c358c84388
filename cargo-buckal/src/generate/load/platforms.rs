//! The platforms that a workspace is resolved for.

use anyhow::Result;
use buckal_platforms::{Cfgs, PlatformSet, Predicate, Rustc, Triple};
use buckal_workspace::settings::Settings;
use camino::Utf8Path;

use super::cargo_config::{CargoConfig, Purpose};
use crate::model::node::TargetConfig;
use crate::system::toolchain;

/// A [`PlatformSet`] holds places in `triples`, which `cfgs` and `configs` follow.
#[derive(Debug, Default)]
pub(crate) struct Platforms {
    pub(crate) triples: Vec<Triple>,
    /// Those that programs are built for.
    pub(crate) targets: PlatformSet,
    /// Those that build scripts and macros are built for.
    pub(crate) hosts: PlatformSet,
    /// `build.target`, where it names one triple.
    pub(crate) default: Option<Triple>,
    pub(crate) cfgs: Vec<Cfgs>,
    pub(crate) configs: Vec<TargetConfig>,
    /// The targets that nobody has asked for by name.
    pub(crate) assumed: PlatformSet,
    pub(crate) warnings: Vec<String>,
}

/// Everything but what rustc must be asked.
pub(super) fn choose(settings: &Settings, config: &CargoConfig) -> Result<Platforms> {
    let from_config = config.default_targets()?;
    let listed = settings.platforms()?;
    let defaults = || [&Triple::DEFAULTS[..], &from_config].concat();
    let targets = listed.clone().unwrap_or_else(defaults);
    let mut triples = targets.clone();
    // With only WebAssembly, say, something must still run the build scripts.
    if !targets
        .iter()
        .any(|triple| Triple::DEFAULTS.contains(triple))
    {
        triples.extend(Triple::DEFAULTS);
    }
    triples.sort();
    triples.dedup();
    let those = |test: &dyn Fn(Triple) -> bool| {
        (0..triples.len())
            .filter(|index| test(triples[*index]))
            .collect()
    };
    Ok(Platforms {
        targets: those(&|triple| targets.contains(&triple)),
        hosts: those(&Triple::can_host),
        assumed: those(&|triple| listed.is_none() && !from_config.contains(&triple)),
        default: from_config
            .first()
            .copied()
            .filter(|triple| from_config.len() == 1 && targets.contains(triple)),
        triples,
        ..Platforms::default()
    })
}

impl Platforms {
    /// A default platform for which Cargo could not build with the project's config stays a host only.
    pub(super) fn probe(
        mut self,
        config: &CargoConfig,
        rustc: &Rustc,
        root: &Utf8Path,
    ) -> Result<Platforms> {
        let mut dropped = PlatformSet::EMPTY;
        let mut cause = String::new();
        for (index, &triple) in self.triples.iter().enumerate() {
            let ask = |purpose| config.for_platform(triple, purpose, rustc);
            let is_needed = || {
                let is_here =
                    || toolchain::cargo_field(root, "host").is_some_and(|it| it == triple.as_str());
                !self.assumed.contains(index) || !config.names_target() && is_here()
            };
            let as_target = self.targets.contains(index).then(|| ask(Purpose::Target));
            let (cfgs, target) = match as_target {
                None => ask(Purpose::Host)?,
                Some(Err(error)) if !is_needed() => {
                    dropped |= PlatformSet::of(index);
                    cause = error
                        .to_string()
                        .lines()
                        .take(2)
                        .collect::<Vec<_>>()
                        .join(" ");
                    ask(Purpose::Host)?
                }
                Some(answer) => answer?,
            };
            self.cfgs.push(cfgs);
            self.configs.push(target);
        }
        self.targets = self.targets - dropped;
        if !dropped.is_empty() {
            self.warnings.push(format!(
                "nothing is built for {}, which `.cargo/config.toml` does not suit ({cause}); list the others under `platforms` in buckal.toml to end this warning",
                self.names(dropped).join(", ")
            ));
        }
        Ok(self)
    }

    /// Whether some platform that can be a host has `rustflags` as a target.
    pub(super) fn has_flags_for_a_host(&self) -> bool {
        self.hosts
            .iter()
            .any(|it| self.configs[it].contains_key("rustflags"))
    }

    pub(crate) fn place(&self, triple: Triple) -> Option<usize> {
        self.triples.iter().position(|it| *it == triple)
    }

    pub(crate) fn all(&self) -> PlatformSet {
        self.targets | self.hosts
    }

    pub(crate) fn matching(&self, predicate: &Predicate) -> PlatformSet {
        let matches = |index: &usize| predicate.matches(self.triples[*index], &self.cfgs[*index]);
        self.all().iter().filter(matches).collect()
    }

    pub(crate) fn names(&self, set: PlatformSet) -> Vec<String> {
        set.iter()
            .map(|index| self.triples[index].to_string())
            .collect()
    }
}
