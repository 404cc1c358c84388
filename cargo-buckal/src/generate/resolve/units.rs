//! Which packages Cargo compiles, in which roles, and against what.

use buckal_platforms::PlatformSet;

use super::features::{self, Active, Features, Mode, Side};
use super::graph::{Edge, Graph};
use super::{Role, Root};
use crate::model::index::{ByPackage, PackageIndex};
use crate::model::packages::{Target, TargetKind};

pub(crate) struct Units<'a> {
    pub(crate) graph: &'a Graph<'a>,
    build: Features<'a>,
    /// Absent where it would be the same as `build`, or where there are no tests.
    test: Option<Features<'a>>,
    built: ByPackage<[PlatformSet; 4]>,
    /// Where a member's own tests are built, which alone use its dev-dependencies.
    tested: ByPackage<[PlatformSet; 4]>,
}

impl<'a> Units<'a> {
    pub(crate) fn resolve(
        graph: &'a Graph<'a>,
        roots: &'a [Root],
        built_on: PlatformSet,
        separates_features: bool,
        with_tests: bool,
    ) -> Units<'a> {
        let resolve = |mode| Features::resolve(graph, roots, built_on, mode);
        let mut units = Units {
            graph,
            build: resolve(if separates_features {
                Mode::Build
            } else {
                Mode::Unified
            }),
            test: (separates_features && with_tests).then(|| resolve(Mode::Test)),
            built: graph.packages.map(|_| Default::default()),
            tested: graph.packages.map(|_| Default::default()),
        };
        for root in roots {
            for target in &graph.packages[root.package].targets {
                let roles: &[Role] = match target.kind {
                    TargetKind::Script => &[],
                    TargetKind::Macro => &[Role::Host, Role::HostTest],
                    TargetKind::Lib | TargetKind::Bin => &[Role::Build, Role::Test],
                    TargetKind::Example | TargetKind::Test | TargetKind::Bench => &[Role::Test],
                };
                for &role in roles.iter().filter(|role| with_tests || !role.is_test()) {
                    let set = match role.is_host() {
                        true => graph.platforms.hosts,
                        false => root.platforms & units.enabled(root.package, target, role),
                    };
                    units.start(root.package, role, set);
                }
            }
        }
        units
    }

    /// The platforms on which a package is compiled in a role.
    pub(crate) fn built(&self, package: PackageIndex, role: Role) -> PlatformSet {
        self.built[package][role as usize]
    }

    pub(crate) fn tested(&self, package: PackageIndex, role: Role) -> PlatformSet {
        self.tested[package][role as usize]
    }

    pub(crate) fn is_built(&self, package: PackageIndex) -> bool {
        self.built[package].iter().any(|set| !set.is_empty())
    }

    pub(crate) fn features(
        &self,
        package: PackageIndex,
        role: Role,
    ) -> impl Iterator<Item = (&'a str, PlatformSet)> {
        let built = self.built(package, role);
        let features = self.active(package, role).features.iter();
        features
            .map(move |(name, set)| (*name, *set & built))
            .filter(|(_, set)| !set.is_empty())
    }

    /// Each dependency of a unit, with the unit's platforms on which it has it.
    pub(crate) fn edges(
        &self,
        package: PackageIndex,
        role: Role,
    ) -> impl Iterator<Item = (&'a Edge<'a>, PlatformSet)> {
        let edges = self.graph.edges[package].iter().map(move |edge| {
            let from = if edge.is_dev() {
                self.tested(package, role)
            } else {
                self.built(package, role)
            };
            (edge, self.present(package, role, edge, from))
        });
        edges.filter(|(_, set)| !set.is_empty())
    }

    /// The platforms on which a target's `required-features` are on.
    pub(crate) fn enabled(
        &self,
        package: PackageIndex,
        target: &Target,
        role: Role,
    ) -> PlatformSet {
        let has = |package: PackageIndex, role: Role, feature: &str| {
            self.active(package, role)
                .features
                .get(feature)
                .copied()
                .unwrap_or_default()
        };
        let all = self.graph.platforms.all();
        let required = target
            .required_features
            .iter()
            .filter(|_| target.kind >= TargetKind::Bin);
        required.fold(all, |set, required| {
            let Some((name, feature)) = required.split_once('/') else {
                return set & has(package, role, required);
            };
            let edges = self.graph.edges[package]
                .iter()
                .filter(|edge| edge.name() == name);
            let sets =
                edges.map(
                    |edge| match has(edge.package, role.of_dependency(edge), feature) {
                        on if edge.leads_to_host() && !on.is_empty() => all,
                        on => on,
                    },
                );
            set & sets.fold(PlatformSet::EMPTY, |any, on| any | on)
        })
    }

    fn active(&self, package: PackageIndex, role: Role) -> &Active<'a> {
        let features = self
            .test
            .as_ref()
            .filter(|_| role.is_test())
            .unwrap_or(&self.build);
        features.of(
            package,
            if role.is_host() {
                Side::Host
            } else {
                Side::Target
            },
        )
    }

    fn present(
        &self,
        package: PackageIndex,
        role: Role,
        edge: &Edge<'_>,
        from: PlatformSet,
    ) -> PlatformSet {
        let optional = &self.active(package, role).optional;
        let from = if edge.declared.optional {
            from & optional.get(edge.name()).copied().unwrap_or_default()
        } else {
            from
        };
        if !edge.is_build() {
            return from & edge.platforms;
        }
        let has_script = self.graph.packages[package].has(TargetKind::Script);
        if has_script && !self.graph.reach(edge, from).is_empty() {
            from
        } else {
            PlatformSet::EMPTY
        }
    }

    fn start(&mut self, package: PackageIndex, role: Role, set: PlatformSet) {
        if set.is_empty() {
            return;
        }
        self.need(package, role, set);
        if self.graph.packages[package].has(TargetKind::Macro) {
            self.need(package, role.host(), self.graph.platforms.hosts);
        }
        if role.is_test() {
            let new = features::add(&mut self.tested[package][role as usize], set);
            self.follow(package, role, new, true);
        }
    }

    fn need(&mut self, package: PackageIndex, role: Role, set: PlatformSet) {
        let new = features::add(&mut self.built[package][role as usize], set);
        self.follow(package, role, new, false);
    }

    fn follow(&mut self, package: PackageIndex, role: Role, from: PlatformSet, dev: bool) {
        let graph = self.graph;
        for edge in graph.edges[package]
            .iter()
            .filter(|edge| !from.is_empty() && edge.is_dev() == dev)
        {
            let set = graph.reach(edge, self.present(package, role, edge, from));
            self.need(edge.package, role.of_dependency(edge), set);
        }
    }
}
