//! Finds the roles in which a package would compile to the same thing, its profile aside.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::{Role, Units};
use crate::model::index::{ByPackage, PackageIndex};
use crate::model::packages::TargetKind;

/// For each unit and platform, a digest of its features and of everything below it.
pub(crate) struct Sharing(ByPackage<[Option<Vec<u64>>; 4]>);

impl Sharing {
    pub(crate) fn new(units: &Units<'_>) -> Sharing {
        let mut sharing = Sharing(units.graph.packages.map(|_| Default::default()));
        for package in units.graph.packages.indexes() {
            Role::ALL
                .into_iter()
                .for_each(|role| sharing.compute(units, package, role));
        }
        sharing
    }

    /// The roles that a package has on a platform, with those that are the same together.
    pub(crate) fn groups(
        &self,
        units: &Units<'_>,
        package: PackageIndex,
        platform: usize,
    ) -> Vec<Vec<Role>> {
        let mut groups: Vec<Vec<Role>> = Vec::new();
        for role in Role::ALL
            .into_iter()
            .filter(|role| units.built(package, *role).contains(platform))
        {
            let digest = |role: Role| self.of(package, role).get(platform);
            match groups
                .iter_mut()
                .find(|group| digest(group[0]) == digest(role))
            {
                Some(group) => group.push(role),
                None => groups.push(vec![role]),
            }
        }
        groups
    }

    fn of(&self, package: PackageIndex, role: Role) -> &[u64] {
        self.0[package][role as usize]
            .as_deref()
            .unwrap_or_default()
    }

    fn compute(&mut self, units: &Units<'_>, package: PackageIndex, role: Role) {
        if self.0[package][role as usize].is_some() {
            return;
        }
        self.0[package][role as usize] = Some(Vec::new());
        if units.built(package, role).is_empty() {
            return;
        }
        let mut hashers = vec![DefaultHasher::new(); units.graph.platforms.triples.len()];
        // On the target side, a macro's package stands for its binaries and tests.
        let is_macro = units.graph.packages[package].has(TargetKind::Macro) && role.is_host();
        hashers.iter_mut().for_each(|hasher| is_macro.hash(hasher));
        for (feature, set) in units.features(package, role) {
            set.iter()
                .for_each(|platform| feature.hash(&mut hashers[platform]));
        }
        for (edge, set) in units
            .edges(package, role)
            .filter(|(edge, _)| !edge.is_dev())
        {
            self.compute(units, edge.package, role.of_dependency(edge));
            let below = self.of(edge.package, role.of_dependency(edge));
            for platform in set.iter() {
                let relevant = if edge.leads_to_host() {
                    below
                } else {
                    below.get(platform..=platform).unwrap_or_default()
                };
                (edge.extern_name, edge.package, edge.is_build(), relevant)
                    .hash(&mut hashers[platform]);
            }
        }
        self.0[package][role as usize] = Some(hashers.iter().map(Hasher::finish).collect());
    }
}
