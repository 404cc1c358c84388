//! One folder with a link to every library, which is what rustc wants for indirect dependencies.
//!
//! A library's name changes with the names of those below it, and it is linked only after them. So
//! a link that is there vouches for all below it, and the work grows linearly with the graph.

use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::facts::spec::Spec;
use crate::{files, lasting};

/// `key` is `built`, `metadata` or `checked`. With a folder each, no file stands in for another.
pub fn folder(key: &str) -> PathBuf {
    lasting::folder("libraries").join(key)
}

/// Gives the name and the link of each direct dependency.
pub fn externs(unit: &Spec, key: &str) -> Result<Vec<(String, PathBuf)>> {
    let mut found = Vec::new();
    for (name, path) in unit.pairs("extern") {
        let library = Spec::read(path)?;
        let file = Path::new(library.text(if library.has("macro") { "built" } else { key })?);
        let link = folder(key).join(file.file_name().unwrap_or_default());
        if !link.is_symlink() {
            if !library.has("macro") {
                externs(&library, key)?;
            }
            files::create_folder(folder(key))?;
            let linked = files::link_relative(&files::absolute(file), &link);
            // Another action may have been quicker.
            linked.or_else(|error| link.is_symlink().then_some(()).ok_or(error))?;
        }
        found.push((name.to_owned(), link));
    }
    Ok(found)
}
