//! `buckal.snap`: a fingerprint for each package, and what differs between two of them.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::lower::Lowered;
use crate::model::names::HEADER;

pub(crate) const FILE_NAME: &str = "buckal.snap";

const VERSION: i64 = 2;

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
pub(crate) struct Snapshot {
    /// By package id.
    pub(crate) fingerprints: BTreeMap<String, String>,
}

/// Package ids, each list sorted.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Changes {
    pub(crate) added: Vec<String>,
    pub(crate) removed: Vec<String>,
    pub(crate) changed: Vec<String>,
}

impl Snapshot {
    pub(crate) fn of(lowered: &Lowered) -> Snapshot {
        let entries = lowered
            .packages
            .iter()
            .map(|entry| (entry.id.clone(), entry.fingerprint.to_hex().to_string()));
        Snapshot {
            fingerprints: entries.collect(),
        }
    }

    /// The error says why the file cannot be used, as the end of a sentence about it.
    pub(crate) fn parse(bytes: Option<&[u8]>) -> Result<Snapshot, String> {
        let damaged = || "is damaged".to_owned();
        let text = std::str::from_utf8(bytes.ok_or("is missing")?).map_err(|_| damaged())?;
        if text
            .lines()
            .any(|line| line.starts_with("<<<<<<<") || line.starts_with(">>>>>>>"))
        {
            return Err("has merge conflicts".to_owned());
        }
        let table: toml::Table = toml::from_str(text).map_err(|_| damaged())?;
        match table
            .get("version")
            .map_or(Some(1), toml::Value::as_integer)
        {
            Some(VERSION) => {}
            Some(other) if !table.is_empty() => {
                return Err(format!("has version {other}, not {VERSION}"));
            }
            _ => return Err(damaged()),
        }
        let snapshot: Snapshot = table.try_into().map_err(|_| damaged())?;
        let is_digest =
            |text: &String| text.len() == 64 && text.bytes().all(|byte| byte.is_ascii_hexdigit());
        snapshot
            .fingerprints
            .values()
            .all(is_digest)
            .then_some(snapshot)
            .ok_or_else(damaged)
    }

    pub(crate) fn render(&self) -> String {
        let mut text = format!(
            "{HEADER}\n# Not intended for manual editing.\nversion = {VERSION}\n\n[fingerprints]\n"
        );
        for (id, fingerprint) in &self.fingerprints {
            // Git merges changes to two lines only if another lies between them.
            // A JSON string is a TOML string too.
            text += &format!(
                "\n{} = \"{fingerprint}\"\n",
                serde_json::Value::from(id.as_str())
            );
        }
        text
    }

    pub(crate) fn changes_to(&self, new: &Snapshot) -> Changes {
        let mut changes = Changes::default();
        for (id, fingerprint) in &new.fingerprints {
            match self.fingerprints.get(id) {
                None => changes.added.push(id.clone()),
                Some(old) if old != fingerprint => changes.changed.push(id.clone()),
                Some(_) => {}
            }
        }
        changes.removed = self
            .fingerprints
            .keys()
            .filter(|id| !new.fingerprints.contains_key(*id))
            .cloned()
            .collect();
        changes
    }
}

impl Changes {
    /// Each id with its verb.
    pub(crate) fn lines(&self) -> impl Iterator<Item = (&'static str, &String)> {
        let lists = [
            ("Adding", &self.added),
            ("Updating", &self.changed),
            ("Removing", &self.removed),
        ];
        lists
            .into_iter()
            .flat_map(|(verb, ids)| ids.iter().map(move |id| (verb, id)))
    }
}

/// An id as Cargo shows a package: `serde v1.0.0`.
pub(crate) fn display(id: &str) -> String {
    let name = id.rsplit('#').next().unwrap_or(id);
    name.replacen('@', " v", 1).replace(char::is_control, " ")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn snapshot(entries: &[(&str, char)]) -> Snapshot {
        let entries = entries
            .iter()
            .map(|(id, digit)| (id.to_string(), digit.to_string().repeat(64)));
        Snapshot {
            fingerprints: entries.collect(),
        }
    }

    #[test]
    fn any_id_survives() {
        let written = snapshot(&[("path+file://($WORKSPACE)/a \"é\"\\#x@1.0.0", 'a')]);
        assert_eq!(
            Snapshot::parse(Some(written.render().as_bytes())),
            Ok(written)
        );
    }

    #[test]
    fn the_three_sets_are_told_apart() {
        let changes = snapshot(&[("a", '0'), ("b", '0'), ("c", '0')]).changes_to(&snapshot(&[
            ("b", '0'),
            ("c", '1'),
            ("d", '0'),
        ]));
        let lines: Vec<_> = changes
            .lines()
            .map(|(verb, id)| format!("{verb} {id}"))
            .collect();
        assert_eq!(lines, ["Adding d", "Updating c", "Removing a"]);
    }
}
