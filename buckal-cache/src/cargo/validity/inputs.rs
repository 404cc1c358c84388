//! The present state of a unit's inputs, and when it last changed.

use std::collections::HashMap;
use std::fmt;
use std::hash::Hash;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::SystemTime;

use anyhow::{Result, anyhow, ensure};
use buckal_prelude::facts::file_identity::{is_executable, last_change};
use buckal_prelude::facts::watch::Access;
use buckal_workspace::paths;
use camino::{Utf8Path, Utf8PathBuf};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::contents::Contents;
use super::walk::{Found, Skip, walk};
use crate::portable::roots::Roots;
use crate::store::{Digest, Store};
use crate::{git, platform};

/// Beyond this, reading the inputs could cost more than building.
const MOST_BYTES: u64 = 2 << 30;

/// Something that a unit was made from. Paths are portable: see [`crate::portable::roots::Roots`].
#[derive(Clone, Debug, Deserialize, Eq, Hash, Ord, PartialEq, PartialOrd, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Input {
    File(String),
    /// A file, or a folder with all that it holds.
    Tree(String),
    /// The names in a folder.
    Listing(String),
    /// Whether something is there, its kind, a file's size and where a link leads.
    Probe(String),
    /// What a relative path leads to from each folder above the checkout.
    Above(String),
    /// What a search of `PATH` finds.
    Program(String),
    /// The files of a package, without nested packages or the lockfile.
    Package(String),
    /// What a script or a macro might read: the checkout, but for packages' code and manifests.
    Surroundings,
    Commit,
    /// The branch, the remotes and which files differ from the commit.
    Repository,
}

impl Input {
    /// What a step knows of a portable path after an access.
    pub(crate) fn of(path: String, access: Access) -> Input {
        match access {
            Access::Missing | Access::Probed => Input::Probe(path),
            Access::Listed => Input::Listing(path),
            Access::Read => Input::File(path),
            Access::Tree => Input::Tree(path),
        }
    }
}

impl fmt::Display for Input {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = |path: &str| match path.trim_start_matches("{checkout}/") {
            "" => ".".to_owned(),
            path => path.replace("{home}", "~"),
        };
        formatter.write_str(&match self {
            Input::File(path) | Input::Tree(path) | Input::Probe(path) => {
                format!("`{}`", shown(path))
            }
            Input::Listing(path) => format!("the list of files in `{}`", shown(path)),
            Input::Above(path) => format!("`{path}` above the checkout"),
            Input::Program(name) => format!("the program `{name}`"),
            Input::Package(_) => "a file of its package".into(),
            Input::Surroundings => "a file that a script or macro may read".into(),
            Input::Commit => "the commit".into(),
            Input::Repository => "the branch or Git's status".into(),
        })
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Measure {
    /// `None` where nothing is.
    pub(crate) digest: Option<Digest>,
    /// Read after the content, so the content has been as it is since this time.
    pub(crate) changed: SystemTime,
}

const ABSENT: Measure = Measure {
    digest: None,
    changed: SystemTime::UNIX_EPOCH,
};

/// Where inputs are.
pub(crate) struct Folders {
    pub(crate) checkout: Utf8PathBuf,
    /// These two hold outputs.
    pub(crate) build: Utf8PathBuf,
    pub(crate) target: Utf8PathBuf,
    /// All that a portable path may start with.
    pub(crate) places: Roots,
}

/// Reads each input once.
pub(crate) struct Inputs {
    pub(crate) folders: Folders,
    search_path: Option<String>,
    own_contents: Contents,
    /// Those of files outside the checkout, which other checkouts read too.
    system_contents: Contents,
    measures: Memo<Input, Result<Measure, Arc<str>>>,
    edited: Memo<Utf8PathBuf, bool>,
    git_folders: OnceLock<Vec<Utf8PathBuf>>,
}

impl Inputs {
    pub(crate) fn new(
        folders: Folders,
        own_contents: Contents,
        store: &Store,
        search_path: Option<&str>,
    ) -> Inputs {
        Inputs {
            folders,
            search_path: search_path.map(Into::into),
            own_contents,
            system_contents: Contents::read(store.root().with_file_name("digests-v1.json")),
            measures: Memo::new(),
            edited: Memo::new(),
            git_folders: OnceLock::new(),
        }
    }

    pub(crate) fn measure(&self, input: &Input) -> Result<Measure> {
        let read = || self.read(input).map_err(|it| format!("{it:#}").into());
        let measure = self.measures.get(input, read);
        measure.map_err(|reason| anyhow!("{reason}"))
    }

    /// Spares the next command reading the files that have not changed by then.
    pub(crate) fn remember(&self) -> Result<()> {
        // The cache's folder may be read-only.
        let _ = self.system_contents.write();
        self.own_contents.write()
    }

