//! Version-free names for the members' direct dependencies.

use std::collections::BTreeSet;

use buckal_platforms::PlatformSet;
use semver::Version;

use super::context::Lowering;
use crate::generate::resolve::Role;
use crate::model::index::PackageIndex;
use crate::model::names::short_digest;
use crate::model::node::Aliases;
use crate::model::packages::TargetKind;

impl Lowering<'_> {
    /// The newest version has the plain name. Others have what Cargo calls compatible, as in `rand-0.8`.
    pub(super) fn aliases(&self) -> Aliases {
        let (packages, platforms) = (&self.workspace.metadata.packages, &self.workspace.platforms);
        let direct = self
            .roots
            .keys()
            .flat_map(|member| self.dependencies(*member));
        let direct: BTreeSet<PackageIndex> = direct
            .filter(|index| !self.roots.contains_key(index))
            .collect();
        let versioned = direct.into_iter().filter_map(|index| {
            Some((
                Version::parse(&packages[index].version).ok()?,
                self.places.library_label(index),
                index,
            ))
        });
        let mut aliases = Aliases::new();
        for (version, label, index) in versioned.collect::<BTreeSet<_>>().into_iter().rev() {
            let name = &packages[index].name;
            let compatible = match (version.major, version.minor) {
                (0, 0) => format!("0.0.{}", version.patch),
                (0, minor) => format!("0.{minor}"),
                (major, _) => major.to_string(),
            };
            let names = [
                name.clone(),
                format!("{name}-{compatible}"),
                format!("{name}-{compatible}-{}", short_digest(&label)),
            ];
            let free = names
                .into_iter()
                .find(|name| aliases.values().all(|labels| !labels.contains_key(name)));

            // Buck2 refuses an alias that fits a platform which its target does not.
            let built = self.views.iter().fold(platforms.all(), |common, view| {
                let sets = Role::ALL.map(|role| view.units.built(index, role));
                common
                    & sets
                        .into_iter()
                        .fold(PlatformSet::EMPTY, |any, set| any | set)
            });
            if built.is_empty() {
                continue;
            }
            let is_everywhere = built == platforms.all() || packages[index].has(TargetKind::Macro);
            let labels = aliases
                .entry((!is_everywhere).then(|| platforms.names(built)))
                .or_default();
            labels.extend(free.map(|name| (name, label)));
        }
        aliases
    }
}
