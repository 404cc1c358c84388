//! What can be built: the members and their targets. The stamp keeps it, so that a build in an
//! unchanged workspace does not ask Cargo.

use bincode::{Decode, Encode};
use camino::Utf8PathBuf;

use super::node::TargetNode;
use super::packages::TargetKind;

#[derive(Clone, Debug, Default, Encode, Decode)]
pub(crate) struct Buildable {
    pub(crate) members: Vec<Member>,
    pub(crate) platforms: Vec<String>,
    /// `build.target` in Cargo's config.
    pub(crate) default_platform: Option<String>,
    pub(crate) hosts: Vec<String>,
    pub(crate) profiles: Vec<String>,
    pub(crate) leeway: Leeway,
}

/// What decides whether a command can have other units than the committed ones.
#[derive(Clone, Debug, Default, Encode, Decode)]
pub(crate) struct Leeway {
    pub(crate) unifies_workspace: bool,
    pub(crate) has_standalone_members: bool,
    pub(crate) has_personal_settings: bool,
    pub(crate) has_dev_dependencies: bool,
    /// Whether scripts and macros may have features that only another platform asks for.
    pub(crate) has_wider_host_side: bool,
}

#[derive(Clone, Debug, Encode, Decode)]
pub(crate) struct Member {
    pub(crate) name: String,
    pub(crate) version: String,
    /// Its real folder.
    pub(crate) folder: String,
    pub(crate) default_run: Option<String>,
    pub(crate) targets: Vec<MemberTarget>,
}

#[derive(Clone, Debug, Encode, Decode)]
pub(crate) struct MemberTarget {
    pub(crate) name: String,
    pub(crate) kind: TargetKind,
    /// As in `//crates/app:test/smoke`.
    pub(crate) label: String,
    /// The start of the labels of its tests, which may have other features.
    pub(crate) test_label: String,
    /// Whether `label` exists. A binary's required features may be on for tests only.
    pub(crate) is_built: bool,
    pub(crate) is_tested: bool,
    pub(crate) has_doctests: bool,
    pub(crate) crate_types: Vec<String>,
}

impl MemberTarget {
    /// As the committed rules in `folder` have it.
    pub(crate) fn of(folder: &str, target: &TargetNode) -> MemberTarget {
        let has_role = |role: &str| {
            let is_role = |key: &str| key.split('@').next() == Some(role);
            let by_role = target.platforms.as_ref();
            by_role.is_none_or(|it| {
                it.iter()
                    .any(|(key, list)| is_role(key) && !list.is_empty())
            })
        };
        let label = format!("//{folder}:{}", target.label);
        MemberTarget {
            name: target.name.clone(),
            kind: target.kind,
            test_label: label.clone(),
            label,
            is_built: target.kind != TargetKind::Bin || has_role("build"),
            is_tested: target.tested && has_role("test"),
            has_doctests: target.doctest,
            crate_types: target.crate_types.clone(),
        }
    }

    pub(crate) fn doctest(&self) -> Option<String> {
        self.has_doctests
            .then(|| format!("{}.doctest", self.test_label))
    }

    /// What `cargo build` makes of it.
    pub(crate) fn products(&self) -> Vec<String> {
        let is_linked = |name: &&String| {
            self.kind == TargetKind::Lib && matches!(&***name, "cdylib" | "dylib" | "staticlib")
        };
        let linked = self.crate_types.iter().filter(is_linked);
        let linked = linked.map(|name| format!("{}.{name}", self.label));
        let own = self.is_built.then(|| self.label.clone());
        own.into_iter().chain(linked).collect()
    }

    /// The Buck2 test that `cargo test` would run for it.
    pub(crate) fn test(&self) -> Option<String> {
        self.is_tested.then(|| match self.kind {
            TargetKind::Test | TargetKind::Bench => self.test_label.clone(),
            _ => format!("{}.unittest", self.test_label),
        })
    }
}

/// A workspace that is in sync.
pub(crate) struct Synced {
    pub(crate) buildable: Buildable,
    /// The one that the user started from.
    pub(crate) manifest: Utf8PathBuf,
    pub(crate) workspace: Utf8PathBuf,
}
