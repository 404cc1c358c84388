//! What every step of lowering works from.

use std::collections::{BTreeMap, BTreeSet};

use buckal_workspace::paths;
use buckal_workspace::settings::Settings;

use super::places::Places;
use crate::generate::load::Loaded;
use crate::generate::load::platforms::Platforms;
use crate::generate::project::Project;
use crate::generate::resolve::{Role, Root, View};
use crate::model::buildable::{Member, MemberTarget};
use crate::model::index::{ByPackage, PackageIndex};
use crate::model::node::{Node, WorkspaceNode};
use crate::model::packages::TargetKind;

pub(super) struct Lowering<'a> {
    pub(super) project: &'a Project,
    pub(super) workspace: &'a Loaded,
    /// Those that `roots` and `views` speak of.
    pub(super) platforms: &'a Platforms,
    pub(super) settings: &'a Settings,
    pub(super) roots: BTreeMap<PackageIndex, &'a Root>,
    /// There is at least one.
    pub(super) views: &'a [View<'a>],
    pub(super) places: &'a Places,
}

/// What the committed files have.
pub(super) struct Committed<'a> {
    pub(super) lowering: &'a Lowering<'a>,
    pub(super) workspace: &'a WorkspaceNode,
    pub(super) built: BTreeSet<PackageIndex>,
    pub(super) ids: &'a ByPackage<String>,
}

impl Lowering<'_> {
    pub(super) fn member(&self, index: PackageIndex, node: &Node) -> Member {
        let folder = &self.places.folders[index];
        let targets = node
            .targets
            .iter()
            .filter(|it| it.kind != TargetKind::Script);
        Member {
            name: node.name.clone(),
            version: node.version.clone(),
            folder: paths::normalize(&self.project.cell.join(folder)).into(),
            default_run: self.workspace.metadata.packages[index].default_run.clone(),
            targets: targets.map(|it| MemberTarget::of(folder, it)).collect(),
        }
    }

    pub(super) fn dependencies(&self, index: PackageIndex) -> impl Iterator<Item = PackageIndex> {
        let views = self.views.iter();
        views
            .flat_map(|view| Role::ALL.map(|role| (view, role)))
            .flat_map(move |(view, role)| view.units.edges(index, role))
            .map(|(edge, _)| edge.package)
    }
}
