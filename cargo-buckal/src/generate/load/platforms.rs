//! The platforms that a workspace is resolved for.

use anyhow::Result;
use buckal_platforms::{Cfgs, PlatformSet, Predicate, Rustc, Triple};
use buckal_workspace::settings::Settings;
use camino::Utf8Path;

use super::cargo_config::CargoConfig;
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
}

/// Everything but what rustc must be asked.
pub(super) fn choose(settings: &Settings, config: &CargoConfig) -> Result<Platforms> {
    let from_config = config.default_targets()?;
    let targets = settings
        .platforms()?
        .unwrap_or_else(|| [&Triple::DEFAULTS[..], &from_config].concat());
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
        default: from_config
            .first()
            .copied()
            .filter(|triple| from_config.len() == 1 && targets.contains(triple)),
        triples,
        ..Platforms::default()
    })
}

impl Platforms {
    pub(super) fn probe(mut self, config: &CargoConfig, root: &Utf8Path) -> Result<Platforms> {
        let rustc = Rustc::new(toolchain::rustc(), root);
        for triple in &self.triples {
            let (cfgs, target) = config.for_target(*triple, &rustc)?;
            self.cfgs.push(cfgs);
            self.configs.push(target);
        }
        Ok(self)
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
