//! Cargo's feature resolver, for all platforms in one pass: a feature is on for a set of them.

use std::collections::BTreeMap;

use buckal_platforms::PlatformSet;

use super::Root;
use super::graph::{Edge, Graph};
use crate::model::index::{ByPackage, PackageIndex};
use crate::model::packages::TargetKind;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    Target,
    Host,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    /// Resolver 2 or 3, under `cargo build`.
    Build,
    /// The same under `cargo test`, where dev-dependencies count.
    Test,
    /// Resolver 1: one set of features, whatever the platform, side or command.
    Unified,
}

#[derive(Clone, Default)]
pub(super) struct Active<'a> {
    package: PlatformSet,
    pub(super) features: BTreeMap<&'a str, PlatformSet>,
    /// The optional dependencies that are on.
    pub(super) optional: BTreeMap<&'a str, PlatformSet>,
    /// Each `name?/feature` that waits for its dependency.
    weak: Vec<(&'a str, &'a str, PlatformSet)>,
}

pub(super) struct Features<'a> {
    graph: &'a Graph<'a>,
    mode: Mode,
    /// The build runs on one of these, and it makes no difference on which.
    built_on: PlatformSet,
    active: [ByPackage<Active<'a>>; 2],
}

/// A package on one side, on some platforms.
#[derive(Clone, Copy)]
struct At {
    package: PackageIndex,
    side: Side,
    set: PlatformSet,
}

