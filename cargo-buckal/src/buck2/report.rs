//! Buck2's build report: what each target has given, and what went wrong.

use std::collections::{BTreeMap, HashMap};

use anyhow::Result;
use camino::Utf8Path;
use serde::Deserialize;

use super::units::{Goal, Root, Unit};

/// The categories of the actions whose failure the runner tells by itself.
const OF_THE_RUNNER: [&str; 7] = [
    "buckal_probe",
    "cargo_build_script",
    "clippy",
    "rustc",
    "rustc_check",
    "rustc_finish",
    "rustdoc",
];

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Report {
    results: BTreeMap<String, Entry>,
    /// The texts that errors refer to.
    strings: HashMap<String, String>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Entry {
    configured: BTreeMap<String, Entry>,
    errors: Vec<Error>,
    outputs: BTreeMap<String, Vec<String>>,
}

#[derive(Deserialize)]
struct Error {
    message_content: String,
    cause_index: u64,
    action_error: Option<ActionError>,
}

#[derive(Deserialize)]
struct ActionError {
    name: ActionName,
    stderr_content: String,
}

#[derive(Deserialize)]
struct ActionName {
    category: String,
}

impl Report {
    /// Buck2 writes none if it fails early.
    pub(super) fn read(path: &Utf8Path) -> Report {
        let bytes = fs_err::read(path).unwrap_or_default();
        serde_json::from_slice(&bytes).unwrap_or_default()
    }

    /// In the order of `labels`, without those that failed or that Buck2 skipped.
    pub(super) fn roots(
        &self,
        root: &Utf8Path,
        labels: &[String],
        goal: Goal,
    ) -> Result<Vec<Root>> {
        let results = self.results.iter();
        let by_label: HashMap<&str, _> = results
            .filter_map(|result| Some((&result.0[result.0.find("//")?..], result)))
            .collect();
        let mut roots = Vec::new();
        for (label, entry) in labels.iter().filter_map(|it| by_label.get(it.as_str())) {
            let configured = entry.configured.values().filter(|it| it.errors.is_empty());
            for outputs in configured.filter_map(|it| it.outputs.get(goal.sub_target())) {
                let find = |is_command| {
                    outputs
                        .iter()
                        .find(|it| it.ends_with(".command") == is_command)
                };
                if let Some(described) = find(false) {
                    roots.push(Root {
                        label: (*label).clone(),
                        unit: Unit::read(root, described)?,
                        command: find(true).map(|it| root.join(it)),
                    });
                }
            }
        }
        Ok(roots)
    }

    /// One text for each cause. `has_told` says that the runner has told of its own failures.
    pub(super) fn errors(&self, has_told: bool) -> Vec<String> {
        let entries = self.results.values();
        let entries = entries.flat_map(|it| it.configured.values().chain([it]));
        let errors = entries.flat_map(|it| &it.errors);
        let by_cause: BTreeMap<u64, &Error> = errors.map(|it| (it.cause_index, it)).collect();
        let text = |key: &String| self.strings.get(key).map_or("", |it| it.trim_end());
        let described = by_cause
            .values()
            .filter_map(|error| match &error.action_error {
                Some(action) if has_told && OF_THE_RUNNER.contains(&&*action.name.category) => None,
                Some(action) => {
                    let (message, said) =
                        (text(&error.message_content), text(&action.stderr_content));
                    Some(format!("{message}\n{said}").trim_end().to_owned())
                }
                None => Some(text(&error.message_content).to_owned()),
            });
        described.collect()
    }
}
