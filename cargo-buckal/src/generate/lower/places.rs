//! Where each package's BUCK file goes, and what its targets are called.

use std::collections::BTreeMap;

use anyhow::Result;
use buckal_workspace::error::refusal;
use buckal_workspace::paths;

use crate::generate::load::Loaded;
use crate::generate::load::origin::Origin;
use crate::model::index::{ByPackage, PackageIndex};
use crate::model::names::{FROM_GIT, FROM_PATH, FROM_REGISTRY, THIRD_PARTY, short_digest};
use crate::model::packages::{Package, Target, TargetKind};

/// Folders are relative to the cell.
pub(super) struct Places {
    pub(super) third_party: String,
    pub(super) folders: ByPackage<String>,
    libraries: ByPackage<String>,
}

impl Places {
    /// `built` are the packages that get a BUCK file.
    pub(super) fn new(
        workspace: &Loaded,
        folder: &str,
        ids: &ByPackage<String>,
        built: &[PackageIndex],
    ) -> Result<Places> {
        let third_party = paths::join(folder, THIRD_PARTY);
        let packages = &workspace.metadata.packages;
        let usual = |(package, origin): (&Package, &Origin)| match origin {
            Origin::Member(folder) => folder.clone(),
            Origin::Git { url, commit, .. } => format!(
                "{}/crates/{}",
                repository_folder(&third_party, url, commit),
                package.name
            ),
            Origin::InCell(_) | Origin::OutsideCell(_) => {
                format!(
                    "{third_party}/{FROM_PATH}/{}/{}",
                    package.name, package.version
                )
            }
            Origin::Download { .. } | Origin::Copy(_) => {
                format!(
                    "{third_party}/{FROM_REGISTRY}/{}/{}",
                    package.name, package.version
                )
            }
        };
        let mut folders: ByPackage<String> = packages
            .iter()
            .zip(workspace.origins.iter())
            .map(usual)
            .collect();

        // Two registries may have one name and version, and some filesystems ignore case.
        let mut claims: BTreeMap<String, Vec<PackageIndex>> = BTreeMap::new();
        for &index in built {
            check_names(
                &packages[index],
                matches!(workspace.origins[index], Origin::Member(_)),
            )?;
            claims
                .entry(folders[index].to_lowercase())
                .or_default()
                .push(index);
        }
        for index in claims
            .into_values()
            .filter(|claims| claims.len() > 1)
            .flatten()
        {
            if !matches!(workspace.origins[index], Origin::Member(_)) {
                folders[index] += &format!("-{}", short_digest(&ids[index]));
            }
        }

        let library = |(package, origin): (&Package, &Origin)| {
            let mut name = package.name.clone();
            let is_taken = |name: &str| {
                package
                    .targets
                    .iter()
                    .any(|target| target.kind == TargetKind::Bin && target.name == name)
            };
            while matches!(origin, Origin::Member(_)) && is_taken(&name) {
                name += "-lib";
            }
            name
        };
        let libraries = packages
            .iter()
            .zip(workspace.origins.iter())
            .map(library)
            .collect();
        Ok(Places {
            third_party,
            folders,
            libraries,
        })
    }

    pub(super) fn library_label(&self, package: PackageIndex) -> String {
        format!("//{}:{}", self.folders[package], self.libraries[package])
    }

    /// A target's name in its BUCK file.
    pub(super) fn label(&self, package: PackageIndex, target: &Target) -> String {
        match target.kind {
            TargetKind::Lib | TargetKind::Macro => self.libraries[package].clone(),
            TargetKind::Bin | TargetKind::Script => target.name.clone(),
            kind => format!("{}/{}", kind.as_str(), target.name),
        }
    }
}

pub(super) fn repository_folder(third_party: &str, url: &str, commit: &str) -> String {
    let name = url
        .trim_end_matches('/')
        .rsplit('/')
        .next()
        .unwrap_or_default();
    let plain = |text: &str| -> String {
        text.chars()
            .filter(|character| is_plain(*character))
            .collect()
    };
    let commit: String = plain(commit).chars().take(12).collect();
    format!(
        "{third_party}/{FROM_GIT}/{}-{commit}",
        plain(name.trim_end_matches(".git"))
    )
}

/// A path as part of a target's name. Different paths stay different.
pub(super) fn name_safe(path: &str) -> String {
    let is_allowed = |character: char| is_plain(character) || matches!(character, '.' | '/' | '+');
    match path.chars().all(is_allowed) && !path.contains("...") {
        true => path.to_owned(),
        false => format!(
            "{}-{}",
            path.replace(|character| !is_plain(character), "_"),
            short_digest(path)
        ),
    }
}

fn is_plain(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '-' | '_')
}

/// This also keeps a name from leading out of its folder.
fn check_names(package: &Package, is_member: bool) -> Result<()> {
    let targets = package
        .targets
        .iter()
        .filter(|target| is_member && target.kind >= TargetKind::Bin);
    let mut names = targets.map(|target| &target.name).chain([&package.name]);
    match names.find(|name| name.is_empty() || !name.chars().all(is_plain)) {
        None => Ok(()),
        Some(name) => Err(refusal(
            format!(
                "`{}`: Buck2 cannot have a target named `{name}`",
                package.manifest_path
            ),
            "rename it, with ASCII letters, digits, `-` and `_` only",
        )),
    }
}
