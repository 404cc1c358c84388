//! Signs in a crate's source text of what it does that Cargo is not told about.
//!
//! These are guesses that only ever add conditions: a false alarm costs a rebuild.

use std::collections::BTreeSet;

use buckal_prelude::facts::variables::{is_set_by_cargo, named_in};
use camino::Utf8PathBuf;

pub(crate) struct SourceText {
    files: Vec<String>,
}

impl SourceText {
    pub(crate) fn read(sources: &[Utf8PathBuf]) -> SourceText {
        let rust = sources.iter().filter(|it| it.extension() == Some("rs"));
        let files = rust.flat_map(fs_err::read_to_string).collect();
        SourceText { files }
    }

    /// Each string that looks like a variable's name, in the files that read variables.
    pub(crate) fn variables(&self) -> BTreeSet<String> {
        // These choose the tools, which are identified by what they are instead.
        let is_covered = |name: &str| {
            is_set_by_cargo(name)
                || name == "PATH"
                || name.starts_with("CARGO_")
                || name.starts_with("RUSTC_")
        };
        let names = self.files.iter().flat_map(|text| named_in(text));
        names.filter(|it| !is_covered(it)).collect()
    }

    pub(crate) fn probes_cpu(&self) -> bool {
        let signs = ["=native", "_feature_detected!", "/proc/cpuinfo"];
        let mut files = self.files.iter();
        files.any(|text| signs.iter().any(|sign| text.contains(sign)))
    }

    /// Whether `env!` of a variable appears, and only ever as the path of an `include!`.
    pub(crate) fn only_includes_from(&self, variable: &str) -> bool {
        let call = format!("env!(\"{variable}\"");
        let mut found = false;
        for text in self.files.iter().filter(|text| text.contains(variable)) {
            let text: String = text.split_whitespace().collect();
            for (start, _) in text.match_indices(&call) {
                let before = text[..start].trim_end_matches("concat!(");
                let includes = ["include!(", "include_str!(", "include_bytes!("];
                if !includes.iter().any(|include| before.ends_with(include)) {
                    return false;
                }
                found = true;
            }
        }
        found
    }
}
