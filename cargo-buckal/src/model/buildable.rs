//! What can be built: the members and their targets. The stamp keeps it, so that a build in an
//! unchanged workspace does not ask Cargo.

use bincode::{Decode, Encode};
use camino::Utf8PathBuf;

use super::packages::TargetKind;

#[derive(Clone, Debug, Default, Encode, Decode)]
pub(crate) struct Buildable {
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
    pub(crate) targets: Vec<MemberTarget>,
}

#[derive(Clone, Debug, Encode, Decode)]
pub(crate) struct MemberTarget {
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

impl MemberTarget {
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
            TargetKind::Test | TargetKind::Bench => self.label.clone(),
            _ => format!("{}.unittest", self.label),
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
