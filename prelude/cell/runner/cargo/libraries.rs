//! One folder with a link to every library, which is what rustc wants for indirect dependencies.
//!
//! A library's name changes with the names of those below it, and it is linked only after them. So
//! a link that is there vouches for all below it, and the work grows linearly with the graph.
//!
//! Where there can be no links, rustc is given each library's own folder. A copy would go stale.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use crate::error::Result;
use crate::facts::spec::Spec;
use crate::{files, lasting};

/// `key` is `built`, `metadata`, `checked` or `linted`. With a folder each, no file stands in for another.
pub fn folder(key: &str) -> PathBuf {
    lasting::folder("libraries").join(key)
}

/// Where rustc finds the libraries below a unit.
pub fn folders(unit: &Spec, key: &str) -> Result<BTreeSet<PathBuf>> {
    let mut found = BTreeSet::from([folder(key)]);
    let named = |unit: &Spec| Vec::from_iter(unit.pairs("extern").map(|it| it.1.to_owned()));
    let (mut pending, mut seen) = (named(unit), BTreeSet::new());
    while let Some(path) = pending.pop().filter(|_| !can_link()) {
        if seen.insert(path.clone()) {
            let library = Spec::read(path)?;
            found.insert(files::absolute(file_of(&library, key)?.join("..")));
            if !library.has("macro") {
                pending.extend(named(&library));
            }
        }
    }
    Ok(found)
}

/// Gives the name and the link of each direct dependency.
pub fn externs(unit: &Spec, key: &str) -> Result<Vec<(String, PathBuf)>> {
    let mut found = Vec::new();
    for (name, path) in unit.pairs("extern") {
        let library = Spec::read(path)?;
        let file = file_of(&library, key)?;
        if !can_link() {
            found.push((name.to_owned(), files::absolute(file)));
            continue;
        }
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

fn file_of<'a>(library: &'a Spec, key: &'a str) -> Result<&'a Path> {
    let key = if library.has("macro") { "built" } else { key };
    library.text(key).map(Path::new)
}

fn can_link() -> bool {
    static ANSWER: OnceLock<bool> = OnceLock::new();
    *ANSWER.get_or_init(|| files::can_link(&lasting::folder("libraries")))
}
