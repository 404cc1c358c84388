//! What a built unit was made from, by name, before anything is measured.

use std::collections::{BTreeMap, BTreeSet};

use camino::Utf8PathBuf;

use super::graph::Graph;
use super::host::Tools;
use super::inputs::Input;
use super::present::Present;
use super::record::{Place, Tracked};
use crate::cargo::formats::layout::{Built, UnitName};
use crate::cargo::formats::site::BuildSite;

/// A unit in the build folder.
pub(crate) struct Subject<'a, 'g> {
    pub(crate) present: &'a Present<'a>,
    pub(crate) graph: &'a Graph<'g>,
    pub(crate) unit: &'g UnitName,
    pub(crate) built: &'a Built,
}

#[derive(Default)]
pub(crate) struct Description {
    pub(crate) package: Utf8PathBuf,
    pub(crate) is_watched: bool,
    /// The tools that are identified by a survey, since nothing saw which of them ran.
    pub(crate) tools: Tools,
    pub(crate) tuned_for_cpu: bool,
    pub(crate) tracked: Tracked,
    /// What it read or may have read, beside what Cargo tracks.
    pub(crate) inputs: BTreeSet<Input>,
    pub(crate) variables: BTreeSet<String>,
    pub(crate) prefixes: BTreeSet<String>,
    /// Why it is valid only where some folder has the path that it has now.
    pub(crate) pins: BTreeMap<Place, String>,
    /// Whether code that cannot be searched might hold the checkout's path.
    pub(crate) may_hide_path: bool,
    /// Relative to the build folder.
    pub(crate) outputs: Vec<Utf8PathBuf>,
    /// The paths that a crate's metadata may hold.
    pub(crate) sources: Vec<Utf8PathBuf>,
}

impl Description {
    pub(crate) fn pin(&mut self, place: Place, reason: &str) {
        self.pins.entry(place).or_insert_with(|| reason.to_owned());
    }

    /// Pins it to whichever folder some text names.
    pub(crate) fn pin_by(&mut self, workspace: &BuildSite, text: impl AsRef<[u8]>, reason: &str) {
        if let Some(place) = place_named_in(workspace, text.as_ref()) {
            self.pin(place, reason);
        }
    }
}

pub(crate) fn place_named_in(workspace: &BuildSite, text: &[u8]) -> Option<Place> {
    match workspace.roots.are_named_in(text) {
        true => Some(Place::Checkout),
        false => workspace.homes.are_named_in(text).then_some(Place::Home),
    }
}
