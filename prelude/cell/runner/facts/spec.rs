//! The format that the rules, the runner and `cargo buckal` share: one `key value` on each line.
//!
//! A key may repeat. In a value, `\\`, `\n` and `\r` stand for those characters.

use std::fmt;
use std::path::{Path, PathBuf};

use super::dep_info::unescape;

/// Stands for the project's path in stored text, which may be read in another checkout.
pub const ROOT_MARK: &str = "${BUCKAL_PROJECT_ROOT}";

#[derive(Clone, Default, Debug, PartialEq)]
pub struct Spec {
    /// The file that it was read from.
    origin: PathBuf,
    entries: Vec<(String, String)>,
}

impl Spec {
    pub fn read(path: impl AsRef<Path>) -> Result<Spec, String> {
        let origin = path.as_ref().to_owned();
        let bytes = std::fs::read(&origin)
            .map_err(|error| format!("cannot read `{}`: {error}", origin.display()))?;
        let spec = Spec::parse(&String::from_utf8_lossy(&bytes));
        Ok(Spec { origin, ..spec })
    }

    pub fn parse(text: &str) -> Spec {
        let entries = text.lines().filter(|line| !line.is_empty()).map(|line| {
            let (key, value) = line.split_once(' ').unwrap_or((line, ""));
            (key.to_owned(), unescape(value))
        });
        Spec {
            origin: PathBuf::new(),
            entries: entries.collect(),
        }
    }

    pub fn add(&mut self, key: &str, value: impl Into<String>) {
        self.entries.push((key.to_owned(), value.into()));
    }

    pub fn all<'a>(&'a self, key: &'a str) -> impl Iterator<Item = &'a str> {
        let matching = self.entries.iter().filter(move |entry| entry.0 == key);
        matching.map(|entry| entry.1.as_str())
    }

    /// The values of a key that have the form `name=value`.
    pub fn pairs<'a>(&'a self, key: &'a str) -> impl Iterator<Item = (&'a str, &'a str)> {
        self.all(key).filter_map(|value| value.split_once('='))
    }

    pub fn get<'a>(&'a self, key: &'a str) -> Option<&'a str> {
        self.all(key).next()
    }

    pub fn text<'a>(&'a self, key: &'a str) -> Result<&'a str, String> {
        self.get(key).ok_or_else(|| {
            let file = self.origin.display();
            format!("`{file}` has no `{key}`\nhelp: run `cargo buckal migrate` to renew the cell")
        })
    }

    pub fn has(&self, key: &str) -> bool {
        self.get(key).is_some()
    }
}

impl fmt::Display for Spec {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.entries.iter().try_for_each(|(key, value)| {
            let value = value.replace('\\', "\\\\");
            let value = value.replace('\n', "\\n").replace('\r', "\\r");
            writeln!(formatter, "{key} {value}")
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_text_survives() {
        let mut spec = Spec::default();
        for value in ["", " a b ", "line\r\nbreak", "C:\\new\\\\n", "\\\n", "$(x)"] {
            spec.add("key", value);
        }
        assert_eq!(Spec::parse(&spec.to_string()), spec);
    }
}
