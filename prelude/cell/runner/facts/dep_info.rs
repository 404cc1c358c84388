//! rustc's list of what a compilation read: the `.d` file.

use std::path::PathBuf;

#[derive(Debug, Default, PartialEq)]
pub struct DepInfo {
    pub outputs: Vec<PathBuf>,
    /// Absolute, or relative to rustc's working folder.
    pub sources: Vec<PathBuf>,
    /// What `env!` and `option_env!` asked for, and got.
    pub variables: Vec<(String, Option<String>)>,
}

impl DepInfo {
    pub fn parse(text: &str) -> DepInfo {
        let mut found = DepInfo::default();
        let path = |text: &str| PathBuf::from(text.replace("\\ ", " "));
        // A space in a source's name is escaped, so `# ` and `: ` are no part of one.
        for line in text.lines() {
            if let Some(comment) = line.strip_prefix("# ") {
                let variable = comment.strip_prefix("env-dep:");
                let variable = variable.map(|variable| match variable.split_once('=') {
                    Some((name, value)) => (name.into(), Some(unescape(value))),
                    None => (variable.into(), None),
                });
                found.variables.extend(variable);
            } else if let Some((output, _)) = line.split_once(": ") {
                found.outputs.push(path(output));
            } else {
                found.sources.extend(line.strip_suffix(':').map(path));
            }
        }
        found
    }

    /// It comes first, but for Clippy's settings.
    pub fn crate_root(&self) -> Option<&PathBuf> {
        let mut sources = self.sources.iter();
        sources.find(|source| source.extension().map_or(true, |it| it != "toml"))
    }
}

/// Reads `\\`, `\n` and `\r`.
pub fn unescape(value: &str) -> String {
    if !value.contains('\\') {
        return value.to_owned();
    }
    let parts = value.split("\\\\");
    let parts = parts.map(|part| part.replace("\\n", "\n").replace("\\r", "\r"));
    parts.collect::<Vec<_>>().join("\\")
}
