//! What was added to the user's own files, kept in `.buckconfig` so that `uninit` takes out no more.

use std::collections::{BTreeMap, BTreeSet};

use buckal_workspace::buckconfig::Buckconfig;
use buckal_workspace::text;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

pub(super) const SECTION: &str = "buckal_added";

/// Paths are relative to the project's root.
#[derive(Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub(super) struct Additions {
    /// Those that did not exist.
    pub(super) files: BTreeSet<String>,
    /// A file, and a line in it.
    pub(super) lines: BTreeSet<(String, String)>,
    /// A section of `.buckconfig`, and a key in it. An empty key stands for the header.
    pub(super) keys: BTreeSet<(String, String)>,
    /// Entries of `project.ignore`.
    pub(super) ignored: BTreeSet<String>,
    /// How many line ends a file had at its end, unless it was one.
    pub(super) endings: BTreeMap<String, usize>,
}

impl Additions {
    /// What cannot be read counts as the user's.
    pub(super) fn read(config: &Buckconfig) -> Additions {
        let entries = config.section(SECTION).into_iter();
        let values =
            entries.filter_map(|(key, value)| Some((key, serde_json::from_str(&value).ok()?)));
        serde_json::from_value(Value::Object(values.collect())).unwrap_or_default()
    }

    pub(super) fn write(&self, config: &mut Buckconfig) {
        let fields: Map<String, Value> = serde_json::to_value(self)
            .and_then(serde_json::from_value)
            .unwrap_or_default();
        for (key, value) in fields {
            match value.to_string().as_str() {
                "[]" | "{}" => config.remove(SECTION, &key),
                _ => config.set_json(SECTION, &key, &value),
            }
        }
    }

    /// Call it before text is appended to a file. `old` is `None` if the file is new.
    pub(super) fn note_appending(&mut self, name: String, old: Option<&str>) {
        let Some(old) = old else {
            self.files.insert(name);
            return;
        };
        let count = old[old.trim_end_matches(['\r', '\n']).len()..]
            .matches('\n')
            .count();
        if count != 1 {
            self.endings.entry(name).or_insert(count);
        }
    }

    /// `rest` is what is left of `whole` without our text. Gives it the end that it had before.
    pub(super) fn restore_ending(&self, name: &str, whole: &str, rest: &str) -> String {
        let body = rest.trim_end_matches(['\r', '\n']);
        let last_line = body.lines().last().unwrap_or_default();
        if !body.is_empty() && whole.trim_end_matches(['\r', '\n']).ends_with(last_line) {
            return rest.to_owned();
        }
        let count = self.endings.get(name).copied().unwrap_or(1);
        format!("{body}{}", text::line_end(whole).repeat(count))
    }
}
