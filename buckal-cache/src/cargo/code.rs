//! Signs in a crate's source text of what it does that Cargo is not told about.
//!
//! These are guesses that only ever add conditions: a false alarm costs a rebuild.

use std::collections::BTreeSet;

use camino::Utf8PathBuf;

use super::host::is_set_by_cargo;

pub(super) struct Code {
    files: Vec<String>,
}

impl Code {
    pub(super) fn read(sources: &[Utf8PathBuf]) -> Code {
        let rust = sources.iter().filter(|it| it.extension() == Some("rs"));
        let files = rust.flat_map(fs_err::read_to_string).collect();
        Code { files }
    }

    /// Each string that looks like a variable's name, in the files that read variables.
    pub(super) fn variables(&self) -> BTreeSet<String> {
        let reads_variables = |text: &&String| {
            let calls = ["env::var", "var_os(", "var(\""];
            calls.iter().any(|call| text.contains(call))
        };
        let is_name = |word: &&str| {
            let is_allowed = |c: char| c.is_ascii_uppercase() || c.is_ascii_digit() || c == '_';
            word.len() > 1 && word.starts_with(char::is_uppercase) && word.chars().all(is_allowed)
        };
        // These choose the tools, which are identified by what they are instead.
        let is_covered = |name: &str| {
            is_set_by_cargo(name)
                || name == "PATH"
                || name.starts_with("CARGO_")
                || name.starts_with("RUSTC_")
        };
        let files = self.files.iter().filter(reads_variables);
        let names = files.flat_map(|text| text.split('"')).filter(is_name);
        names.filter(|it| !is_covered(it)).map(Into::into).collect()
    }

    pub(super) fn probes_cpu(&self) -> bool {
        let signs = ["=native", "_feature_detected!", "/proc/cpuinfo"];
        let mut files = self.files.iter();
        files.any(|text| signs.iter().any(|sign| text.contains(sign)))
    }

    /// Whether `env!` of a variable appears, and only ever as the path of an `include!`.
    pub(super) fn only_includes_from(&self, variable: &str) -> bool {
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
