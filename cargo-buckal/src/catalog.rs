//! What can be built: the members and their targets. The stamp keeps it, so that a build in an
//! unchanged workspace does not ask Cargo.

use std::collections::HashMap;

use bincode::{Decode, Encode};

use crate::load::Workspace;
use crate::load::metadata::TargetKind;
use crate::lower::node::Locality;
use crate::lower::{Entry, Lowered};
use crate::paths;
use crate::project::Project;

#[derive(Clone, Debug, Default, Encode, Decode)]
pub(crate) struct Catalog {
    pub(crate) members: Vec<Member>,
    pub(crate) platforms: Vec<String>,
    /// `build.target` in Cargo's config.
    pub(crate) default_platform: Option<String>,
    pub(crate) profiles: Vec<String>,
}

#[derive(Clone, Debug, Encode, Decode)]
pub(crate) struct Member {
    pub(crate) name: String,
    pub(crate) version: String,
    /// Its real folder.
    pub(crate) folder: String,
    pub(crate) default_run: Option<String>,
    pub(crate) targets: Vec<Target>,
}

#[derive(Clone, Debug, Encode, Decode)]
pub(crate) struct Target {
    pub(crate) name: String,
    pub(crate) kind: TargetKind,
    /// As in `//crates/app:test/smoke`.
    pub(crate) label: String,
    /// Whether `label` exists. A binary's required features may be on for tests only.
    pub(crate) is_built: bool,
    pub(crate) is_tested: bool,
    pub(crate) has_doctests: bool,
    pub(crate) crate_types: Vec<String>,
}

impl Catalog {
    pub(crate) fn of(project: &Project, workspace: &Workspace, lowered: &Lowered) -> Catalog {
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
        Catalog {
            members: members.collect(),
            platforms: lowered.workspace.platforms.clone(),
            default_platform: lowered.workspace.default_platform.clone(),
            profiles: lowered.workspace.profiles.keys().cloned().collect(),
        }
    }
}

fn targets(entry: &Entry) -> Vec<Target> {
    let all = entry.node.targets.iter();
    all.filter(|target| target.kind != TargetKind::Script)
        .map(|target| {
            let has_role = |role: &str| {
                let by_role = target.platforms.as_ref();
                by_role.is_none_or(|roles| roles.get(role).is_some_and(|list| !list.is_empty()))
            };
            Target {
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
