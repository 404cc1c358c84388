//! What every step of lowering works from.

use std::collections::BTreeMap;

use buckal_workspace::settings::Settings;

use super::places::Places;
use crate::generate::load::Loaded;
use crate::generate::project::Project;
use crate::generate::resolve::{Role, Root, View};
use crate::model::index::PackageIndex;

pub(super) struct Lowering<'a> {
    pub(super) project: &'a Project,
    pub(super) workspace: &'a Loaded,
    pub(super) settings: &'a Settings,
    pub(super) roots: BTreeMap<PackageIndex, &'a Root>,
    /// There is at least one.
    pub(super) views: &'a [View<'a>],
    pub(super) places: &'a Places,
}

impl Lowering<'_> {
    pub(super) fn dependencies(&self, index: PackageIndex) -> impl Iterator<Item = PackageIndex> {
        let views = self.views.iter();
        views
            .flat_map(|view| Role::ALL.map(|role| (view, role)))
            .flat_map(move |(view, role)| view.units.edges(index, role))
            .map(|(edge, _)| edge.package)
    }
}
