//! Files, folders and symlinks on their way into the store and out again.

use std::time::SystemTime;

use anyhow::{Context, Result, bail, ensure};
use buckal_workspace::files;
pub(crate) use buckal_workspace::files::names_in;
pub(crate) use buckal_workspace::paths::is_plain;
use camino::{Utf8Path, Utf8PathBuf};
use serde::{Deserialize, Serialize};

use super::roots::{Roots, is_text};
use crate::store::{Digest, Store};

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Item {
    pub(crate) path: Utf8PathBuf,
    #[serde(flatten)]
    pub(crate) content: Content,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(tag = "type", rename_all = "kebab-case")]
pub(crate) enum Content {
    Folder {
        mode: u32,
    },
    Symlink {
        target: String,
    },
    File {
        blob: Digest,
        mode: u32,
    },
    /// A file whose blob has marks where the checkout's paths go.
    Template {
        blob: Digest,
        mode: u32,
    },
}

/// How paths are swapped in the files of some format.
pub(crate) trait Relocate: Sync {
    fn roots(&self) -> &Roots;

    /// The bytes with marks for paths, or `None` when they are to be kept as they are.
    fn mark(&self, _path: &Utf8Path, bytes: &[u8]) -> Option<Vec<u8>> {
        (is_text(bytes) && self.roots().are_named_in(bytes)).then(|| self.roots().mark(bytes))
    }

    fn fill(&self, _path: &Utf8Path, marked: &[u8]) -> Option<Vec<u8>> {
        Some(self.roots().fill(marked))
    }
}

impl Relocate for Roots {
    fn roots(&self) -> &Roots {
        self
    }
}

impl Item {
    /// Copies `base/path` into the store. `inspect` sees a file's bytes on their way.
    pub(crate) fn capture(
        store: &Store,
        paths: &impl Relocate,
        base: &Utf8Path,
        path: &Utf8Path,
        inspect: impl FnOnce(&[u8]),
    ) -> Result<Item> {
        let source = base.join(path);
        let metadata = fs_err::symlink_metadata(&source)?;
        let mode = files::mode(&metadata);
        let content = if metadata.is_dir() {
            Content::Folder { mode }
        } else if metadata.is_symlink() {
            let target = paths.roots().portable(&source.read_link_utf8()?);
            Content::Symlink { target }
        } else if metadata.is_file() {
            let bytes = fs_err::read(&source)?;
            inspect(&bytes);
            match paths.mark(path, &bytes) {
                Some(marked) => {
                    let blob = store.put(&marked, None)?;
                    Content::Template { blob, mode }
                }
                None => {
                    let blob = store.put(&bytes, Some(&source))?;
                    Content::File { blob, mode }
                }
            }
        } else {
            bail!("`{source}` is not a file, a folder or a symlink");
        };
        let path = path.to_owned();
        Ok(Item { path, content })
    }

    /// Writes a private copy at `to`. A folder gets its mode and time from [`Item::seal`].
    pub(crate) fn place(
        &self,
        store: &Store,
        paths: &impl Relocate,
        to: &Utf8Path,
        time: SystemTime,
    ) -> Result<()> {
        if let Content::Folder { .. } = self.content {
            return Ok(fs_err::create_dir_all(to)?);
        }
        make_room(to)?;
        let mode = match &self.content {
            Content::Folder { .. } => return Ok(()),
            Content::Symlink { target } => {
                return Ok(files::symlink(&paths.roots().resolve(target), to)?);
            }
            Content::File { blob, mode } => {
                store.copy_out(*blob, to)?;
                mode
            }
            Content::Template { blob, mode } => {
                let filled = paths.fill(&self.path, &store.get(*blob)?);
                let filled = filled.with_context(|| format!("cannot rewrite `{to}`"))?;
                fs_err::write(to, filled)?;
                mode
            }
        };
        files::set_modified(to, time)?;
        Ok(files::set_mode(to, *mode)?)
    }

    /// Finishes a folder, once all that it holds is in place.
    pub(crate) fn seal(&self, at: &Utf8Path, time: SystemTime) -> Result<()> {
        if let Content::Folder { mode } = self.content {
            if cfg!(unix) {
                files::set_modified(at, time)?;
            }
            // The owner must be able to remove what it holds.
            files::set_mode(at, mode | 0o700)?;
        }
        Ok(())
    }

    pub(crate) fn blob(&self) -> Option<Digest> {
        match self.content {
            Content::File { blob, .. } | Content::Template { blob, .. } => Some(blob),
            Content::Folder { .. } | Content::Symlink { .. } => None,
        }
    }
}

/// Refuses a list that would write outside the folder it is placed in.
pub(crate) fn check_contained(items: &[Item]) -> Result<()> {
    let is_link = |item: &&Item| matches!(item.content, Content::Symlink { .. });
    let links = items.iter().filter(is_link).map(|item| item.path.as_path());
    let links: std::collections::HashSet<_> = links.collect();
    for Item { path, .. } in items {
        let through_link = path.ancestors().skip(1).any(|it| links.contains(it));
        ensure!(
            is_plain(path) && !through_link,
            "`{path}` leaves its folder"
        );
    }
    Ok(())
}

/// Whatever is there may be a hard link, so it is removed and never written to.
pub(crate) fn make_room(path: &Utf8Path) -> Result<()> {
    files::remove(path)?;
    if let Some(folder) = path.parent().filter(|folder| !folder.is_dir()) {
        fs_err::create_dir_all(folder)?;
    }
    Ok(())
}

/// `folder` and all below it, relative to `base`, parents first. Symlinks are not followed.
pub(crate) fn list(base: &Utf8Path, folder: &Utf8Path) -> Result<Vec<Utf8PathBuf>> {
    let walk = walkdir::WalkDir::new(base.join(folder)).follow_root_links(false);
    let items = walk.sort_by_file_name().into_iter().map(|item| {
        let path = Utf8PathBuf::try_from(item?.into_path())?;
        Ok(path.strip_prefix(base)?.to_owned())
    });
    items.collect()
}
