//! Where nothing can watch: what a step may have read, by its package's source text and its flags.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::cargo::environment::is_ambient;
use crate::facts::variables;
use crate::unit::Unit;
use crate::{digests, files};

/// A flag that makes a macro's file differ with the variables that it may read, and so the key
/// of each crate that uses it.
pub fn macro_salt(unit: &Unit, command: &Command) -> Option<String> {
    let names = read_by_macro(unit, command);
    let values: String = names.iter().map(|it| digests::variable(it)).collect();
    (!names.is_empty()).then(|| format!("-Cmetadata={values}"))
}

pub fn read_by_macro(unit: &Unit, command: &Command) -> BTreeSet<String> {
    let is_guessed = unit.toolchain.is_shared() && !unit.toolchain.is_watched();
    let mut names = BTreeSet::new();
    if is_guessed && unit.spec.has("macro") {
        names = variables_read(&unit.root, &["build.rs", "build"]);
        names.retain(|it| is_ambient(unit, command, it));
    }
    names
}

pub fn read_by_script(unit: &Unit) -> BTreeSet<String> {
    variables_read(&unit.root, &["src"])
}

/// Such as a profile for `-Cprofile-use`, a linker script or a folder of libraries.
pub fn named_by_flags(unit: &Unit, folder: &Path, is_linked: bool) -> Option<PathBuf> {
    let flags = unit.spec.all("rustflag").chain(unit.spec.all("flag"));
    let flags =
        flags.filter(|it| !it.contains("remap-path") && (is_linked || !it.contains("link")));
    let mut words = flags.flat_map(|flag| flag.split(['=', ',', ' ']));
    words.find_map(|word| {
        let word = Path::new(word.trim_start_matches("-T").trim_start_matches("-L"));
        let path = folder.join(word);
        let is_searched = is_linked && !word.as_os_str().is_empty() && path.is_dir();
        (is_searched || path.is_file()).then_some(path)
    })
}

fn variables_read(package: &Path, skipped: &[&str]) -> BTreeSet<String> {
    let mut parts = files::list(package).unwrap_or_default();
    let unread = ["tests", "examples", "benches", "target", "buck-out", ".git"];
    parts.retain(|part| !unread.iter().chain(skipped).any(|it| part.ends_with(it)));
    let codes = code_in(&parts);
    codes.flat_map(|code| variables::named_in(&code)).collect()
}

/// The text of each Rust file at or below these paths.
pub fn code_in(paths: &[PathBuf]) -> impl Iterator<Item = String> + '_ {
    let all = paths.iter().flat_map(|path| files::below(path));
    let sources = all.filter(|it| it.extension().is_some_and(|it| it == "rs"));
    sources.flat_map(files::read)
}
