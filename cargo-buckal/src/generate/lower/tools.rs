//! `binaries` in `buckal.toml`: the programs of dependencies that rules use as tools.

use std::collections::BTreeMap;

use anyhow::Result;
use buckal_platforms::PlatformSet;
use buckal_workspace::error::refusal;
use buckal_workspace::settings::names_package;
use buckal_workspace::text;

use super::context::Lowering;
use super::places;
use crate::generate::resolve::{Role, View};
use crate::model::index::PackageIndex;
use crate::model::node::{Aliases, TargetNode};
use crate::model::packages::TargetKind;

/// On each host, a tool joins the first of these units of its package that has its features.
const ROLES: [Role; 4] = [Role::Host, Role::Build, Role::HostTest, Role::Test];

pub(super) struct Tool {
    pub(super) package: PackageIndex,
    pub(super) target: TargetNode,
    hosts: PlatformSet,
}

impl Lowering<'_> {
    /// By the binary's name.
    pub(super) fn tools(&self, built: &[PackageIndex]) -> Result<BTreeMap<String, Tool>> {
        let packages = &self.workspace.metadata.packages;
        let mut tools = BTreeMap::<String, Tool>::new();
        for (key, table) in &self.settings.package {
            for written in &table.binaries {
                let (key, name) = (key.get_ref(), written.get_ref());
                let place = self.settings.place(written);
                let mut named = built.to_vec();
                named.retain(|it| names_package(key, &packages[*it].name, &packages[*it].version));
                if named.is_empty() {
                    return Err(refusal(
                        format!("{place}: no member is built with `{key}`, so it has no binaries"),
                        "add it to a member's `[dev-dependencies]`; Cargo accepts only a package that has a library",
                    ));
                }
                for package in named {
                    let tool = self.tool(package, name, &place)?;
                    let earlier = tools.insert(name.clone(), tool);
                    if let Some(other) = earlier.filter(|it| it.package != package) {
                        let [one, other] = [package, other.package]
                            .map(|it| format!("{}@{}", packages[it].name, packages[it].version));
                        return Err(refusal(
                            format!("{place}: both `{other}` and `{one}` have a binary `{name}`"),
                            format!("ask for only one of them, as under `[package.\"{one}\"]`"),
                        ));
                    }
                }
            }
        }
        Ok(tools)
    }

    /// Gives each its label `bin/NAME` in `third-party/rust`.
    pub(super) fn add_tool_aliases(&self, tools: &BTreeMap<String, Tool>, aliases: &mut Aliases) {
        for (name, tool) in tools {
            let hosts =
                (tool.hosts != self.platforms.all()).then(|| self.platforms.names(tool.hosts));
            aliases.entry(hosts).or_default().insert(
                format!("bin/{name}"),
                format!("//{}:bin/{name}", self.places.folders[tool.package]),
            );
        }
    }

    /// `written_at` is the place in `buckal.toml` that asks for it.
    fn tool(&self, index: PackageIndex, name: &str, written_at: &str) -> Result<Tool> {
        let package = &self.workspace.metadata.packages[index];
        let refuse = |fault: String, hint: String| {
            refusal(format!("{written_at}: `{}` {fault}", package.name), hint)
        };
        if self.roots.contains_key(&index) {
            return Err(refuse(
                "is a member, whose binaries already have labels".to_owned(),
                format!(
                    "remove `binaries`, and use `//{}:{name}`",
                    self.places.folders[index]
                ),
            ));
        }
        let binaries = || {
            let all = package.targets.iter().enumerate();
            all.filter(|(_, it)| it.kind == TargetKind::Bin)
        };
        let Some((place, target)) = binaries().find(|(_, it)| it.name == name) else {
            let names = Vec::from_iter(binaries().map(|(_, it)| it.name.as_str()));
            let hint = match text::nearest(name, names.iter().copied()) {
                Some(known) => format!("did you mean `{known}`?"),
                None if names.is_empty() => "it has none, so remove `binaries`".to_owned(),
                None => format!("it has `{}`", names.join("`, `")),
            };
            return Err(refuse(format!("has no binary `{name}`"), hint));
        };
        if places::name_safe(name) != name {
            return Err(refuse(
                format!("has a binary `{name}`, but no Buck2 target can have that name"),
                "remove it from `binaries`".to_owned(),
            ));
        }

        let (mut by_role, mut hosts) = (BTreeMap::new(), PlatformSet::EMPTY);
        let mut has_host = false;
        for role in ROLES {
            let built = self.on_hosts(|view| view.units.built(index, role));
            let enabled = self.on_hosts(|view| view.units.enabled(index, target, role));
            let new = (built & enabled) - hosts;
            if !new.is_empty() {
                by_role.insert(role.as_str().to_owned(), self.platforms.names(new));
            }
            hosts |= new;
            has_host |= !built.is_empty();
        }
        if !has_host {
            return Err(refuse(
                format!("is not built for any machine that could run `{name}`"),
                "add it to the `[build-dependencies]` of a member with a build script".to_owned(),
            ));
        }
        if hosts.is_empty() {
            return Err(refuse(
                format!("has its binary `{name}` only with features that are off"),
                format!(
                    "add `features = {:?}` where a member's Cargo.toml depends on it",
                    target.required_features
                ),
            ));
        }
        Ok(Tool {
            package: index,
            target: self.target_node(index, place, target, Some(by_role)),
            hosts,
        })
    }

    /// The hosts that every view has in its set.
    fn on_hosts(&self, set: impl Fn(&View<'_>) -> PlatformSet) -> PlatformSet {
        let views = self.views.iter();
        views.fold(self.platforms.hosts, |common, view| common & set(view))
    }
}
