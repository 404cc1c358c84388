//! Walks the user's folders, for what Cargo discovers and what Buck2 would stumble over.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use buckal_workspace::paths;
use camino::{Utf8Path, Utf8PathBuf};

use crate::generate::observe::Observer;
use crate::generate::observe::fact::Found;
use crate::generate::observe::listing::{CACHE_TAG, CHECKOUT_MARKS, NEVER_ENTERED};
use crate::generate::project::Project;
use crate::model::names::{ORIGINS, THIRD_PARTY};

#[derive(Debug, Default)]
pub(crate) struct Tree {
    /// From then on, a walk may find a target that Cargo has not seen.
    pub(super) is_after_cargo: bool,
    pub(crate) roots: Vec<Utf8PathBuf>,
    /// As text, which is quicker to look up.
    pub(crate) rust_files: BTreeSet<String>,
    /// Manifests and READMEs.
    landmarks: BTreeSet<Utf8PathBuf>,
    pub(crate) buck_folders: BTreeSet<Utf8PathBuf>,
    /// Folders that Buck2 cannot list, because a name in them is not UTF-8.
    pub(crate) unlistable: Vec<Utf8PathBuf>,
    /// Links that Buck2 cannot follow, files that it cannot read, and folders of build output.
    pub(crate) unusable: BTreeSet<Utf8PathBuf>,
    /// The tops of other checkouts and Buck2 projects, and whether the walk has entered each.
    pub(crate) checkouts: BTreeMap<Utf8PathBuf, bool>,
    /// Links and folders that the walk did not enter.
    unseen: HashSet<String>,
}

/// A file or folder that exists, by its real path.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Input {
    pub(crate) path: Utf8PathBuf,
    pub(crate) is_folder: bool,
}

/// By text, since comparing paths is slow.
impl Ord for Input {
    fn cmp(&self, other: &Input) -> std::cmp::Ordering {
        self.path.as_str().cmp(other.path.as_str())
    }
}

impl PartialOrd for Input {
    fn partial_cmp(&self, other: &Input) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl From<Found> for Input {
    fn from(found: Found) -> Input {
        Input {
            path: found.real,
            is_folder: found.is_folder,
        }
    }
}

impl Tree {
    /// Adds a folder, unless the walk has been there.
    pub(crate) fn walk(&mut self, root: &Utf8Path, project: &Project, observer: &Observer) {
        if self.covers(root) {
            return;
        }
        self.unseen.remove(root.as_str());
        self.roots.push(root.to_owned());
        let ignored = project.config.get("project", "ignore").unwrap_or_default();
        let ignored: Vec<&str> = ignored.split(',').map(str::trim).collect();
        let mut pending = vec![root.to_owned()];
        while let Some(folder) = pending.pop() {
            let listing = observer.list(&folder);
            if self.is_after_cargo {
                observer.expect_unchanged(&folder);
            }
            if folder != root && listing.files.iter().any(|name| name == CACHE_TAG) {
                self.unusable.insert(folder.clone());
                self.unseen.insert(folder.into());
                continue;
            }
            if listing.is_checkout && !project.third_party().starts_with(&folder) {
                self.checkouts.insert(folder.clone(), folder == root);
                if folder != root {
                    self.unseen.insert(folder.into());
                    continue;
                }
            }
            self.unusable
                .extend(listing.specials.iter().map(|name| folder.join(name)));
            if listing.has_name_outside_utf8 {
                self.unlistable.push(folder.clone());
            }
            for name in &listing.links {
                let link = folder.join(name);
                let leaves = || link.read_link().is_ok_and(|target| target.is_relative());
                let is_usable = observer.kind(&link).is_some_and(|found| {
                    let loops = folder.starts_with(&found.real);
                    !loops && (found.real.starts_with(&project.root) || !leaves())
                });
                if !is_usable {
                    self.unusable.insert(link.clone());
                }
                self.unseen.insert(link.into());
            }
            for name in listing.files.iter().chain(&listing.links) {
                match name.as_str() {
                    "BUCK" | "BUCK.v2" => self.buck_folders.insert(folder.clone()),
                    _ if name.ends_with(".rs") => self.rust_files.insert(folder.join(name).into()),
                    _ => self.landmarks.insert(folder.join(name)),
                };
            }
            for name in &listing.folders {
                let child = folder.join(name);
                let is_generated =
                    folder.ends_with(THIRD_PARTY) && ORIGINS.contains(&name.as_str());
                let relative = project.show(&child);
                let is_ignored = ignored.iter().any(|pattern| {
                    *pattern == relative || pattern.strip_prefix("**/") == Some(name)
                });
                if is_generated || is_ignored || project.other_cells.contains(&child) {
                    self.unseen.insert(child.into());
                } else {
                    pending.push(child);
                }
            }
        }
    }

