//! Where the user's cache lives.

use std::env;
use std::path::PathBuf;

use anyhow::{Context, Result};
use camino::Utf8PathBuf;

/// `BUCKAL_CACHE_DIR`, or else `buckal` in the platform's cache folder. It may not exist yet.
///
/// Each thing in it is a folder with its format version in its name, such as `store-v1`.
pub fn cache_folder() -> Result<Utf8PathBuf> {
    let folder = variable("BUCKAL_CACHE_DIR")
        .or_else(|| Some(platform_folder()?.join("buckal")))
        .context("there is no home folder to keep the cache in; set `BUCKAL_CACHE_DIR`")?;
    Utf8PathBuf::try_from(std::path::absolute(folder)?)
        .context("the cache folder's path is not UTF-8; set `BUCKAL_CACHE_DIR` to another")
}

fn platform_folder() -> Option<PathBuf> {
    if cfg!(windows) {
        variable("LOCALAPPDATA")
    } else if cfg!(target_os = "macos") {
        Some(env::home_dir()?.join("Library/Caches"))
    } else {
        variable("XDG_CACHE_HOME")
            .filter(|folder| folder.is_absolute())
            .or_else(|| Some(env::home_dir()?.join(".cache")))
    }
}

fn variable(name: &str) -> Option<PathBuf> {
    let value = env::var_os(name).filter(|value| !value.is_empty());
    value.map(PathBuf::from)
}
