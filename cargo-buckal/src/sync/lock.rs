//! Makes runs in one project take turns.

use std::fs::TryLockError;

use anyhow::Result;
use buckal_workspace::error::Hint;
use camino::Utf8Path;

use crate::system::shell;

/// Released when dropped, or when the process ends in any way.
pub(crate) struct Lock {
    _file: std::fs::File,
}

impl Lock {
    pub(crate) fn acquire(root: &Utf8Path) -> Result<Lock> {
        let file = open(root)
            .hint("check that you may read the project's folder")?
            .into_parts()
            .0;
        // Where the filesystem has no locks, Cargo too goes on without.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            shell::status(
                "Blocking",
                format!("waiting for another `cargo buckal` in `{root}`"),
            );
            file.lock().hint("wait for the other run to end")?;
        }
        Ok(Lock { _file: file })
    }
}

/// The folder itself is locked, which leaves no file behind.
#[cfg(unix)]
fn open(root: &Utf8Path) -> std::io::Result<fs_err::File> {
    fs_err::File::open(root)
}

#[cfg(not(unix))]
fn open(root: &Utf8Path) -> std::io::Result<fs_err::File> {
    let name = format!(
        "cargo-buckal-{}.lock",
        blake3::hash(root.as_str().as_bytes())
    );
    fs_err::File::create(std::env::temp_dir().join(name))
}
