//! What every step of lowering works from.

use std::collections::BTreeMap;

use buckal_workspace::settings::Settings;

use super::places::Places;
use crate::generate::load::Loaded;
use crate::generate::project::Project;
use crate::generate::resolve::{Role, Root, Sharing, Units};
use crate::model::index::PackageIndex;

pub(super) struct Lowering<'a> {
    pub(super) project: &'a Project,
    pub(super) workspace: &'a Loaded,
    pub(super) settings: &'a Settings,
    pub(super) roots: BTreeMap<PackageIndex, &'a Root>,
    pub(super) units: &'a Units<'a>,
    pub(super) sharing: &'a Sharing,
    pub(super) places: &'a Places,
}

impl Lowering<'_> {
    pub(super) fn dependencies(&self, index: PackageIndex) -> impl Iterator<Item = PackageIndex> {
        Role::ALL
            .into_iter()
            .flat_map(move |role| self.units.edges(index, role))
            .map(|(edge, _)| edge.package)
    }
}