impl<'a> Features<'a> {
    pub(super) fn resolve(
        graph: &'a Graph<'a>,
        roots: &'a [Root],
        built_on: PlatformSet,
        mode: Mode,
    ) -> Features<'a> {
        let empty = graph.packages.map(|_| Active::default());
        let mut features = Features {
            graph,
            mode,
            built_on,
            active: [empty.clone(), empty],
        };
        for root in roots {
            let set = if mode == Mode::Unified {
                graph.platforms.all()
            } else {
                root.platforms
            };
            let mut places = vec![At {
                package: root.package,
                side: Side::Target,
                set,
            }];
            // Cargo resolves a member that is a macro on both sides.
            let targets = &graph.packages[root.package].targets;
            let is_macro = targets.iter().any(|target| {
                target.kind == TargetKind::Macro || target.crate_types == ["proc-macro"]
            });
            if is_macro && mode != Mode::Unified {
                places.push(At {
                    package: root.package,
                    side: Side::Host,
                    set: graph.platforms.hosts,
                });
            }
            for at in places {
                features.package(at, &root.features, root.default_features);
            }
        }
        features
    }

    pub(super) fn of(&self, package: PackageIndex, side: Side) -> &Active<'a> {
        let side = if self.mode == Mode::Unified {
            Side::Target
        } else {
            side
        };
        &self.active[side as usize][package]
    }

    fn state(&mut self, at: At) -> &mut Active<'a> {
        &mut self.active[at.side as usize][at.package]
    }

    fn package(&mut self, at: At, features: &'a [String], default_features: bool) {
        if at.set.is_empty() {
            return;
        }
        for value in features {
            self.value(at, value);
        }
        if default_features {
            self.feature(at, "default");
        }
        let at = At {
            set: add(&mut self.state(at).package, at.set),
            ..at
        };
        if !at.set.is_empty() {
            for (edge, to) in self.edges(at).filter(|(edge, _)| !edge.declared.optional) {
                self.package(
                    to,
                    &edge.declared.features,
                    edge.declared.uses_default_features,
                );
            }
        }
    }

    fn value(&mut self, at: At, value: &'a str) {
        match (value.split_once('/'), value.strip_prefix("dep:")) {
            (Some((name, feature)), _) => match name.strip_suffix('?') {
                Some(name) => self.weak_feature(at, name, feature),
                None => self.dependency_feature(at, name, feature),
            },
            (None, Some(name)) => self.dependency(at, name),
            (None, None) => self.feature(at, value),
        }
    }

    fn feature(&mut self, at: At, name: &'a str) {
        let Some(values) = self.graph.packages[at.package]
            .features
            .get(name)
            .filter(|_| !at.set.is_empty())
        else {
            return;
        };
        let at = At {
            set: add(self.state(at).features.entry(name).or_default(), at.set),
            ..at
        };
        if !at.set.is_empty() {
            values.iter().for_each(|value| self.value(at, value));
        }
    }

    fn dependency(&mut self, at: At, name: &'a str) {
        let at = At {
            set: add(self.state(at).optional.entry(name).or_default(), at.set),
            ..at
        };
        if at.set.is_empty() {
            return;
        }
        for (edge, to) in self.edges(at).filter(|(edge, _)| edge.name() == name) {
            self.package(
                to,
                &edge.declared.features,
                edge.declared.uses_default_features,
            );
        }
        for (_, feature, set) in self
            .state(at)
            .weak
            .clone()
            .into_iter()
            .filter(|weak| weak.0 == name)
        {
            for (_, to) in self
                .edges(At {
                    set: set & at.set,
                    ..at
                })
                .filter(|(edge, _)| edge.name() == name)
            {
                self.feature(to, feature);
            }
        }
    }

    fn dependency_feature(&mut self, at: At, name: &'a str, feature: &'a str) {
        for (edge, to) in self.edges(at).filter(|(edge, _)| edge.name() == name) {
            if edge.declared.optional {
                // With `f = ["w/x"]` and `w` for Windows only, `f` turns `w` on nowhere else.
                let here = At {
                    set: at.set & self.applies(edge, at.side),
                    ..at
                };
                self.dependency(here, name);
                self.feature(here, name);
            }
            self.feature(to, feature);
        }
    }

    fn weak_feature(&mut self, at: At, name: &'a str, feature: &'a str) {
        let enabled = self
            .state(at)
            .optional
            .get(name)
            .copied()
            .unwrap_or_default();
        self.state(at).weak.push((name, feature, at.set - enabled));
        for is_optional in [false, true] {
            let at = At {
                set: if is_optional {
                    at.set & enabled
                } else {
                    at.set
                },
                ..at
            };
            for (_, to) in self
                .edges(at)
                .filter(|(edge, _)| edge.name() == name && edge.declared.optional == is_optional)
            {
                self.feature(to, feature);
            }
        }
    }

    /// The dependent's platforms on which Cargo sees a dependency.
    fn applies(&self, edge: &Edge<'_>, side: Side) -> PlatformSet {
        let all = self.graph.platforms.all();
        match (self.mode, side) {
            (Mode::Unified, _) => all,
            (_, Side::Target) if edge.is_build() => {
                match (edge.platforms & self.built_on).is_empty() {
                    true => PlatformSet::EMPTY,
                    false => all,
                }
            }
            _ => edge.platforms,
        }
    }

    fn edges(&self, at: At) -> impl Iterator<Item = (&'a Edge<'a>, At)> + use<'a> {
        let (graph, mode) = (self.graph, self.mode);
        let edges = graph.edges[at.package]
            .iter()
            .filter(move |edge| mode != Mode::Build || !edge.is_dev());
        let reached = edges.map(move |edge| {
            let (side, set) = match mode {
                Mode::Unified => (Side::Target, at.set),
                _ if edge.leads_to_host() => (Side::Host, graph.reach(edge, at.set)),
                _ => (at.side, graph.reach(edge, at.set)),
            };
            (
                edge,
                At {
                    package: edge.package,
                    side,
                    set,
                },
            )
        });
        reached.filter(|(_, to)| !to.set.is_empty())
    }
}

/// Gives the platforms that were not there yet.
pub(super) fn add(into: &mut PlatformSet, set: PlatformSet) -> PlatformSet {
    let new = set - *into;
    *into |= new;
    new
}
