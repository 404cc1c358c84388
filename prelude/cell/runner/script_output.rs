//! A build script's directives, stored so that they hold in any checkout.

use crate::error::Result;
use crate::facts::directives::{self, Directives};
use crate::files;

pub fn read(path: &str) -> Result<Directives> {
    Directives::parse(files::with_root(&files::read(path)?).as_bytes())
}

/// `note` is no directive, but becomes part of the key of all that uses the script.
pub fn write(path: &str, printed: &[u8], note: &str) -> Result<()> {
    let lines: Vec<&str> = directives::lines(printed).chain([note]).collect();
    files::write(path, files::without_root(&lines.join("\n")))
}
