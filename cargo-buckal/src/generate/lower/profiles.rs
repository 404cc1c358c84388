//! Each profile's settings by role, and the roles that it treats alike.

use std::collections::BTreeMap;

use super::conditions::role_names;
use crate::generate::load::profiles::{self, Profiles, Resolved, Subject};
use crate::generate::resolve::Role;
use crate::model::node::{Profile, RoleSettings};
use crate::model::packages::Package;

/// A package that has a BUCK file.
pub(super) struct Placed<'a> {
    pub(super) described: &'a Package,
    pub(super) folder: &'a str,
    pub(super) is_member: bool,
}

/// `members_are_below` says that some dependency depends on a member, through `[patch]` or a path.
pub(super) fn lower(
    profiles: &Profiles,
    packages: &[Placed<'_>],
    members_are_below: bool,
) -> BTreeMap<String, Profile> {
    let lower = |(name, profile): (&String, &profiles::Profile)| {
        let for_tests = of_role(profiles, name, Role::Test);
        let by_role = |package: Option<&Package>, is_member: bool| {
            Role::ALL.map(|role| resolve(profiles, name, package, is_member, role))
        };
        let (members, dependencies) = (by_role(None, true), by_role(None, false));
        let named = packages.iter().filter(|package| {
            [profile, for_tests]
                .iter()
                .any(|profile| profile.overrides(package.described))
        });
        let named: Vec<_> = named
            .map(|package| (package, by_role(Some(package.described), package.is_member)))
            .collect();

        let alike_with = |with_members: bool| {
            let named = named
                .iter()
                .filter(|(package, _)| with_members || !package.is_member)
                .map(|(_, settings)| settings);
            alike(
                &named
                    .chain([&dependencies])
                    .chain(with_members.then_some(&members))
                    .collect::<Vec<_>>(),
            )
        };
        let lowered = Profile {
            root: profile.root.to_owned(),
            members: shorten(&members),
            dependencies: shorten(&dependencies),
            packages: named
                .iter()
                .map(|(package, settings)| (package.folder.to_owned(), shorten(settings)))
                .collect(),
            alike: BTreeMap::from([
                ("members".to_owned(), alike_with(true)),
                ("dependencies".to_owned(), alike_with(members_are_below)),
            ]),
        };
        (name.clone(), lowered)
    };
    profiles.by_name.iter().map(lower).collect()
}

/// `package` is `None` for any that no override names.
pub(super) fn resolve(
    profiles: &Profiles,
    name: &str,
    package: Option<&Package>,
    is_member: bool,
    role: Role,
) -> Resolved {
    of_role(profiles, name, role).resolve(Subject {
        package,
        is_member,
        is_host: role.is_host(),
        must_unwind: role != Role::Build,
    })
}

/// Without `--release` or `--profile`, `cargo test` has a profile of its own.
fn of_role<'a>(profiles: &'a Profiles, name: &str, role: Role) -> &'a profiles::Profile {
    let name = if name == "dev" && role.is_test() {
        "test"
    } else {
        name
    };
    profiles
        .by_name
        .get(name)
        .unwrap_or(&profiles.by_name["dev"])
}

/// Two roles can share a unit only if they can share everything below it too.
fn alike(all: &[&[Resolved; 4]]) -> Vec<String> {
    let treatment = |role: Role| -> Vec<_> {
        let of = |settings: &&[Resolved; 4]| {
            [role, role.host()].map(|role| settings[role as usize].when_shared.clone())
        };
        all.iter().map(of).collect()
    };
    let mut groups: Vec<Vec<Role>> = Vec::new();
    for role in Role::ALL {
        match groups
            .iter_mut()
            .find(|group| treatment(group[0]) == treatment(role))
        {
            Some(group) => group.push(role),
            None => groups.push(vec![role]),
        }
    }
    groups
        .iter()
        .map(|roles| role_names(roles).join(" "))
        .collect()
}

/// Leaves out a test role that has the settings of its twin.
fn shorten(by_role: &[Resolved; 4]) -> RoleSettings {
    let of = |role: Role| &by_role[role as usize].settings;
    let differs = |role: &Role| {
        !role.is_test()
            || of(*role)
                != of(if role.is_host() {
                    Role::Host
                } else {
                    Role::Build
                })
    };
    Role::ALL
        .iter()
        .filter(|role| differs(role))
        .map(|role| (role.as_str().to_owned(), of(*role).clone()))
        .collect()
}
