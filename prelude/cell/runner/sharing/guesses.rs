//! The variables that a package's code may read, of which neither rustc nor Cargo hears.

use std::collections::BTreeSet;
use std::path::Path;

use crate::facts::variables;
use crate::files;

pub fn variables_read(package: &Path, skipped: &[&str]) -> BTreeSet<String> {
    let mut parts = files::list(package).unwrap_or_default();
    let unread = ["tests", "examples", "benches", "target", "buck-out", ".git"];
    parts.retain(|part| !unread.iter().chain(skipped).any(|it| part.ends_with(it)));
    let sources = parts.iter().flat_map(|part| files::below(part));
    let sources = sources.filter(|it| it.extension().is_some_and(|it| it == "rs"));
    let codes = sources.flat_map(files::read);
    codes.flat_map(|code| variables::named_in(&code)).collect()
}
