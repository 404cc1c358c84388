//! Gathers everything that generation needs. No later stage but `plan` reads a file or runs a process.

pub(crate) mod ambient;
mod buck_files;
mod cargo_config;
mod channel;
mod checkouts;
pub(crate) mod declared;
pub(crate) mod local;
pub(crate) mod metadata;
pub(crate) mod origin;
pub(crate) mod platforms;
mod profile_faults;
pub(crate) mod profiles;
mod references;
pub(crate) mod release;
mod strays;
pub(crate) mod tree;
mod unfollowed;
pub(crate) mod unwatched;

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::Result;
use buck_files::{BuckFiles, Survey};
use buckal_workspace::cargo::config::Variables;
use buckal_workspace::cargo::manifest;
use buckal_workspace::error::refusal;
use buckal_workspace::paths;
use buckal_workspace::settings::Settings;
use camino::{Utf8Path, Utf8PathBuf};
use cargo_config::CargoConfig;
use declared::{Borrowed, Declared};
use local::{Local, Locals};
use manifest::Manifest;
use origin::{Origin, Origins, Registry};
use platforms::Platforms;
use profiles::Profiles;
use rayon::prelude::*;
use references::Sources;
use tree::{Input, Tree};
use unwatched::{Unseen, Unwatched};

use super::observe::Observer;
use super::project::Project;
use crate::model::index::{ByPackage, PackageIndex};
use crate::model::packages::Metadata;
use crate::system::cargo::CargoFlags;

pub(crate) struct Loaded {
    pub(crate) metadata: Metadata,
    pub(crate) origins: ByPackage<Origin>,
    pub(crate) locals: ByPackage<Option<Local>>,
    pub(crate) borrowed: ByPackage<Borrowed>,
    pub(crate) registries: BTreeMap<String, Registry>,
    pub(crate) platforms: Platforms,
    pub(crate) separates_features: bool,
    pub(crate) profiles: Profiles,
    pub(crate) variables: Variables,
    /// A digest of `rust-toolchain.toml`, or nothing.
    pub(crate) toolchain: String,
    pub(crate) release: Option<release::Release>,
    pub(crate) tree: Tree,
    pub(crate) buck_files: BuckFiles,
    pub(crate) strays: strays::Strays,
    /// The folders of `cargo vendor` in the project.
    pub(crate) vendored: BTreeSet<Utf8PathBuf>,
    pub(crate) has_personal_settings: bool,
    pub(crate) warnings: Vec<String>,
}

impl Loaded {
    /// The files of a package for which no rule can name any, with a local one's own.
    pub(crate) fn all_read_by(
        &self,
        package: PackageIndex,
        project: &Project,
        observer: &Observer,
    ) -> Result<Unseen> {
        let borrowed = &self.borrowed[package];
        let mut inputs = borrowed.inputs.clone();
        let mut known = vec![&borrowed.unseen];
        if let Some(local) = &self.locals[package] {
            let (path, is_folder) = (local.folder.clone(), true);
            inputs.extend(
                local
                    .reads
                    .all()
                    .cloned()
                    .chain([Input { path, is_folder }]),
            );
            known.push(&local.unseen);
        }
        let mut unseen =
            Unwatched::new(project, &self.tree, &self.vendored).digest(&inputs, observer)?;
        for more in known {
            unseen.digests.extend(more.digests.clone());
            unseen.in_project.extend(more.in_project.clone());
        }
        Ok(unseen)
    }
}

