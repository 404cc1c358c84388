//! Where resolving starts.

use anyhow::Result;
use buckal_platforms::PlatformSet;
use buckal_workspace::error::refusal;
use buckal_workspace::settings::Settings;
use buckal_workspace::text;

use super::graph::Graph;
use crate::model::index::PackageIndex;

/// A member, with what `buckal.toml` chooses for it.
#[derive(Clone)]
pub(crate) struct Root {
    pub(crate) package: PackageIndex,
    pub(crate) platforms: PlatformSet,
    pub(super) features: Vec<String>,
    pub(super) default_features: bool,
}

impl Root {
    pub(crate) fn new(graph: &Graph<'_>, index: PackageIndex, settings: &Settings) -> Result<Root> {
        let package = &graph.packages[index];
        let mut root = Root {
            package: index,
            platforms: graph.platforms.targets,
            features: Vec::new(),
            default_features: true,
        };
        for table in settings.of_package(&package.name, &package.version) {
            root.default_features = table.default_features.unwrap_or(root.default_features);
            if table.all_features {
                root.features.extend(package.features.keys().cloned());
            }
            for feature in &table.features {
                let name = feature.get_ref();
                if !has_feature(graph, index, name) {
                    let nearest = text::nearest(name, package.features.keys().map(String::as_str));
                    return Err(refusal(
                        format!(
                            "{}: `{}` has no feature `{name}`",
                            settings.place(feature),
                            package.name
                        ),
                        nearest.map_or(
                            format!("see `[features]` in `{}`", package.manifest_path),
                            |known| format!("did you mean `{known}`?"),
                        ),
                    ));
                }
                root.features.push(name.clone());
            }
            if let Some(names) = &table.platforms {
                let places = names.iter().map(|name| {
                    let triple = settings.triple(name)?;
                    let place = graph
                        .platforms
                        .targets
                        .iter()
                        .find(|place| graph.platforms.triples[*place] == triple);
                    place.ok_or_else(|| {
                        refusal(
                            format!(
                                "{}: `{triple}` is not among the workspace's platforms",
                                settings.place(name)
                            ),
                            "add it to `platforms` at the top of the file",
                        )
                    })
                });
                root.platforms = places.collect::<Result<_>>()?;
            }
        }
        Ok(root)
    }

    pub(crate) fn on(&self, platforms: PlatformSet) -> Root {
        Root {
            platforms,
            ..self.clone()
        }
    }
}

/// Whether `name`, which may be `dependency/feature`, means anything in a package.
pub(super) fn has_feature(graph: &Graph<'_>, package: PackageIndex, name: &str) -> bool {
    match name.split_once('/') {
        Some((dependency, feature)) => graph.edges[package].iter().any(|edge| {
            edge.name() == dependency.trim_end_matches('?')
                && graph.packages[edge.package].features.contains_key(feature)
        }),
        None => graph.packages[package].features.contains_key(name),
    }
}