    /// Walks the checkouts that are needed, also those that it finds in them.
    pub(super) fn enter_checkouts(
        &mut self,
        project: &Project,
        observer: &Observer,
        is_needed: impl Fn(&Utf8Path) -> bool,
    ) {
        loop {
            let closed = self
                .checkouts
                .iter()
                .filter(|(_, is_entered)| !**is_entered);
            let needed: Vec<Utf8PathBuf> = closed
                .map(|(top, _)| top)
                .filter(|top| is_needed(top))
                .cloned()
                .collect();
            if needed.is_empty() {
                return;
            }
            for top in needed {
                self.walk(&top, project, observer);
                self.checkouts.insert(top, true);
            }
        }
    }

    /// For a folder outside the walk, above something that a package needs.
    pub(super) fn look_for_checkout(
        &mut self,
        folder: &Utf8Path,
        project: &Project,
        observer: &Observer,
    ) {
        let has = |name: &&str| observer.kind(&folder.join(name)).is_some();
        if !project.workspace.starts_with(folder) && CHECKOUT_MARKS.iter().any(has) {
            self.walk(folder, project, observer);
        }
    }

    /// The outermost other checkout that holds a path.
    pub(crate) fn checkout_of(&self, path: &Utf8Path) -> Option<&Utf8Path> {
        self.checkouts
            .keys()
            .map(Utf8PathBuf::as_path)
            .find(|top| path.starts_with(top))
    }

    /// Whether the walk would have seen a Rust file at `path`.
    pub(crate) fn covers(&self, path: &Utf8Path) -> bool {
        let below = self
            .roots
            .iter()
            .filter_map(|root| paths::inside(root, path));
        let Some(below) = below.min_by_key(|below| below.len()) else {
            return false;
        };
        let is_passed_over = |name: &str| name == "target" || NEVER_ENTERED.contains(&name);
        let root_length = path.as_str().len() - below.len();
        let mut between = path
            .ancestors()
            .take_while(|folder| folder.as_str().len() > root_length);
        !between.any(|folder| {
            self.unseen.contains(folder.as_str()) || folder.file_name().is_some_and(is_passed_over)
        })
    }

    pub(crate) fn rust_files_in(&self, folder: &Utf8Path) -> impl Iterator<Item = &Utf8Path> {
        let prefix = format!("{folder}{}", std::path::MAIN_SEPARATOR);
        let files = self.rust_files.range(prefix.clone()..);
        files
            .take_while(move |path| path.starts_with(&prefix))
            .map(Utf8Path::new)
    }

    /// Whether a later walk, which may ignore more, found the same packages and targets.
    pub(crate) fn agrees_with(&self, later: &Tree) -> bool {
        let is_seen = |path: &&Utf8Path| {
            later.covers(path)
                || later.unusable.contains(*path)
                || later.rust_files.contains(path.as_str())
        };
        self.discoverable()
            .filter(is_seen)
            .eq(later.discoverable().filter(is_seen))
    }

    fn discoverable(&self) -> impl Iterator<Item = &Utf8Path> {
        let others = self.landmarks.iter().chain(&self.unusable);
        self.rust_files
            .iter()
            .map(Utf8Path::new)
            .chain(others.map(Utf8PathBuf::as_path))
    }
}
