//! Which members get which features from `--package` and the feature flags, by Cargo's rules.

use anyhow::Result;
use buckal_workspace::error::refusal;
use buckal_workspace::text;

use super::Role;
use super::graph::Graph;
use super::root::{Root, has_feature};
use super::views::views;
use crate::model::index::PackageIndex;
use crate::model::selection::FeatureFlags;

pub(crate) struct Choice<'a> {
    pub(crate) members: Vec<PackageIndex>,
    pub(crate) flags: &'a FeatureFlags,
    /// Under resolver 1, the member in whose folder the command runs. The flags are for that
    /// one, and its features count even if it is not chosen.
    pub(crate) current: Option<PackageIndex>,
}

impl Choice<'_> {
    /// `all` has every member, with what `buckal.toml` chooses for it.
    pub(crate) fn roots(&self, graph: &Graph<'_>, all: &[Root]) -> Result<Vec<Root>> {
        let counts =
            |it: &&Root| self.members.contains(&it.package) || self.current == Some(it.package);
        let mut roots: Vec<Root> = all.iter().filter(counts).cloned().collect();
        for root in &mut roots {
            if self.flags.all_features {
                (root.features).extend(graph.packages[root.package].features.keys().cloned());
            }
            let is_meant = self.current.is_none_or(|current| current == root.package);
            root.default_features &= !(self.flags.no_default_features && is_meant);
        }
        for name in self.flags.names() {
            let meant: Vec<(PackageIndex, &str)> = self.meanings(graph, name);
            if meant.is_empty()
                || meant
                    .iter()
                    .any(|(it, name)| !has_feature(graph, *it, name))
            {
                return Err(unknown(graph, &roots, name));
            }
            for root in &mut roots {
                let own = meant.iter().filter(|(package, _)| *package == root.package);
                root.features.extend(own.map(|(_, name)| name.to_string()));
            }
        }
        Ok(roots)
    }

    /// Each member that a value of `--features` is for, with the value as its manifest would have it.
    fn meanings<'a>(&self, graph: &Graph<'_>, name: &'a str) -> Vec<(PackageIndex, &'a str)> {
        let parts = name
            .split_once('/')
            .map(|(owner, it)| (owner.trim_end_matches('?'), it));
        let as_own = |member: PackageIndex| {
            let (_, feature) = parts.filter(|(owner, _)| *owner == graph.packages[member].name)?;
            Some((member, feature))
        };
        let members = self.members.iter().copied();
        if let Some(current) = self.current {
            let other = members.filter(|it| *it != current).find_map(as_own);
            return vec![other.unwrap_or((current, name))];
        }
        let of = |member: PackageIndex| {
            let package = &graph.packages[member];
            let mut used = package
                .dependencies
                .iter()
                .map(|it| it.rename.as_ref().unwrap_or(&it.name));
            match parts {
                Some((owner, _)) if used.any(|it| it == owner) => Some((member, name)),
                Some(_) => as_own(member),
                None => package
                    .features
                    .contains_key(name)
                    .then_some((member, name)),
            }
        };
        members.filter_map(of).collect()
    }
}

/// The roots of a build that leaves the `others` out. Those lose their dev-dependencies, and keep
/// the features that `buckal.toml` gives them wherever they are reached.
pub(crate) fn apart_from(
    mut others: Vec<Root>,
    mut roots: Vec<Root>,
    graph: &mut Graph<'_>,
    separates_features: bool,
    with_dev: bool,
) -> Vec<Root> {
    for root in &mut others {
        graph.edges[root.package].retain(|edge| !edge.is_dev());
        root.default_features = false;
    }
    others.retain(|root| !root.features.is_empty());
    while !others.is_empty() {
        let views = views(graph, &roots, separates_features, with_dev);
        let is_reached = |root: &mut Root| {
            let built = |role| views[0].units.built(root.package, role);
            !(built(Role::Build) | built(Role::Test)).is_empty()
        };
        let reached: Vec<Root> = others.extract_if(.., is_reached).collect();
        if reached.is_empty() {
            break;
        }
        roots.extend(reached);
    }
    roots
}

fn unknown(graph: &Graph<'_>, roots: &[Root], name: &str) -> anyhow::Error {
    let known = roots
        .iter()
        .flat_map(|it| graph.packages[it.package].features.keys());
    let hint = match text::nearest(name, known.map(String::as_str)) {
        Some(nearest) => format!("did you mean `{nearest}`?"),
        None => "see `[features]` in their manifests, or choose another member with `--package`"
            .to_owned(),
    };
    refusal(format!("the chosen members have no feature `{name}`"), hint)
}
