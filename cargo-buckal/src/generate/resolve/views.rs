//! The units as they are for each group of build machines.
//!
//! With `f = ["w/x"]`, and `w` an optional build-dependency for Windows only, `f` turns on the
//! feature `w` when the build runs on Windows, whatever it builds for. Nothing else lets the host
//! decide what the target gets, so nearly every workspace has one view.

use buckal_platforms::PlatformSet;

use super::Root;
use super::graph::Graph;
use super::sharing::Sharing;
use super::units::Units;

pub(crate) struct View<'a> {
    pub(crate) hosts: PlatformSet,
    pub(crate) units: Units<'a>,
    pub(crate) sharing: Sharing,
}

pub(crate) fn views<'a>(
    graph: &'a Graph<'a>,
    roots: &'a [Root],
    separates_features: bool,
    with_tests: bool,
) -> Vec<View<'a>> {
    let mut groups = vec![graph.platforms.hosts];
    for deciding in deciding_sets(graph, roots).filter(|_| separates_features) {
        let halves = groups
            .iter()
            .flat_map(|it| [*it & deciding, *it - deciding]);
        groups = halves.filter(|half| !half.is_empty()).collect();
    }
    let view = |hosts| {
        let units = Units::resolve(graph, roots, hosts, separates_features, with_tests);
        View {
            hosts,
            sharing: Sharing::new(&units),
            units,
        }
    };
    groups.into_iter().map(view).collect()
}

/// The platforms of each optional build-dependency that some `name/feature` mentions.
fn deciding_sets<'a>(graph: &'a Graph<'a>, roots: &'a [Root]) -> impl Iterator<Item = PlatformSet> {
    graph.packages.indexes().flat_map(move |index| {
        let chosen = roots.iter().filter(move |root| root.package == index);
        let values = graph.packages[index].features.values().flatten();
        let values = values.chain(chosen.flat_map(|root| &root.features));
        let named = values.filter_map(|value| Some(value.split_once('/')?.0));
        let edges = graph.edges[index].iter();
        edges
            .filter(|edge| edge.is_build() && edge.declared.optional)
            .filter(move |edge| named.clone().any(|name| name == edge.name()))
            .map(|edge| edge.platforms)
    })
}
