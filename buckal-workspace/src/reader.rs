//! How the readers of settings reach the disk, so that a caller can note each file that they need.

use anyhow::Result;
use camino::Utf8Path;

use crate::text;

/// Access to files, through which a caller can note or replace what is read.
pub trait Reader {
    /// A missing file is `None`.
    fn read(&self, path: &Utf8Path) -> Result<Option<String>>;
    /// Whether anything is at the path.
    fn exists(&self, path: &Utf8Path) -> bool;
}

/// Reads, and notes nothing.
pub struct Disk;

impl Reader for Disk {
    fn read(&self, path: &Utf8Path) -> Result<Option<String>> {
        text::read(path)
    }

    fn exists(&self, path: &Utf8Path) -> bool {
        path.exists()
    }
}
