//! Warnings: the settings that have no effect, and the folders that Buck2 cannot read.

use buckal_platforms::Triple;
use buckal_workspace::settings::names_package;
use buckal_workspace::text;

use super::context::Lowering;
use super::package;
use crate::model::index::PackageIndex;

impl Lowering<'_> {
    pub(super) fn unlistable(&self) -> impl Iterator<Item = String> {
        self.workspace.tree.unlistable.iter().map(|folder| {
            format!("Buck2 cannot read `{folder}`, because a name in it is not UTF-8; rename that file, or add the folder to `project.ignore` in .buckconfig")
        })
    }

    /// The cell cannot list that section's keys, so it passes over one that is misspelled.
    pub(super) fn unknown_triples(&self) -> impl Iterator<Item = String> {
        let mapped = self.project.config.section("buckal_platforms").into_iter();
        let unknown = mapped.filter(|(key, _)| key.parse::<Triple>().is_err());
        unknown.map(|(key, _)| {
            format!(
                "`{key}` under `[buckal_platforms]` in .buckconfig is not a target triple{}",
                suggest(text::nearest(&key, Triple::all().map(Triple::as_str)))
            )
        })
    }

    pub(super) fn idle_overrides(&self, built: &[PackageIndex]) -> Vec<String> {
        let packages = &self.workspace.metadata.packages;
        let mut warnings = Vec::new();
        for (key, table) in &self.settings.package {
            let (place, name) = (self.settings.place(key), key.get_ref());
            let is_named = |index: &PackageIndex| {
                names_package(name, &packages[*index].name, &packages[*index].version)
            };
            let named: Vec<PackageIndex> = built.iter().copied().filter(is_named).collect();
            if named.is_empty() {
                let nearest = text::nearest(
                    name,
                    built.iter().map(|index| packages[*index].name.as_str()),
                );
                warnings.push(format!(
                    "{place}: `{name}` matches no package{}",
                    suggest(nearest)
                ));
                continue;
            }
            let is_for_members = table.adds_features()
                || table.default_features.is_some()
                || table.standalone
                || table.platforms.is_some();
            if is_for_members && !named.iter().any(|index| self.roots.contains_key(index)) {
                warnings.push(format!("{place}: `{name}` is not a member, so only Cargo.toml can choose its features and platforms"));
            }
            let keys: Vec<String> = named
                .iter()
                .flat_map(|index| package::keys_of(self.places, *index, &packages[*index]))
                .collect();
            for target in table
                .target
                .keys()
                .filter(|target| !keys.contains(target.get_ref()))
            {
                let nearest = text::nearest(target.get_ref(), keys.iter().map(String::as_str));
                warnings.push(format!(
                    "{}: `{}` matches no target of `{name}`{}",
                    self.settings.place(target),
                    target.get_ref(),
                    suggest(nearest)
                ));
            }
        }
        warnings
    }
}

fn suggest(nearest: Option<&str>) -> String {
    nearest
        .map(|name| format!("; did you mean `{name}`?"))
        .unwrap_or_default()
}