    fn content(&self, path: &Utf8Path) -> Result<Digest> {
        let Folders {
            checkout, build, ..
        } = &self.folders;
        match path.starts_with(checkout) || path.starts_with(build) {
            true => self.own_contents.digest(path),
            false => self.system_contents.digest(path),
        }
    }

    /// The latest modification time, which is what Cargo goes by.
    pub(crate) fn modified(&self, input: &Input) -> Option<SystemTime> {
        if let Input::File(path) = input {
            return self.resolve(path).metadata().ok()?.modified().ok();
        }
        let found = self.list(input).ok()?.1.into_iter();
        let counted = found.filter(|it| !it.is_folder || matches!(input, Input::Tree(_)));
        counted.map(|it| it.modified).max()
    }

    /// Whether anything was written into a downloaded package after Cargo had unpacked it.
    pub(crate) fn is_edited(&self, package: &Utf8Path) -> bool {
        self.edited.get(&package.to_owned(), || {
            let mut markers = package.ancestors().map(|it| it.join(".cargo-ok"));
            let Some(unpacked) = markers.find_map(|it| platform::modified(&it).ok()) else {
                return false;
            };
            let walk = walkdir::WalkDir::new(package).into_iter();
            let items = walk.filter_entry(|it| it.file_name() != ".git").flatten();
            let files = items.filter(|item| item.file_type().is_file());
            let mut times = files.filter_map(|file| file.metadata().ok()?.modified().ok());
            times.any(|time| time > unpacked)
        })
    }

    /// Whether a path is among Git's own files for this checkout.
    pub(crate) fn is_gits(&self, path: &Utf8Path) -> bool {
        let checkout = &self.folders.checkout;
        let locate = || {
            let common = git::text(git::at(checkout).args(["rev-parse", "--git-common-dir"]));
            let common = common
                .ok()
                .and_then(|it| paths::real(&checkout.join(it)).ok());
            common.into_iter().chain([checkout.join(".git")]).collect()
        };
        let mut folders = std::iter::once_with(|| self.git_folders.get_or_init(locate)).flatten();
        path.as_str().contains(".git") && folders.any(|it| path.starts_with(it))
    }

    fn resolve(&self, portable: &str) -> Utf8PathBuf {
        self.folders.places.resolve(portable)
    }

    /// Unlike [`Inputs::measure`], this looks again each time.
    pub(crate) fn read(&self, input: &Input) -> Result<Measure> {
        let checkout = &self.folders.checkout;
        match input {
            Input::File(path) => self.file(&self.resolve(path)),
            Input::Probe(path) => Ok(self.probe(&self.resolve(path))),
            Input::Listing(path) => Ok(self.listing(&self.resolve(path))),
            Input::Program(name) => self.program(name, self.search_path.as_deref()),
            Input::Above(path) => {
                let found = checkout
                    .ancestors()
                    .skip(1)
                    .map(|it| self.file(&it.join(path)));
                let found = found.collect::<Result<Vec<_>>>()?;
                Ok(Measure {
                    digest: Some(Digest::of_parts(found.iter().filter_map(|it| it.digest))),
                    changed: found
                        .iter()
                        .map(|it| it.changed)
                        .max()
                        .unwrap_or(ABSENT.changed),
                })
            }
            Input::Tree(_) | Input::Package(_) | Input::Surroundings => {
                let (base, found) = self.list(input)?;
                self.tree(&base, &found)
            }
            Input::Commit | Input::Repository => {
                let (mut description, files) = git::head(checkout)?;
                if *input == Input::Repository {
                    description = repository_state(checkout);
                }
                Ok(Measure {
                    digest: Some(Digest::of(description)),
                    changed: latest_change(files.iter().map(Utf8PathBuf::as_path)),
                })
            }
        }
    }

    pub(crate) fn program(&self, name: &str, search_path: Option<&str>) -> Result<Measure> {
        match which::which_in(name, search_path, &self.folders.checkout) {
            Ok(path) => self.file(&Utf8PathBuf::try_from(path)?),
            Err(_) => Ok(ABSENT),
        }
    }

    fn file(&self, path: &Utf8Path) -> Result<Measure> {
        if !path.is_file() {
            return Ok(self.probe(path));
        }
        let digest = Some(self.content(path)?);
        let changed = latest_change([path]).max(self.moved(path));
        Ok(Measure { digest, changed })
    }

