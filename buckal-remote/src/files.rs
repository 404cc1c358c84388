//! The few file operations that settings and the server's state need.

use std::io::{ErrorKind, Write};

use anyhow::{Context, Result};
use camino::Utf8Path;

pub(crate) fn create_private_folder(folder: &Utf8Path) -> Result<()> {
    fs_err::create_dir_all(folder)?;
    #[cfg(unix)]
    fs_err::set_permissions(folder, std::os::unix::fs::PermissionsExt::from_mode(0o700))?;
    Ok(())
}

/// Replaces a file in one step, with one that only this user can read.
pub(crate) fn write_private(path: &Utf8Path, text: &str) -> Result<()> {
    let write = || {
        let mut file = tempfile::NamedTempFile::new_in(path.with_file_name(""))?;
        file.write_all(text.as_bytes())?;
        file.persist(path).map_err(|failure| failure.error)
    };
    write()
        .map(drop)
        .with_context(|| format!("cannot write `{path}`"))
}

pub(crate) fn read_if_present(path: &Utf8Path) -> Result<Option<String>> {
    match fs_err::read_to_string(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        other => Ok(Some(other?)),
    }
}

pub(crate) fn remove(path: &Utf8Path) -> Result<()> {
    match fs_err::remove_file(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        other => Ok(other?),
    }
}

pub(crate) fn open_lock(path: &Utf8Path) -> Result<fs_err::File> {
    let mut options = fs_err::OpenOptions::new();
    Ok(options.read(true).write(true).create(true).open(path)?)
}

/// The line by which a buckconfig includes a file that may be missing.
pub(crate) fn include(path: &Utf8Path) -> String {
    // Buck2 takes no `..` in an absolute path.
    let folder = path.with_file_name("");
    let real = match path.components().any(|part| part.as_str() == "..") {
        true => folder.canonicalize_utf8().unwrap_or(folder),
        false => folder,
    };
    format!(
        "<?file:{}>",
        real.join(path.file_name().unwrap_or_default())
    )
}
