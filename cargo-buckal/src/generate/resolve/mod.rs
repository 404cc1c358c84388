//! Works out Cargo's units from values alone. It knows nothing of files, processes or Buck2.

mod features;
mod graph;
mod sharing;
#[cfg(test)]
mod tests;
mod units;
mod views;

use anyhow::Result;
use buckal_platforms::PlatformSet;
use buckal_workspace::error::refusal;
use buckal_workspace::settings::Settings;
use buckal_workspace::text;
pub(crate) use graph::{Edge, Graph};
pub(crate) use units::Units;
pub(crate) use views::{View, views};

use crate::model::index::PackageIndex;

/// A reason for which Cargo compiles a package.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Role {
    /// For `cargo build --workspace`.
    Build,
    /// For `cargo test --workspace --all-targets`.
    Test,
    /// For a build script or a macro of the first.
    Host,
    /// For one of the second.
    HostTest,
}

impl Role {
    pub(crate) const ALL: [Role; 4] = [Role::Build, Role::Test, Role::Host, Role::HostTest];

    pub(crate) fn as_str(self) -> &'static str {
        ["build", "test", "host", "host-test"][self as usize]
    }

    pub(crate) fn is_host(self) -> bool {
        matches!(self, Role::Host | Role::HostTest)
    }

    pub(crate) fn is_test(self) -> bool {
        matches!(self, Role::Test | Role::HostTest)
    }

    pub(crate) fn host(self) -> Role {
        if self.is_test() {
            Role::HostTest
        } else {
            Role::Host
        }
    }

    pub(crate) fn of_dependency(self, edge: &Edge<'_>) -> Role {
        if edge.leads_to_host() {
            self.host()
        } else {
            self
        }
    }
}

/// A member, with what `buckal.toml` chooses for it.
pub(crate) struct Root {
    pub(crate) package: PackageIndex,
    pub(crate) platforms: PlatformSet,
    features: Vec<String>,
    default_features: bool,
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
                let exists = match name.split_once('/') {
                    Some((dependency, feature)) => graph.edges[index].iter().any(|edge| {
                        edge.name() == dependency.trim_end_matches('?')
                            && graph.packages[edge.package].features.contains_key(feature)
                    }),
                    None => package.features.contains_key(name),
                };
                if !exists {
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
}
