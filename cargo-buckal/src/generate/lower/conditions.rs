//! Says where each feature and dependency applies, in as few words as it takes.

use std::collections::BTreeMap;

use buckal_platforms::PlatformSet;

use super::places::Places;
use crate::generate::load::platforms::Platforms;
use crate::generate::resolve::{Role, View};
use crate::model::index::PackageIndex;
use crate::model::node::{Items, Scope, Sparse};

/// For each role, some platforms.
type Extent = [PlatformSet; 4];

pub(super) fn of(
    package: PackageIndex,
    views: &[View<'_>],
    places: &Places,
) -> BTreeMap<Scope, Items> {
    let each = Vec::from_iter(views.iter().map(|view| in_view(package, view, places)));
    let mut merged = BTreeMap::new();
    for (view, conditions) in views.iter().zip(&each) {
        for (scope, items) in conditions {
            let mut scope = scope.clone();
            if each.iter().any(|other| other.get(&scope) != Some(items)) {
                let hosts = view.units.graph.platforms.names(view.hosts);
                scope.built_on = Sparse(hosts.into_iter().collect());
            }
            merged.insert(scope, items.clone());
        }
    }
    merged
}

fn in_view(package: PackageIndex, view: &View<'_>, places: &Places) -> BTreeMap<Scope, Items> {
    let View { units, sharing, .. } = view;
    let platforms = units.graph.platforms;
    let built: Extent = Role::ALL.map(|role| units.built(package, role));
    let tested: Extent = Role::ALL.map(|role| units.tested(package, role));
    let mut features: BTreeMap<&str, Extent> = BTreeMap::new();
    let mut dependencies: BTreeMap<_, Extent> = BTreeMap::new();
    for role in Role::ALL {
        for (feature, set) in units.features(package, role) {
            features.entry(feature).or_default()[role as usize] |= set;
        }
        for (edge, set) in units.edges(package, role) {
            let section = if edge.is_build() {
                "build_"
            } else if edge.is_dev() {
                "dev_"
            } else {
                ""
            };
            let hosts = if edge.is_build() {
                edge.platforms & platforms.hosts
            } else {
                platforms.hosts
            };
            let key = (
                section,
                edge.is_macro,
                edge.extern_name,
                edge.package,
                hosts,
            );
            dependencies.entry(key).or_default()[role as usize] |= set;
        }
    }

    let mut conditions: BTreeMap<Scope, Items> = BTreeMap::new();
    for (feature, extent) in features {
        for scope in scopes(extent, built, platforms) {
            conditions
                .entry(scope)
                .or_default()
                .features
                .insert(feature.to_owned());
        }
    }
    for ((section, is_macro, name, dependency, hosts), extent) in dependencies {
        let key = format!("{section}{}", if is_macro { "macros" } else { "deps" });
        for mut scope in scopes(
            extent,
            if section == "dev_" { tested } else { built },
            platforms,
        ) {
            scope.hosts = (hosts != platforms.hosts).then(|| platforms.names(hosts));
            let labels = conditions
                .entry(scope)
                .or_default()
                .dependencies
                .entry(key.clone())
                .or_default();
            labels.insert(name.to_owned(), places.library_label(dependency));
        }
    }

    let mut layouts: BTreeMap<Vec<Vec<Role>>, PlatformSet> = BTreeMap::new();
    for platform in platforms.all().iter() {
        *layouts
            .entry(sharing.groups(units, package, platform))
            .or_default() |= PlatformSet::of(platform);
    }
    for (groups, set) in layouts.into_iter().filter(|(groups, _)| !groups.is_empty()) {
        let scope = Scope {
            platforms: (set != platforms.all()).then(|| platforms.names(set)),
            ..Scope::default()
        };
        conditions.entry(scope).or_default().units = groups
            .iter()
            .map(|roles| role_names(roles).join(" "))
            .collect();
    }
    conditions
}

/// Scopes that, among the units in `whole`, cover exactly those in `part`.
fn scopes(part: Extent, whole: Extent, platforms: &Platforms) -> Vec<Scope> {
    let union = |extent: Extent, roles: &[Role]| {
        roles
            .iter()
            .fold(PlatformSet::EMPTY, |set, role| set | extent[*role as usize])
    };
    let fits = |roles: &[Role], set: PlatformSet| {
        roles
            .iter()
            .all(|role| whole[*role as usize] & set == part[*role as usize])
    };
    let mut groups: Vec<Vec<Role>> = Vec::new();
    for role in Role::ALL
        .into_iter()
        .filter(|role| !part[*role as usize].is_empty())
    {
        let can_join = |group: &&mut Vec<Role>| {
            let joined = [&group[..], &[role]].concat();
            fits(&joined, union(part, &joined))
        };
        match groups.iter_mut().find(can_join) {
            Some(group) => group.push(role),
            None => groups.push(vec![role]),
        }
    }
    let scopes = groups.iter().map(|roles| {
        let set = union(part, roles);
        let is_for_any_role = groups.len() == 1 && fits(&Role::ALL, set);
        let among = union(whole, if is_for_any_role { &Role::ALL } else { roles });
        Scope {
            roles: (!is_for_any_role).then(|| role_names(roles)),
            platforms: (set != among).then(|| platforms.names(set)),
            ..Scope::default()
        }
    });
    scopes.collect()
}

pub(super) fn role_names(roles: &[Role]) -> Vec<String> {
    roles.iter().map(|role| role.as_str().to_owned()).collect()
}

#[cfg(test)]
mod tests {
    use buckal_platforms::Triple;

    use super::*;

    #[test]
    fn scopes_cover_exactly_what_they_are_given() {
        let platforms = Platforms {
            triples: Triple::DEFAULTS.to_vec(),
            ..Platforms::default()
        };
        let mut rng = fastrand::Rng::with_seed(1);
        let mut some = |of: PlatformSet| match rng.u8(..4) {
            0 => PlatformSet::EMPTY,
            1 => of,
            _ => of.iter().filter(|_| rng.bool()).collect(),
        };
        for _ in 0..2000 {
            let whole: Extent = Role::ALL.map(|_| some((0..5).collect()));
            let part: Extent = whole.map(&mut some);
            let scopes = scopes(part, whole, &platforms);
            let has = |list: &Option<Vec<String>>, name: &str| {
                list.as_ref()
                    .is_none_or(|list| list.iter().any(|item| item == name))
            };
            for role in Role::ALL {
                let is_covered = |place: &usize| {
                    scopes.iter().any(|scope| {
                        has(&scope.roles, role.as_str())
                            && has(&scope.platforms, platforms.triples[*place].as_str())
                    })
                };
                let covered: PlatformSet = whole[role as usize].iter().filter(is_covered).collect();
                assert_eq!(
                    covered, part[role as usize],
                    "{whole:?} {part:?} {scopes:?}"
                );
            }
            assert!(part != whole || scopes.iter().all(|scope| *scope == Scope::default()));
        }
    }
}
