//! One resolved graph, read for one target and one host.

use std::collections::BTreeSet;

use crate::generate::load::ambient::Ambient;
use crate::generate::load::profiles::{Profiles, Resolved};
use crate::generate::lower::profiles;
use crate::generate::resolve::{Edge, Role, View};
use crate::model::index::PackageIndex;
use crate::model::packages::Target;

#[derive(Clone, Copy)]
pub(super) struct Side<'a> {
    pub(super) view: &'a View<'a>,
    profiles: &'a Profiles,
    profile: &'a str,
    /// The places of the target and of the host among the view's platforms.
    places: [usize; 2],
    /// Whether dev-dependencies count for the features of every role, as in `cargo build --all-targets`.
    with_dev: bool,
}

impl<'a> Side<'a> {
    pub(super) fn new(
        view: &'a View<'a>,
        (profiles, profile): (&'a Profiles, &'a str),
        ambient: &Ambient,
        with_dev: bool,
    ) -> Side<'a> {
        let triples = &ambient.platforms.triples;
        let place = |triple| view.units.graph.platforms.place(triple).unwrap_or_default();
        Side {
            view,
            profiles,
            profile,
            places: [triples[0], triples[triples.len() - 1]].map(place),
            with_dev,
        }
    }

    pub(super) fn profile_name(&self) -> &'a str {
        self.profile
    }

    pub(super) fn place(&self, role: Role) -> usize {
        self.places[usize::from(role.is_host())]
    }

    pub(super) fn triple(&self, role: Role) -> &'static str {
        self.view.units.graph.platforms.triples[self.place(role)].as_str()
    }

    /// `place` is the platform of the unit, which for a committed one may be that of another role.
    pub(super) fn has(&self, package: PackageIndex, role: Role, place: usize) -> bool {
        self.view
            .units
            .built(package, self.resolved(role))
            .contains(place)
    }

    pub(super) fn enables(&self, package: PackageIndex, target: &Target, role: Role) -> bool {
        let enabled = self
            .view
            .units
            .enabled(package, target, self.resolved(role));
        enabled.contains(self.place(role))
    }

    pub(super) fn features(
        &self,
        package: PackageIndex,
        role: Role,
        place: usize,
    ) -> BTreeSet<String> {
        let all = self.view.units.features(package, self.resolved(role));
        all.filter(|(_, set)| set.contains(place))
            .map(|(name, _)| name.to_owned())
            .collect()
    }

    pub(super) fn edges(
        &self,
        package: PackageIndex,
        role: Role,
        place: usize,
    ) -> Vec<&'a Edge<'a>> {
        let applies = |edge: &Edge<'_>| !edge.is_build() || edge.platforms.contains(self.places[1]);
        let all = self.view.units.edges(package, self.resolved(role));
        all.filter(|(edge, set)| set.contains(place) && applies(edge))
            .map(|(edge, _)| edge)
            .collect()
    }

    pub(super) fn profile(&self, package: PackageIndex, role: Role) -> Resolved {
        let described = &self.view.units.graph.packages[package];
        let is_member = self.view.units.graph.is_member(package);
        let mut resolved = profiles::resolve(
            self.profiles,
            self.profile,
            Some(described),
            is_member,
            role,
        );
        // Only local packages are compiled incrementally, so the setting must not tell others apart.
        if described.source.is_some() {
            for settings in [&mut resolved.settings, &mut resolved.when_shared] {
                *settings = settings.replace(" incremental=on", "");
            }
        }
        resolved
    }

    /// The role whose features and dependencies a role has.
    fn resolved(&self, role: Role) -> Role {
        match role {
            Role::Build if self.with_dev => Role::Test,
            Role::Host if self.with_dev => Role::HostTest,
            other => other,
        }
    }
}
