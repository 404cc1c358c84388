//! Walks the user's folders, for what Cargo discovers and what Buck2 would stumble over.

use std::collections::BTreeSet;
use std::io;

use camino::{Utf8Path, Utf8PathBuf};

use crate::plan::STAGING;
use crate::project::{Project, THIRD_PARTY};
use crate::stamp::Observer;

/// The entries of one folder that matter, each list sorted.
#[derive(Default, Hash)]
pub(crate) struct Listing {
    pub(crate) folders: Vec<String>,
    links: Vec<String>,
    files: Vec<String>,
    /// Pipes, sockets and devices. Buck2 would wait for ever to read one.
    specials: Vec<String>,
    has_name_outside_utf8: bool,
}

/// These come and go without a change to any source.
const NEVER_ENTERED: [&str; 6] = [".git", ".hg", ".jj", ".sl", "buck-out", STAGING];

const CACHE_TAG: &str = "CACHEDIR.TAG";

pub(crate) fn list(folder: &Utf8Path) -> io::Result<Listing> {
    let mut listing = Listing::default();
    let mut has_manifest = false;
    for entry in folder.as_std_path().read_dir()? {
        let entry = entry?;
        let Ok(name) = entry.file_name().into_string() else {
            listing.has_name_outside_utf8 = true;
            continue;
        };
        let kind = entry.file_type()?;
        has_manifest |= name == "Cargo.toml";
        if NEVER_ENTERED.contains(&name.as_str()) || name.starts_with(".#") {
            continue;
        } else if kind.is_dir() {
            listing.folders.push(name);
        } else if kind.is_symlink() {
            listing.links.push(name);
        } else if !kind.is_file() {
            listing.specials.push(name);
        } else if name.ends_with(".rs")
            || name.starts_with("README")
            || matches!(name.as_str(), "Cargo.toml" | "BUCK" | "BUCK.v2" | CACHE_TAG)
        {
            listing.files.push(name);
        }
    }
    listing
        .folders
        .retain(|name| !(has_manifest && name == "target"));
    for names in [
        &mut listing.folders,
        &mut listing.links,
        &mut listing.files,
        &mut listing.specials,
    ] {
        names.sort_unstable();
    }
    Ok(listing)
}

#[derive(Debug, Default)]
pub(crate) struct Tree {
    pub(crate) roots: Vec<Utf8PathBuf>,
    pub(crate) rust_files: BTreeSet<Utf8PathBuf>,
    /// Manifests and READMEs.
    landmarks: BTreeSet<Utf8PathBuf>,
    pub(crate) buck_folders: BTreeSet<Utf8PathBuf>,
    /// Folders that Buck2 cannot list, because a name in them is not UTF-8.
    pub(crate) unlistable: Vec<Utf8PathBuf>,
    /// Links that Buck2 cannot follow, files that it cannot read, and folders of build output.
    pub(crate) unusable: BTreeSet<Utf8PathBuf>,
    /// Links and folders that the walk did not enter.
    unseen: BTreeSet<Utf8PathBuf>,
}

impl Tree {
    /// Adds a folder, unless the walk has been there.
    pub(crate) fn walk(&mut self, root: &Utf8Path, project: &Project, observer: &Observer) {
        if self.covers(root) {
            return;
        }
        self.unseen.remove(root);
        self.roots.push(root.to_owned());
        let ignored = project.config.get("project", "ignore").unwrap_or_default();
        let ignored: Vec<&str> = ignored.split(',').map(str::trim).collect();
        let mut pending = vec![root.to_owned()];
        while let Some(folder) = pending.pop() {
            let listing = observer.list(&folder);
            if folder != root && listing.files.iter().any(|name| name == CACHE_TAG) {
                self.unusable.insert(folder.clone());
                self.unseen.insert(folder);
                continue;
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
                self.unseen.insert(link);
            }
            for name in listing.files.iter().chain(&listing.links) {
                match name.as_str() {
                    "BUCK" | "BUCK.v2" => self.buck_folders.insert(folder.clone()),
                    _ if name.ends_with(".rs") => self.rust_files.insert(folder.join(name)),
                    _ => self.landmarks.insert(folder.join(name)),
                };
            }
            for name in &listing.folders {
                let child = folder.join(name);
                let is_generated = folder.ends_with(THIRD_PARTY)
                    && matches!(name.as_str(), "crates" | "git" | "local");
                let relative = project.show(&child);
                let is_ignored = ignored.iter().any(|pattern| {
                    *pattern == relative || pattern.strip_prefix("**/") == Some(name)
                });
                if is_generated || is_ignored || project.other_cells.contains(&child) {
                    self.unseen.insert(child);
                } else {
                    pending.push(child);
                }
            }
        }
    }

    /// Whether the walk would have seen a Rust file at `path`.
    pub(crate) fn covers(&self, path: &Utf8Path) -> bool {
        let Some(root) = self
            .roots
            .iter()
            .filter(|root| path.starts_with(root))
            .max()
        else {
            return false;
        };
        let mut below = path.ancestors().take_while(|folder| folder != root);
        let is_passed_over = |name: &str| name == "target" || NEVER_ENTERED.contains(&name);
        !below.any(|folder| {
            self.unseen.contains(folder) || folder.file_name().is_some_and(is_passed_over)
        })
    }

    pub(crate) fn rust_files_in<'a>(
        &'a self,
        folder: &'a Utf8Path,
    ) -> impl Iterator<Item = &'a Utf8PathBuf> {
        self.rust_files
            .range(folder.to_owned()..)
            .take_while(move |path| path.starts_with(folder))
    }

    /// What Cargo discovers packages and targets by.
    pub(crate) fn discoverable(&self) -> impl Iterator<Item = &Utf8PathBuf> {
        self.rust_files
            .iter()
            .chain(&self.landmarks)
            .chain(&self.unusable)
    }
}
