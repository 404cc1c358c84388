//! A temporary stand-in for the whole filesystem, in which a few folders can differ.
//!
//! All else is a link to the real thing, so `../outside` and a config above still mean the same.

use std::collections::BTreeSet;
use std::io;

use anyhow::{Context, Result};
use buckal_workspace::error::Hint;
use buckal_workspace::{paths, text};
use camino::{Utf8Component, Utf8Path, Utf8PathBuf};
use tempfile::TempDir;

pub(crate) const NO_ROOM: &str = "check that the temporary folder has room, or set `TMPDIR`";
const NO_LINKS: &str = "turn on Developer Mode, which lets Windows make symbolic links";

pub(crate) struct Overlay {
    _folder: TempDir,
    pub(crate) root: Root,
}

/// Where an overlay is.
#[derive(Clone, Debug)]
pub(crate) struct Root(Utf8PathBuf);

impl Overlay {
    pub(crate) fn new() -> Result<Overlay> {
        let folder = tempfile::Builder::new().prefix("buckal-").tempdir();
        let folder = folder.hint(NO_ROOM)?;
        let root = Root(paths::real(&paths::utf8(folder.path().to_owned())?)?);
        Ok(Overlay {
            _folder: folder,
            root,
        })
    }

    /// An overlay in which Cargo can change these files, and make those that are missing.
    pub(crate) fn with_copies(files: &[Utf8PathBuf], start: &Utf8Path) -> Result<Overlay> {
        let overlay = Overlay::new()?;
        let folders: Vec<&Utf8Path> = files.iter().filter_map(|file| file.parent()).collect();
        for (file, folder) in files.iter().zip(&folders) {
            fs_err::create_dir_all(overlay.root.place(folder)).hint(NO_ROOM)?;
            let bytes = text::read_bytes(file)?.unwrap_or_default();
            fs_err::write(overlay.root.place(file), bytes).hint(NO_ROOM)?;
        }
        overlay.surround(folders.into_iter().chain([start]))?;
        // Until now they kept a dangling link from taking their place.
        for file in files.iter().filter(|file| !file.exists()) {
            fs_err::remove_file(overlay.root.place(file)).hint(NO_ROOM)?;
        }
        Ok(overlay)
    }

    /// Links whatever the overlay lacks in these folders and in those above them.
    pub(crate) fn surround<'a>(&self, folders: impl Iterator<Item = &'a Utf8Path>) -> Result<()> {
        let folders: BTreeSet<&Utf8Path> = folders.flat_map(Utf8Path::ancestors).collect();
        for folder in &folders {
            fs_err::create_dir_all(self.root.place(folder)).hint(NO_ROOM)?;
        }
        // These count once, and only at their own path.
        let skipped = [
            paths::tool_home("CARGO_HOME", ".cargo"),
            paths::user_home().map(|home| home.join(".buckconfig")),
            paths::user_home().map(|home| home.join(".git")),
        ];
        let entries = folders.iter().flat_map(|folder| folder.read_dir_utf8());
        for entry in entries.flatten().flatten() {
            let (real, place) = (entry.path(), self.root.place(entry.path()));
            let is_skipped = skipped.iter().flatten().any(|path| path == real);
            if !is_skipped && place.symlink_metadata().is_err() {
                link(real, &place)
                    .with_context(|| format!("cannot link to `{real}`"))
                    .hint(if cfg!(windows) { NO_LINKS } else { NO_ROOM })?;
            }
        }
        Ok(())
    }
}

impl Root {
    /// The stand-in of an absolute path.
    pub(crate) fn place(&self, real: &Utf8Path) -> Utf8PathBuf {
        let is_name = |part: &Utf8Component<'_>| {
            !matches!(part, Utf8Component::Prefix(_) | Utf8Component::RootDir)
        };
        let mut place = self.0.clone();
        place.extend(real.components().filter(is_name));
        place
    }

    /// Text from a program that ran in the overlay, with real paths.
    pub(crate) fn translate(&self, text: &str) -> String {
        let in_json = self.0.as_str().replace('\\', "\\\\");
        text.replace(self.0.as_str(), "").replace(&in_json, "")
    }
}

#[cfg(unix)]
fn link(real: &Utf8Path, place: &Utf8Path) -> io::Result<()> {
    std::os::unix::fs::symlink(real, place)
}

#[cfg(windows)]
fn link(real: &Utf8Path, place: &Utf8Path) -> io::Result<()> {
    match real.is_dir() {
        true => std::os::windows::fs::symlink_dir(real, place),
        false => std::os::windows::fs::symlink_file(real, place),
    }
}