/// `manifest` is the one that the user started from.
pub(crate) fn workspace(
    project: &Project,
    manifest: &Utf8Path,
    settings: &Settings,
    flags: CargoFlags,
    may_merge: bool,
    observer: &Observer,
) -> Result<Loaded> {
    let root = &project.workspace;
    let config = CargoConfig::read(project, observer)?;
    let root_manifest = Manifest::read(root, observer)?.unwrap_or_default();
    root_manifest.refuse_unstable(root)?;
    refuse_greedy_members(&root_manifest, project)?;
    let toolchain = watch_toolchain(project, observer)?;
    let release = release::pin(project, settings, flags, observer)?;
    let triples = platforms::choose(settings, &config)?;

    let (mut tree, mut scans) = (Tree::default(), HashMap::new());
    // Before Cargo looks, so that a file which it misses is news to the stamp too.
    tree.walk(root, project, observer);
    let (metadata, platforms) = std::thread::scope(|scope| {
        let beside = scope.spawn(|| {
            references::scan_all(&tree, observer, &mut scans);
            triples.probe(&config, &config.rustc(project, observer), root)
        });
        let metadata = metadata::run(root, manifest, flags, settings, observer.overlay());
        (
            metadata,
            beside
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        )
    });
    let (metadata, platforms) = (metadata?, platforms?);
    if paths::real(&metadata.workspace_root)? != *root {
        return Err(refusal(
            format!(
                "Cargo puts `{manifest}` in the workspace at `{}`, not in the one at `{root}`",
                metadata.workspace_root
            ),
            "pass that workspace's own `Cargo.toml` to `--manifest-path`",
        ));
    }

    let vendored = vendor_folders(&metadata, project);
    let (origins, registries) = Origins {
        project,
        config: &config,
        unwatched: &Unwatched::new(project, &tree, &vendored),
        vendor: settings.vendor,
        observer,
    }
    .find(&metadata)?;
    let folders: BTreeSet<Utf8PathBuf> = origins
        .iter()
        .filter_map(|origin| local::folder_of(origin, project))
        .collect();
    tree.is_after_cargo = true;
    checkouts::enter_packages(&mut tree, &folders, project, observer);
    for folder in &folders {
        tree.walk(folder, project, observer);
    }
    references::scan_all(&tree, observer, &mut scans);
    let unwatched = &Unwatched::new(project, &tree, &vendored);
    let declared = &Declared {
        project,
        settings,
        unwatched,
        observer,
    };
    let sources = Sources {
        tree: &tree,
        unwatched,
        scans: &scans,
        variables: &config.variables_at(&project.root),
        observer,
    };
    let reader = Locals {
        project,
        declared,
        sources,
        folders: &folders,
        root_manifest: &root_manifest,
    };
    let pairs = metadata.packages.par_iter().zip(&origins);
    let mut locals: Vec<Option<Local>> = pairs
        .map(|(package, origin)| reader.read(package, origin))
        .collect::<Result<_>>()?;
    let borrowed: ByPackage<Borrowed> = (metadata.packages.iter().zip(&origins))
        .map(|(package, origin)| declared.borrowed(package, origin))
        .collect::<Result<_>>()?;
    let lent: Vec<&Input> = borrowed.iter().flat_map(|it| &it.inputs).collect();
    let read = locals.iter().flatten().flat_map(|local| local.reads.all());
    let read: Vec<&Input> = read.chain(lent.iter().copied()).collect();
    checkouts::enter_inputs(&mut tree, &read, project, observer);
    tree.checkouts
        .retain(|top, _| !vendored.iter().any(|folder| top.starts_with(folder)));
    let members = origins
        .iter()
        .filter(|origin| matches!(origin, Origin::Member(_)));
    let survey = Survey {
        project,
        observer,
        members: members
            .filter_map(|origin| local::folder_of(origin, project))
            .collect(),
        vendored: &vendored,
        borrowed: &lent,
        may_merge,
    };
    let buck_files = survey.run(&mut locals, &mut tree)?;

    let root_package = metadata
        .packages
        .iter()
        .find(|package| package.folder() == metadata.workspace_root);
    Ok(Loaded {
        separates_features: root_manifest
            .separates_features(root_package.map(|package| package.edition.as_str())),
        profiles: Profiles::new(
            &root_manifest.profile,
            &config,
            &platforms,
            &metadata.packages,
        )?,
        warnings: (config.warnings.iter().chain(&platforms.warnings))
            .chain(borrowed.iter().flat_map(|it| &it.warnings))
            .cloned()
            .collect(),
        variables: config.variables(),
        has_personal_settings: config.has_personal_settings(),
        strays: strays::sort(&tree, &buck_files, project, observer),
        vendored,
        metadata,
        origins: origins.into_iter().collect(),
        locals: locals.into_iter().collect(),
        borrowed,
        registries,
        platforms,
        toolchain,
        release,
        tree,
        buck_files,
    })
}

fn vendor_folders(metadata: &Metadata, project: &Project) -> BTreeSet<Utf8PathBuf> {
    let remote = metadata.packages.iter().filter(|it| it.source.is_some());
    let crates = remote.map(|package| package.folder());
    let crates = crates.filter(|folder| {
        folder.starts_with(&project.root) && folder.join(".cargo-checksum.json").exists()
    });
    let folders = crates.filter_map(Utf8Path::parent);
    folders
        .filter(|folder| !project.third_party().starts_with(folder))
        .map(Utf8Path::to_owned)
        .collect()
}

/// With `members = ["*"]`, the folders that we add would make Cargo fail.
fn refuse_greedy_members(manifest: &Manifest, project: &Project) -> Result<()> {
    let Some(workspace) = &manifest.workspace else {
        return Ok(());
    };
    let ours = [
        project.third_party(),
        project.buckal.join("rules"),
        project.root.join("buck-out/v2"),
    ];
    for folder in ours.iter().flat_map(|folder| folder.ancestors().take(2)) {
        let relative = paths::relative(&project.workspace, folder);
        let matches = |pattern: &&String| paths::matches(pattern.trim_end_matches('/'), &relative);
        let is_excluded = workspace
            .exclude
            .iter()
            .any(|excluded| paths::is_below(&relative, excluded.trim_end_matches('/')));
        if let Some(pattern) = workspace
            .members
            .iter()
            .find(matches)
            .filter(|_| !is_excluded && !relative.starts_with(".."))
        {
            return Err(refusal(
                format!(
                    "`{pattern}` in `workspace.members` of `{}/Cargo.toml` would take the generated folder `{relative}` for a member",
                    project.workspace
                ),
                "add `third-party`, `buckal` and `buck-out` to `workspace.exclude`",
            ));
        }
    }
    Ok(())
}

/// Observes whatever decides which compiler runs. Gives a digest of the project's own choice.
fn watch_toolchain(project: &Project, observer: &Observer) -> Result<String> {
    if let Some(home) = paths::tool_home("RUSTUP_HOME", ".rustup") {
        observer.watch(&home.join("settings.toml"));
        observer.watch(&home.join("toolchains"));
        for toolchain in home
            .join("toolchains")
            .read_dir_utf8()
            .into_iter()
            .flatten()
            .flatten()
        {
            observer.watch(
                &toolchain
                    .path()
                    .join(format!("bin/rustc{}", std::env::consts::EXE_SUFFIX)),
            );
        }
    }
    let file = channel::toolchain_file(project, observer)?;
    let own = file.filter(|(path, _)| path.starts_with(&project.root));
    let digest = own.map(|(_, text)| blake3::hash(text.as_bytes()).to_hex()[..16].to_owned());
    Ok(digest.unwrap_or_default())
}
