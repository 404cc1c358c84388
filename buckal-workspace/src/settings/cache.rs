//! The `[cache]` and `[worktree]` tables of `buckal.toml`.

use camino::{Utf8Component, Utf8Path, Utf8PathBuf};
use serde::Deserialize;

/// The `[cache]` table.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CacheSettings {
    /// The folders to cache, besides Cargo's and `node_modules`.
    pub artifacts: Vec<Artifact>,
}

/// One `[[cache.artifacts]]` entry: folders that are a function of some files and commands.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Artifact {
    /// Its name in messages, and a part of its key.
    pub name: String,
    /// The files and folders whose content it follows from.
    #[serde(default)]
    pub key_files: Vec<ProjectPath>,
    /// The commands whose output it follows from.
    #[serde(default)]
    pub key_commands: Vec<String>,
    /// What is saved and restored.
    pub paths: Vec<ProjectPath>,
}

/// The `[worktree]` table.
#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct WorktreeSettings {
    /// Runs after the restore, to make whatever the cache lacked.
    pub init: Option<String>,
    /// Runs last. Nothing that it makes is saved.
    pub setup: Option<String>,
    /// Whether the scripts get an installed sccache as `RUSTC_WRAPPER`.
    pub sccache: bool,
}

impl Default for WorktreeSettings {
    fn default() -> Self {
        WorktreeSettings {
            init: None,
            setup: None,
            sccache: true,
        }
    }
}

/// A relative path that names something strictly inside the project, and outside `.git`.
#[derive(Clone, Debug, Deserialize, PartialEq)]
#[serde(try_from = "String")]
pub struct ProjectPath(Utf8PathBuf);

impl TryFrom<String> for ProjectPath {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let mut path = Utf8PathBuf::new();
        for component in Utf8Path::new(&text).components() {
            match component {
                Utf8Component::CurDir => {}
                Utf8Component::Normal(name) if name.eq_ignore_ascii_case(".git") => {
                    return Err(format!("the path `{text}` is inside Git's own folder"));
                }
                Utf8Component::Normal(name) => path.push(name),
                _ => return Err(format!("the path `{text}` leaves the project")),
            }
        }
        if path.as_str().is_empty() {
            return Err(format!("the path `{text}` is the whole project"));
        }
        Ok(ProjectPath(path))
    }
}

impl std::ops::Deref for ProjectPath {
    type Target = Utf8Path;

    fn deref(&self) -> &Utf8Path {
        &self.0
    }
}
