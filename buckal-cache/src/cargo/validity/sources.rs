//! The content of a unit's inputs, and when it last changed.

use std::cell::{OnceCell, RefCell};
use std::collections::{HashMap, HashSet};
use std::fmt;
use std::time::SystemTime;

use anyhow::{Context, Result, anyhow, ensure};
use buckal_prelude::facts::file_identity::{last_change, write_content};
use camino::{Utf8Path, Utf8PathBuf};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::cargo::formats::site::BuildSite;
use crate::store::Digest;
use crate::{git, platform};

/// Beyond these, reading the inputs could cost more than building.
const MOST_FILES: usize = 200_000;
const MOST_BYTES: u64 = 2 << 30;

/// Something that a unit was made from. Paths are portable: see [`crate::portable::roots::Roots`].
#[derive(Clone, Debug, Deserialize, Eq, Hash, Ord, PartialEq, PartialOrd, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Input {
    /// A file, or a folder with all that it holds.
    Path(String),
    /// The files of a package in the checkout, without nested packages or the lockfile.
    Package(String),
    /// What a script or a macro might read: the checkout, but for packages' code and manifests.
    Surroundings,
    Commit,
}

impl fmt::Display for Input {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Input::Path(path) => write!(formatter, "`{}`", path.trim_start_matches("{checkout}/")),
            Input::Package(_) => formatter.write_str("a file of its package"),
            Input::Surroundings => formatter.write_str("a file that a script or macro may read"),
            Input::Commit => formatter.write_str("the commit"),
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Measure {
    pub(crate) digest: Digest,
    /// Read after the content, so the content has been as it is since this time.
    pub(crate) changed: SystemTime,
}

/// Reads each input once.
pub(crate) struct Sources<'a> {
    workspace: &'a BuildSite,
    checkout: OnceCell<Result<Vec<Found>, String>>,
    measures: RefCell<HashMap<Input, Result<Measure, String>>>,
    edited: RefCell<HashMap<Utf8PathBuf, bool>>,
}

struct Found {
    path: Utf8PathBuf,
    is_folder: bool,
    size: u64,
    /// The nearest folder above with a package's manifest.
    package: Option<Utf8PathBuf>,
}

impl<'a> Sources<'a> {
    pub(crate) fn new(workspace: &'a BuildSite) -> Sources<'a> {
        Sources {
            workspace,
            checkout: OnceCell::new(),
            measures: RefCell::default(),
            edited: RefCell::default(),
        }
    }

    pub(crate) fn measure(&self, input: &Input) -> Result<Measure> {
        let mut measures = self.measures.borrow_mut();
        let measure = measures.entry(input.clone());
        let measure = measure.or_insert_with(|| self.read(input).map_err(|it| format!("{it:#}")));
        measure.clone().map_err(|reason| anyhow!(reason))
    }

    /// Whether anything was written into a downloaded package after Cargo had unpacked it.
    pub(crate) fn is_edited(&self, package: &Utf8Path) -> bool {
        let look = || {
            let mut markers = package.ancestors().map(|it| it.join(".cargo-ok"));
            let Some(unpacked) = markers.find_map(|it| platform::modified(&it).ok()) else {
                return false;
            };
            let walk = walkdir::WalkDir::new(package).into_iter();
            let items = walk.filter_entry(|it| it.file_name() != ".git").flatten();
            let files = items.filter(|item| item.file_type().is_file());
            let mut times = files.filter_map(|file| file.metadata().ok()?.modified().ok());
            times.any(|time| time > unpacked)
        };
        let mut edited = self.edited.borrow_mut();
        *edited.entry(package.to_owned()).or_insert_with(look)
    }

    fn read(&self, input: &Input) -> Result<Measure> {
        let BuildSite {
            checkout, roots, ..
        } = self.workspace;
        let named = |found: &Found, name| found.path.file_name() == Some(name);
        match input {
            Input::Path(path) => {
                let path = roots.resolve(path);
                let found = walk(&path, &self.workspace.build, Skip::BuildFolders)?;
                self.digest(&path, found.iter().collect())
            }
            Input::Package(folder) => {
                let folder = roots.resolve(folder);
                let files = self.checkout()?.iter();
                let own = files.filter(|it| it.package.as_ref() == Some(&folder));
                let own: Vec<_> = own.filter(|it| !named(it, "Cargo.lock")).collect();
                ensure!(!own.is_empty(), "there is no package at `{folder}`");
                self.digest(&folder, own)
            }
            Input::Surroundings => {
                let is_code = |it: &Found| it.path.extension() == Some("rs");
                let is_cargos = |it: &Found| {
                    let in_package =
                        it.package.is_some() && (is_code(it) || named(it, "Cargo.toml"));
                    in_package || named(it, "Cargo.lock")
                };
                let files = self.checkout()?.iter().filter(|it| !is_cargos(it));
                self.digest(checkout, files.collect())
            }
            Input::Commit => {
                let (description, files) = git::head(checkout)?;
                Ok(Measure {
                    digest: Digest::of(description),
                    changed: latest_change(files.iter().map(Utf8PathBuf::as_path)),
                })
            }
        }
    }

    fn checkout(&self) -> Result<&[Found]> {
        let BuildSite {
            checkout, build, ..
        } = self.workspace;
        let read = || walk(checkout, build, Skip::Installed).map_err(|it| format!("{it:#}"));
        let found = self.checkout.get_or_init(read).as_deref();
        found.map_err(|reason| anyhow!("{reason}"))
    }

    fn digest(&self, base: &Utf8Path, found: Vec<&Found>) -> Result<Measure> {
        let size: u64 = found.iter().map(|it| it.size).sum();
        ensure!(size <= MOST_BYTES, "`{base}` is too large to read");
        let files = found.par_iter().filter(|it| !it.is_folder).map(|file| {
            let name = file.path.strip_prefix(base)?.as_str();
            let mut content = blake3::Hasher::new();
            write_content(file.path.as_std_path(), &mut content)
                .with_context(|| format!("cannot read `{}`", file.path))?;
            Ok(Digest::of_parts([
                name.as_bytes(),
                content.finalize().as_bytes(),
            ]))
        });
        let digest = Digest::of_parts(files.collect::<Result<Vec<_>>>()?);
        // A folder's time shows a removal, and a folder above shows a swap by renaming.
        let checkout = &self.workspace.checkout;
        let above = base.ancestors().skip(1);
        let above = above.take_while(|it| it.starts_with(checkout) && it != checkout);
        let paths = found.iter().map(|it| it.path.as_path()).chain(above);
        let changed = latest_change(paths);
        Ok(Measure { digest, changed })
    }
}

fn latest_change<'a>(paths: impl Iterator<Item = &'a Utf8Path>) -> SystemTime {
    let times = paths.filter_map(|path| last_change(path.as_std_path()));
    times.max().unwrap_or(SystemTime::UNIX_EPOCH)
}

