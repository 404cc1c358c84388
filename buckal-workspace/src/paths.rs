//! Arithmetic on paths. Only [`real`] and [`find_program`] look at the disk.

use anyhow::{Context, Result};
use camino::{Utf8Component, Utf8Path, Utf8PathBuf};

use crate::error::Hint;

/// Resolves `.` and `..`.
pub fn normalize(path: &Utf8Path) -> Utf8PathBuf {
    let mut normal = Utf8PathBuf::new();
    for component in path.components() {
        match component {
            Utf8Component::CurDir => {}
            Utf8Component::ParentDir if normal.file_name().is_some() => {
                normal.pop();
            }
            Utf8Component::ParentDir if normal.has_root() => {}
            other => normal.push(other),
        }
    }
    normal
}

/// The way from the folder `from` to `to`, with `/` on every system. It is empty if they are one.
pub fn relative(from: &Utf8Path, to: &Utf8Path) -> String {
    if let Some(rest) = inside(from, to).filter(|_| cfg!(unix) && from != "") {
        return rest.to_owned();
    }
    let pairs = from.components().zip(to.components());
    let shared = pairs.take_while(|(left, right)| left == right).count();
    let ups = from.components().skip(shared).map(|_| "..");
    let downs = to.components().skip(shared).map(|part| part.as_str());
    ups.chain(downs).collect::<Vec<_>>().join("/")
}

/// What follows `folder` in `path`, where both are normal. As text, this is many times quicker.
pub fn inside<'a>(folder: &Utf8Path, path: &'a Utf8Path) -> Option<&'a str> {
    let rest = path
        .as_str()
        .strip_prefix(folder.as_str().trim_end_matches(std::path::is_separator))?;
    rest.strip_prefix(std::path::is_separator)
        .or(rest.is_empty().then_some(rest))
}

/// Joins two relative paths, either of which may be empty.
pub fn join(folder: &str, rest: &str) -> String {
    match (folder, rest) {
        ("", only) | (only, "") => only.to_owned(),
        _ => format!("{folder}/{rest}"),
    }
}

/// Whether a relative path is `folder` or lies in it.
pub fn is_below(path: &str, folder: &str) -> bool {
    let rest = path.strip_prefix(folder);
    folder.is_empty() || rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

/// Whether a name is the pattern itself, or matches it as a glob whose `*` stops at a `/`.
pub fn matches(pattern: &str, name: &str) -> bool {
    let options = glob::MatchOptions {
        require_literal_separator: true,
        ..Default::default()
    };
    let parsed = glob::Pattern::new(pattern);
    pattern == name || parsed.is_ok_and(|pattern| pattern.matches_with(name, options))
}

/// The absolute path without links.
pub fn real(path: &Utf8Path) -> Result<Utf8PathBuf> {
    let real = dunce::canonicalize(path).with_context(|| format!("cannot find `{path}`"));
    utf8(real.hint("check the path")?)
}

/// The folder in which this process runs.
pub fn current_folder() -> Result<Utf8PathBuf> {
    let folder = std::env::current_dir().context("cannot tell the current folder");
    utf8(folder.hint("change to a folder that exists")?)
}

/// The same path, or a refusal if it is not UTF-8.
pub fn utf8(path: std::path::PathBuf) -> Result<Utf8PathBuf> {
    Utf8PathBuf::try_from(path).hint("rename it: Cargo and Buck2 need paths in UTF-8")
}

/// The file that starting `name` would run.
pub fn find_program(name: &str) -> Option<Utf8PathBuf> {
    if name.contains(std::path::is_separator) {
        return Some(name.into());
    }
    which::which(name).ok()?.try_into().ok()
}

/// A tool's home folder: `variable`, or `default` in the user's home.
pub fn tool_home(variable: &str, default: &str) -> Option<Utf8PathBuf> {
    match std::env::var(variable) {
        Ok(folder) if !folder.is_empty() => Some(current_folder().ok()?.join(folder)),
        _ => Some(user_home()?.join(default)),
    }
}

/// The user's home folder.
pub fn user_home() -> Option<Utf8PathBuf> {
    std::env::home_dir()?.try_into().ok()
}

/// Whether a path is relative and only goes down.
pub fn is_plain(path: &Utf8Path) -> bool {
    let is_name = |part| matches!(part, Utf8Component::Normal(_));
    !path.as_str().is_empty() && path.components().all(is_name)
}
