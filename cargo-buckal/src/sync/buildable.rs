//! Lists what can be built, from the lowered packages.

use std::collections::HashMap;

use buckal_workspace::paths;

use crate::generate::load::Loaded;
use crate::generate::lower::{Entry, Lowered};
use crate::generate::project::Project;
use crate::model::buildable::{Buildable, Member, MemberTarget};
use crate::model::node::Locality;
use crate::model::packages::TargetKind;

pub(super) fn of(project: &Project, workspace: &Loaded, lowered: &Lowered) -> Buildable {
    let local = workspace.metadata.packages.iter();
    let default_runs: HashMap<&str, &String> = local
        .filter(|package| package.source.is_none())
        .filter_map(|package| Some((package.name.as_str(), package.default_run.as_ref()?)))
        .collect();
    let entries = lowered.packages.iter();
    let members = entries
        .filter(|entry| entry.node.locality == Locality::Member)
        .map(|entry| Member {
            name: entry.node.name.clone(),
            version: entry.node.version.clone(),
            folder: paths::normalize(&project.cell.join(&entry.folder)).into(),
            default_run: default_runs
                .get(entry.node.name.as_str())
                .map(|name| name.to_string()),
            targets: targets(entry),
        });
    Buildable {
        members: members.collect(),
        platforms: lowered.workspace.platforms.clone(),
        default_platform: lowered.workspace.default_platform.clone(),
        profiles: lowered.workspace.profiles.keys().cloned().collect(),
    }
}

fn targets(entry: &Entry) -> Vec<MemberTarget> {
    let all = entry.node.targets.iter();
    all.filter(|target| target.kind != TargetKind::Script)
        .map(|target| {
            let has_role = |role: &str| {
                let by_role = target.platforms.as_ref();
                by_role.is_none_or(|roles| roles.get(role).is_some_and(|list| !list.is_empty()))
            };
            MemberTarget {
                name: target.name.clone(),
                kind: target.kind,
                label: format!("//{}:{}", entry.folder, target.label),
                is_built: target.kind != TargetKind::Bin || has_role("build"),
                is_tested: target.tested && has_role("test"),
                has_doctests: target.doctest,
                crate_types: target.crate_types.clone(),
            }
        })
        .collect()
}
