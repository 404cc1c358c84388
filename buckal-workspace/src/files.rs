//! File operations that `fs_err` lacks, or that differ between Unix and Windows.

use std::fs::Metadata;
use std::io::{self, ErrorKind, Write};
use std::path::Path;
use std::time::SystemTime;

use anyhow::{Context, Result};
pub use buckal_prelude::facts::file_identity::changed;
use camino::Utf8Path;

/// The mode of a file that only its owner may read.
pub const PRIVATE: u32 = 0o600;

/// Creates or replaces a file in one step, so that no reader finds a part of it.
pub fn write_atomically(path: &Utf8Path, content: impl AsRef<[u8]>, mode: u32) -> Result<()> {
    let write = || -> io::Result<()> {
        let folder = path.with_file_name("");
        fs_err::create_dir_all(&folder)?;
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        file.write_all(content.as_ref())?;
        set_mode(file.path(), mode)?;
        Ok(file.persist(path).map(drop)?)
    };
    write().with_context(|| format!("cannot write `{path}`"))
}

/// The digest of a whole file, which need not fit in memory.
pub fn digest(path: impl AsRef<Path>) -> io::Result<blake3::Hash> {
    let file = fs_err::File::open(path.as_ref())?;
    Ok(blake3::Hasher::new().update_reader(file)?.finalize())
}

/// The names in a folder, sorted. A missing folder has none.
pub fn names_in(folder: &Utf8Path) -> Vec<String> {
    let items = folder.read_dir_utf8().into_iter().flatten().flatten();
    let mut names: Vec<_> = items.map(|item| item.file_name().to_owned()).collect();
    names.sort_unstable();
    names
}

/// Removes a file, a symlink or a whole folder, if it is there.
pub fn remove(path: &Utf8Path) -> io::Result<()> {
    let removed = fs_err::symlink_metadata(path).and_then(|metadata| match metadata.is_dir() {
        true => fs_err::remove_dir_all(path),
        false => fs_err::remove_file(path),
    });
    match removed {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        other => other,
    }
}

/// Opens a file that exists only to be locked.
pub fn open_lock(path: &Utf8Path) -> io::Result<fs_err::File> {
    let mut options = fs_err::OpenOptions::new();
    options.read(true).write(true).create(true).open(path)
}

/// Sets the time at which a file was last modified.
pub fn set_modified(path: impl AsRef<Path>, time: SystemTime) -> io::Result<()> {
    let mut options = fs_err::OpenOptions::new();
    let file = options
        .read(true)
        .write(cfg!(windows))
        .open(path.as_ref())?;
    file.file().set_modified(time)
}

/// When a path was last modified. A link is not followed.
pub fn modified(path: &Utf8Path) -> io::Result<SystemTime> {
    fs_err::symlink_metadata(path)?.modified()
}

/// The present, by the clock that stamps files in a folder.
pub fn time_in(folder: &Utf8Path) -> io::Result<SystemTime> {
    tempfile::tempfile_in(folder)?.metadata()?.modified()
}

/// Makes a folder that only its owner may enter, creating it when it is missing.
pub fn make_private(folder: &Utf8Path) -> io::Result<()> {
    fs_err::create_dir_all(folder)?;
    match mode(&fs_err::metadata(folder)?) {
        0o700 => Ok(()),
        _ => set_mode(folder, 0o700),
    }
}

pub use system::*;

#[cfg(unix)]
mod system {
    use std::fs::Permissions;
    use std::os::unix::fs::{MetadataExt, PermissionsExt};

    use super::*;

    /// The permission bits.
    pub fn mode(metadata: &Metadata) -> u32 {
        metadata.mode() & 0o777
    }

    /// Sets the permission bits, and no others.
    pub fn set_mode(path: impl AsRef<Path>, mode: u32) -> io::Result<()> {
        fs_err::set_permissions(path, Permissions::from_mode(mode & 0o777))
    }

    /// Makes `link` point to `target`.
    pub fn symlink(target: &Utf8Path, link: &Utf8Path) -> io::Result<()> {
        fs_err::os::unix::fs::symlink(target, link)
    }
}

#[cfg(not(unix))]
mod system {
    use super::*;

    /// The usual permission bits, since this system has none.
    pub fn mode(_: &Metadata) -> u32 {
        0o755
    }

    /// Does nothing, since this system has no permission bits.
    pub fn set_mode(_: impl AsRef<Path>, _: u32) -> io::Result<()> {
        Ok(())
    }

    /// Makes `link` point to `target`, as a link to a folder if that is one.
    pub fn symlink(target: &Utf8Path, link: &Utf8Path) -> io::Result<()> {
        match link.with_file_name("").join(target).is_dir() {
            true => fs_err::os::windows::fs::symlink_dir(target, link),
            false => fs_err::os::windows::fs::symlink_file(target, link),
        }
    }
}
