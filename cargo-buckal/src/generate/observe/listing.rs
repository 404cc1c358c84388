//! Lists folders: for what Cargo and Buck2 discover, and for what is worth copying.

use std::io;

use anyhow::Result;
use buckal_workspace::error::Hint;
use buckal_workspace::paths;
use camino::Utf8Path;

use crate::model::names::{FILE_LIST, STAGING};

/// The entries of one folder that matter, each list sorted.
#[derive(Default, Hash)]
pub(crate) struct Listing {
    pub(crate) folders: Vec<String>,
    pub(crate) links: Vec<String>,
    pub(crate) files: Vec<String>,
    /// Pipes, sockets and devices. Buck2 would wait for ever to read one.
    pub(crate) specials: Vec<String>,
    pub(crate) has_name_outside_utf8: bool,
    /// Whether it is the top of a checkout or of a Buck2 project.
    pub(crate) is_checkout: bool,
}

/// These come and go without a change to any source.
pub(crate) const NEVER_ENTERED: [&str; 6] = [".git", ".hg", ".jj", ".sl", "buck-out", STAGING];

pub(crate) const CHECKOUT_MARKS: [&str; 6] =
    [".git", ".hg", ".jj", ".sl", ".buckconfig", ".buckroot"];

pub(crate) const CACHE_TAG: &str = "CACHEDIR.TAG";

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
        listing.is_checkout |= CHECKOUT_MARKS.contains(&name.as_str());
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

/// Buck2 or Git would obey these, and they were written for another repository.
const NEVER_COPIED: [&str; 9] = [
    "BUCK",
    "BUCK.v2",
    ".buckconfig",
    ".buckroot",
    ".gitattributes",
    ".gitignore",
    ".git",
    ".cargo-ok",
    FILE_LIST,
];

/// The files below a folder that are worth copying, sorted. Links are followed, unless they loop.
pub(crate) fn sources_in(
    top: &Utf8Path,
    enters: &dyn Fn(&Utf8Path) -> bool,
) -> Result<Vec<String>> {
    let mut files = Vec::new();
    enters(top);
    let walk = walkdir::WalkDir::new(top)
        .follow_links(true)
        .min_depth(1)
        .into_iter();
    let is_wanted = |entry: &walkdir::DirEntry| {
        let (Some(path), Some(name)) = (
            Utf8Path::from_path(entry.path()),
            entry.file_name().to_str(),
        ) else {
            return false;
        };
        match entry.file_type().is_dir() {
            true => name != ".git" && enters(path),
            false => !NEVER_COPIED.contains(&name) && !name.contains(['\n', '\r', '\\']),
        }
    };
    for entry in walk.filter_entry(is_wanted) {
        match entry {
            Ok(entry) if entry.file_type().is_file() => {
                files.push(paths::relative(top, &paths::utf8(entry.into_path())?))
            }
            Ok(_) => {}
            Err(error)
                if error.depth() > 0 && error.path().is_none_or(|path| path.is_symlink()) => {}
            Err(error) => {
                return Err(error).hint("check that you may read it, or run `cargo fetch`");
            }
        }
    }
    files.sort_unstable();
    Ok(files)
}