    fn probe(&self, path: &Utf8Path) -> Measure {
        if path.symlink_metadata().is_err() {
            return ABSENT;
        }
        let link = path.read_link_utf8().unwrap_or_default();
        let link = self.folders.places.portable(&link);
        let (kind, changed) = match path.metadata() {
            // It is a file in a worktree, and a folder in a clone.
            Ok(_) if path.ends_with(".git") => ("git".to_owned(), ABSENT.changed),
            Ok(it) if it.is_dir() => ("folder".to_owned(), ABSENT.changed),
            Ok(it) => (
                format!("{} {}", it.len(), is_executable(&it)),
                latest_change([path]),
            ),
            Err(_) => (String::new(), ABSENT.changed),
        };
        let digest = Some(Digest::of_parts([kind, link]));
        Measure { digest, changed }
    }

    fn listing(&self, path: &Utf8Path) -> Measure {
        let Ok(items) = path.read_dir() else {
            return self.probe(path);
        };
        let named = items.flatten().map(|item| {
            let name = item.file_name();
            match item.file_type() {
                Ok(kind) if kind.is_symlink() => format!("{name:?} link"),
                kind => format!(
                    "{name:?} {}",
                    kind.is_ok_and(|it| it.is_dir()) || name == ".git"
                ),
            }
        });
        let mut names: Vec<_> = named.collect();
        names.sort_unstable();
        Measure {
            digest: Some(Digest::of_parts(names)),
            changed: latest_change([path]).max(self.moved(path)),
        }
    }

    /// The files of an input that has many, with the folder that holds them.
    fn list(&self, input: &Input) -> Result<(Utf8PathBuf, Vec<Found>)> {
        let (base, skip) = match input {
            Input::Tree(path) => (self.resolve(path), Skip::BuildFolders),
            Input::Package(path) => (self.resolve(path), Skip::Installed),
            _ => (self.folders.checkout.clone(), Skip::Installed),
        };
        let mut found = walk(&base, &self.folders.build, skip)?;
        found.retain(|it| {
            let is_code = it.path.extension() == Some("rs") || it.path.ends_with("Cargo.toml");
            match input {
                Input::Tree(_) => true,
                _ if it.path.ends_with("Cargo.lock") => false,
                Input::Package(_) => it.package.as_ref() == Some(&base),
                _ => it.package.is_none() || !is_code,
            }
        });
        Ok((base, found))
    }

    fn tree(&self, base: &Utf8Path, found: &[Found]) -> Result<Measure> {
        let size: u64 = found.iter().map(|it| it.size).sum();
        ensure!(size <= MOST_BYTES, "`{base}` is too large to read");
        let files = found.par_iter().filter(|it| !it.is_folder).map(|file| {
            let name = file.path.strip_prefix(base)?.as_str();
            let content = self.content(&file.path)?;
            Ok(Digest::of_parts([name.as_bytes(), content.as_ref()]))
        });
        let digest = Digest::of_parts(files.collect::<Result<Vec<_>>>()?);
        // A folder's time shows a removal.
        let changed = latest_change(found.iter().map(|it| it.path.as_path()));
        Ok(Measure {
            digest: Some(digest).filter(|_| !found.is_empty()),
            changed: changed.max(self.moved(base)),
        })
    }

    /// When a path of the checkout may have been swapped, by renaming a folder above it.
    fn moved(&self, path: &Utf8Path) -> SystemTime {
        let Folders {
            checkout,
            build,
            target,
            ..
        } = &self.folders;
        let is_source = |it: &&Utf8Path| {
            it.starts_with(checkout)
                && it != checkout
                && !it.starts_with(build)
                && !it.starts_with(target)
        };
        let above = path.ancestors().skip(1).take_while(is_source);
        let above = above.filter(|it| it.iter().all(|part| part != ".."));
        above
            .map(|it| latest_change([it]))
            .max()
            .unwrap_or(ABSENT.changed)
    }
}

fn repository_state(checkout: &Utf8Path) -> String {
    let questions = [
        "rev-parse --symbolic-full-name HEAD",
        "--no-optional-locks status --porcelain",
        "remote --verbose",
    ];
    let ask = |line: &str| git::text(git::at(checkout).args(line.split(' '))).unwrap_or_default();
    questions.map(ask).join("\0")
}

fn latest_change<'a>(paths: impl IntoIterator<Item = &'a Utf8Path>) -> SystemTime {
    let times = paths
        .into_iter()
        .filter_map(|path| last_change(path.as_std_path()));
    times.max().unwrap_or(SystemTime::UNIX_EPOCH)
}

/// Answers that threads share. Two may work one out at once, and the first to finish counts.
pub(crate) struct Memo<K, V>(Mutex<HashMap<K, V>>);

impl<K: Clone + Eq + Hash, V: Clone> Memo<K, V> {
    pub(crate) fn new() -> Memo<K, V> {
        Memo(Mutex::default())
    }

    pub(crate) fn get(&self, key: &K, work: impl FnOnce() -> V) -> V {
        let lock = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(value) = lock().get(key) {
            return value.clone();
        }
        let value = work();
        lock().entry(key.clone()).or_insert(value).clone()
    }
}