#[derive(Clone, Copy, PartialEq)]
enum Skip {
    BuildFolders,
    /// Those, and what package managers install.
    Installed,
}

/// All below `root`, in order, through symlinks. Files that Git ignores count: a build reads them.
fn walk(root: &Utf8Path, build: &Utf8Path, skip: Skip) -> Result<Vec<Found>> {
    let is_passed_over = |folder: &Utf8Path| {
        let has = |name| folder.join(name).exists();
        let installed = || folder.ends_with("node_modules") || has("pyvenv.cfg");
        folder == build
            || folder.ends_with("buck-out")
            // It holds each checkout's own selection of cache.
            || folder.ends_with(".buckconfig.d")
            || has("CACHEDIR.TAG")
            || git::is_linked_worktree(folder)
            || (skip == Skip::Installed && installed())
    };
    let mut found = Vec::new();
    let mut seen_links = HashSet::new();
    let mut pending = vec![(root.to_owned(), None)];
    while let Some((path, mut package)) = pending.pop() {
        ensure!(
            found.len() < MOST_FILES,
            "`{root}` has too many files to read"
        );
        let Ok(own) = path.symlink_metadata() else {
            continue;
        };
        let target = own.is_symlink().then(|| path.metadata().ok()).flatten();
        let metadata = target.as_ref().unwrap_or(&own);
        let mut is_folder = metadata.is_dir();
        if is_folder && path != root {
            if is_passed_over(&path) {
                continue;
            }
            if own.is_symlink() {
                let real = path.canonicalize_utf8()?;
                is_folder = !root.starts_with(&real) && seen_links.insert((real, package.clone()));
            }
        }
        if is_folder {
            if package_name(&path).is_some() {
                package = Some(path.clone());
            }
            let mut children = Vec::new();
            for child in fs_err::read_dir(&path)? {
                children.push(Utf8PathBuf::try_from(child?.path())?);
            }
            children.retain(|child| !child.ends_with(".git"));
            children.sort_unstable();
            pending.extend(children.into_iter().map(|child| (child, package.clone())));
        }
        found.push(Found {
            is_folder,
            size: metadata.len(),
            path,
            package,
        });
    }
    Ok(found)
}

/// The name of the package whose manifest is in a folder.
pub(crate) fn package_name(folder: &Utf8Path) -> Option<String> {
    let text = fs_err::read_to_string(folder.join("Cargo.toml")).ok()?;
    let manifest: toml::Table = text.parse().ok()?;
    Some(manifest.get("package")?.get("name")?.as_str()?.to_owned())
}
