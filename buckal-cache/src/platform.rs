//! File operations that differ between Unix and Windows, or that `fs_err` lacks.

use std::fs::Metadata;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::time::SystemTime;

use camino::Utf8Path;

/// Removes a file, a symlink or a whole folder, if it is there.
pub(crate) fn remove(path: &Utf8Path) -> io::Result<()> {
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
pub(crate) fn open_lock(path: &Utf8Path) -> io::Result<fs_err::File> {
    let mut options = fs_err::OpenOptions::new();
    options.read(true).write(true).create(true).open(path)
}

pub(crate) fn set_modified(path: impl AsRef<Path>, time: SystemTime) -> io::Result<()> {
    let mut options = fs_err::OpenOptions::new();
    let file = options
        .read(true)
        .write(cfg!(windows))
        .open(path.as_ref())?;
    file.file().set_modified(time)
}

pub(crate) fn modified(path: &Utf8Path) -> io::Result<SystemTime> {
    fs_err::symlink_metadata(path)?.modified()
}

/// The present, by the clock that stamps files in a folder.
pub(crate) fn time_in(folder: &Utf8Path) -> io::Result<SystemTime> {
    tempfile::tempfile_in(folder)?.metadata()?.modified()
}

pub(crate) fn make_private(folder: &Utf8Path) -> io::Result<()> {
    match mode(&fs_err::metadata(folder)?) {
        0o700 => Ok(()),
        _ => set_mode(folder, 0o700),
    }
}

pub(crate) use system::*;

#[cfg(unix)]
mod system {
    use std::fs::Permissions;
    use std::os::unix::fs::{MetadataExt, PermissionsExt};

    use super::*;

    pub(crate) fn mode(metadata: &Metadata) -> u32 {
        metadata.mode() & 0o777
    }

    pub(crate) fn set_mode(path: impl AsRef<Path>, mode: u32) -> io::Result<()> {
        fs_err::set_permissions(path, Permissions::from_mode(mode & 0o777))
    }

    /// When a file last changed in any way. Unlike its modification time, no tool can set this.
    pub(crate) fn changed(metadata: &Metadata) -> SystemTime {
        let seconds = metadata.ctime().try_into().unwrap_or_default();
        SystemTime::UNIX_EPOCH + std::time::Duration::new(seconds, metadata.ctime_nsec() as u32)
    }

    pub(crate) fn symlink(target: &Utf8Path, link: &Utf8Path) -> io::Result<()> {
        fs_err::os::unix::fs::symlink(target, link)
    }
}

#[cfg(not(unix))]
mod system {
    use super::*;

    pub(crate) fn mode(_: &Metadata) -> u32 {
        0o755
    }

    pub(crate) fn set_mode(_: impl AsRef<Path>, _: u32) -> io::Result<()> {
        Ok(())
    }

    pub(crate) fn changed(metadata: &Metadata) -> SystemTime {
        let times = [metadata.modified(), metadata.created()].into_iter();
        times.flatten().max().unwrap_or_else(SystemTime::now)
    }

    pub(crate) fn symlink(target: &Utf8Path, link: &Utf8Path) -> io::Result<()> {
        match link.with_file_name("").join(target).is_dir() {
            true => fs_err::os::windows::fs::symlink_dir(target, link),
            false => fs_err::os::windows::fs::symlink_file(target, link),
        }
    }
}
