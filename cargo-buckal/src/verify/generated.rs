//! Reads the generated files back, as Buck2 will find them on the disk.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::{Context, Result};
use buckal_workspace::error::Hint;
use buckal_workspace::text;
use camino::{Utf8Path, Utf8PathBuf};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::generate::buck_file::syntax;

#[derive(Deserialize)]
pub(super) struct WrittenWorkspace {
    pub(super) platforms: Vec<String>,
    pub(super) hosts: Vec<String>,
}

#[derive(Deserialize)]
pub(super) struct Package {
    pub(super) name: String,
    pub(super) version: String,
    pub(super) targets: Vec<WrittenTarget>,
    /// Whether it stands for a library as others use it, which has no dev-dependencies.
    #[serde(skip)]
    pub(super) is_dependency: bool,
    #[serde(default)]
    conditions: Vec<Condition>,
    #[serde(flatten)]
    always: Condition,
}

#[derive(Deserialize)]
pub(super) struct WrittenTarget {
    pub(super) name: String,
    pub(super) kind: String,
    pub(super) platforms: Option<BTreeMap<String, Vec<String>>>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Condition {
    roles: Option<Vec<String>>,
    platforms: Option<Vec<String>>,
    hosts: Option<Vec<String>>,
    built_on: Option<Vec<String>>,
    units: Vec<String>,
    features: Vec<String>,
    deps: BTreeMap<String, String>,
    macros: BTreeMap<String, String>,
    dev_deps: BTreeMap<String, String>,
    dev_macros: BTreeMap<String, String>,
    build_deps: BTreeMap<String, String>,
    build_macros: BTreeMap<String, String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Section {
    Normal,
    Build,
    Dev,
}

pub(super) struct Unit<'a> {
    pub(super) features: BTreeSet<&'a str>,
    /// Each with the folder of its BUCK file, and whether it is a macro.
    pub(super) dependencies: BTreeSet<(Section, &'a str, bool)>,
}

/// Packages by the folder of their BUCK file. One that has no usable file is absent.
pub(super) struct Generated(pub(super) HashMap<String, Package>);

impl Generated {
    pub(super) fn read(
        cell: &Utf8Path,
        members: impl Iterator<Item = String>,
    ) -> Result<Generated> {
        let mut packages = HashMap::new();
        let mut pending: Vec<String> = members.collect();
        while let Some(folder) = pending.pop() {
            if packages.contains_key(&folder) {
                continue;
            }
            let Some(mut package) =
                read_call::<Package>(cell.join(&folder).join("BUCK"), "cargo.package(")?
            else {
                continue;
            };
            // At the top, this key limits a member's programs and is no condition.
            package.always.platforms = None;
            pending.extend(
                package
                    .all()
                    .flat_map(Condition::dependencies)
                    .map(|(_, folder, _)| folder.to_owned()),
            );
            packages.insert(folder, package);
        }
        Ok(Generated(packages))
    }
}

impl WrittenTarget {
    pub(super) fn everywhere(name: &str, kind: &str) -> WrittenTarget {
        WrittenTarget {
            name: name.to_owned(),
            kind: kind.to_owned(),
            platforms: None,
        }
    }
}

impl Package {
    /// The package with its script only, and with one unit for every role that has nothing yet.
    pub(super) fn bare(&self) -> Package {
        let scripts = self.targets.iter().filter(|it| it.kind == "script");
        Package {
            name: self.name.clone(),
            version: self.version.clone(),
            targets: scripts
                .map(|it| WrittenTarget::everywhere(&it.name, &it.kind))
                .collect(),
            is_dependency: true,
            conditions: Vec::new(),
            always: Condition {
                units: vec!["build test host host-test".to_owned()],
                ..Condition::default()
            },
        }
    }

    pub(super) fn with_features(mut self, features: Vec<String>) -> Package {
        self.always.features = features;
        self
    }

    pub(super) fn depend_on(&mut self, section: Section, folder: String, is_macro: bool) {
        let own = &mut self.always;
        let labels = match (section, is_macro) {
            (Section::Normal, false) => &mut own.deps,
            (Section::Normal, true) => &mut own.macros,
            (Section::Build, false) => &mut own.build_deps,
            (Section::Build, true) => &mut own.build_macros,
            (Section::Dev, false) => &mut own.dev_deps,
            (Section::Dev, true) => &mut own.dev_macros,
        };
        labels.insert(folder.clone(), folder);
    }

    /// What Buck2 compiles for a role: the first of the roles that are said to be the same.
    pub(super) fn unit(&self, role: &str, platform: &str, host: &str) -> Option<Unit<'_>> {
        let has = |list: &Option<Vec<String>>, value: &str| {
            list.as_ref()
                .is_none_or(|list| list.iter().any(|item| item == value))
        };
        let here: Vec<&Condition> = self
            .all()
            .filter(|condition| has(&condition.platforms, platform) && has(&condition.hosts, host))
            .filter(|condition| has(&condition.built_on, host))
            .collect();
        let group = here
            .iter()
            .flat_map(|condition| &condition.units)
            .find(|group| group.split(' ').any(|member| member == role))?;
        let in_role = |role| {
            here.iter()
                .copied()
                .filter(move |condition| has(&condition.roles, role))
        };
        let compiled = group.split(' ').next()?;
        let linked = in_role(compiled)
            .flat_map(Condition::dependencies)
            .filter(|dependency| dependency.0 != Section::Dev);
        let dev = in_role(role)
            .flat_map(Condition::dependencies)
            .filter(|dependency| dependency.0 == Section::Dev);
        Some(Unit {
            features: in_role(compiled)
                .flat_map(|condition| &condition.features)
                .map(String::as_str)
                .collect(),
            dependencies: linked.chain(dev).collect(),
        })
    }

    fn all(&self) -> impl Iterator<Item = &Condition> {
        self.conditions.iter().chain([&self.always])
    }
}

impl Condition {
    fn dependencies(&self) -> impl Iterator<Item = (Section, &str, bool)> {
        let fields = [
            (Section::Normal, &self.deps, false),
            (Section::Normal, &self.macros, true),
            (Section::Build, &self.build_deps, false),
            (Section::Build, &self.build_macros, true),
            (Section::Dev, &self.dev_deps, false),
            (Section::Dev, &self.dev_macros, true),
        ];
        fields.into_iter().flat_map(|(section, labels, is_macro)| {
            let folders = labels.values().map(|label| {
                label
                    .rsplit_once(':')
                    .map_or(label.as_str(), |(folder, _)| folder)
            });
            folders.map(move |folder| (section, folder.trim_start_matches('/'), is_macro))
        })
    }
}

/// The arguments of the call that starts a line with `start`.
pub(super) fn read_call<T: DeserializeOwned>(path: Utf8PathBuf, start: &str) -> Result<Option<T>> {
    let text = text::read(&path)?.unwrap_or_default();
    let Some((_, arguments)) = text.split_once(&format!("\n{start}")) else {
        return Ok(None);
    };
    let (arguments, _) = arguments.split_once("\n)").unwrap_or((arguments, ""));
    let parsed = syntax::call_data(&format!("{start}{arguments})"))
        .and_then(|value| Ok(serde_json::from_value(value)?));
    parsed
        .with_context(|| format!("`{path}` is not as `cargo buckal` writes it"))
        .hint("run `cargo buckal migrate`")
        .map(Some)
}
