//! What a step may have read, where nothing watched it: signs in the text of its code.
//!
//! A guess only ever adds conditions, so a false alarm costs a rebuild.

use std::collections::BTreeSet;

use super::super::variables::named_in;
use super::record::{is_incidental, is_plumbing, Record};

/// What some Rust code may do when it runs, as a build script or a macro.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Signs {
    pub variables: BTreeSet<String>,
    /// It walks over all variables, and seems to pick those that start with one of these.
    pub variable_prefixes: BTreeSet<String>,
    pub traits: BTreeSet<Trait>,
}

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Trait {
    /// It asks for a variable by a name that is no literal, which its caller may give.
    ComputesNames,
    OpensFiles,
    StartsPrograms,
    /// It goes up from a folder, as if to find the project from `OUT_DIR`.
    Climbs,
    /// It climbs from `OUT_DIR` in a file that also writes.
    WritesAboveOutDir,
    ProbesProcessor,
}

const SIGNS: [(Trait, &str); 4] = [
    (
        Trait::OpensFiles,
        "fs:: ::fs fs_err File::open OpenOptions .exists() .is_file() .is_dir() .read_dir() \
         .metadata() .canonicalize() libc:: extern\"C\"{",
    ),
    (Trait::StartsPrograms, "Command::new"),
    (Trait::Climbs, ".ancestors() .parent() .pop() ../.."),
    (
        Trait::ProbesProcessor,
        "=native _feature_detected! /proc/cpuinfo",
    ),
];

impl Signs {
    /// Code with none of these neither walks over the variables nor asks the processor, which
    /// are the things that a watcher misses.
    pub const OF_BLIND_SPOTS: [&'static str; 4] =
        ["vars(", "vars_os(", "=native", "_feature_detected!"];

    /// The signs in one file.
    pub fn of(code: &str) -> Signs {
        let lines = code.lines().map(str::trim_start);
        let code: String = lines.filter(|it| !it.starts_with("//")).collect();
        let code = code.replace("extern \"C\" {", "extern\"C\"{");
        // The kind of a search path is no flag for the processor.
        let code = code.replace("=native=", "");
        let has = |signs: &str| signs.split_whitespace().any(|sign| code.contains(sign));
        let mut signs = Signs {
            variables: named_in(&code),
            traits: SIGNS.iter().filter(|it| has(it.1)).map(|it| it.0).collect(),
            ..Signs::default()
        };
        if !has("OUT_DIR") {
            signs.traits.remove(&Trait::Climbs);
        } else if signs.has(Trait::Climbs) && has("fs::write fs::copy File::create symlink(") {
            signs.traits.insert(Trait::WritesAboveOutDir);
        }
        let is_computed = |call: &str| {
            let mut calls = code.match_indices(call);
            calls.any(|(start, _)| !code[start + call.len()..].starts_with('"'))
        };
        let is_imported = has("env::{ env::var; env::var_os; env::*");
        if is_computed("env::var(") || is_computed("var_os(") || is_imported && is_computed("var(")
        {
            signs.traits.insert(Trait::ComputesNames);
        }
        if has("env::vars") || is_imported && has("vars() vars_os()") {
            let prefixes = signs.variables.iter().filter(|it| it.ends_with('_'));
            signs.variable_prefixes = prefixes.cloned().collect();
            if signs.variable_prefixes.is_empty() {
                signs.variable_prefixes.insert(String::new());
            }
        }
        signs
    }

    /// For a library that copies the whole environment and tells Cargo which variables it then
    /// uses, as `cc` does. Those, the names in its `files` and the usual ones stand for all.
    pub fn narrow_walk(&mut self, files: &[String]) {
        const USUAL: &str = "AR_ ARFLAGS_ CC_ CFLAGS_ CXX_ CXXFLAGS_ HOST_ RANLIB_ TARGET_";
        let declares = || files.iter().any(|it| it.contains("rerun-if-env-changed"));
        if self.variable_prefixes.contains("") && declares() {
            self.variable_prefixes.remove("");
            self.variable_prefixes
                .extend(USUAL.split(' ').map(str::to_owned));
            let quoted = files.iter().flat_map(|it| it.split('"'));
            let names = quoted.filter(|it| is_name(it) && !it.contains(char::is_lowercase));
            self.variables
                .extend(names.filter(|it| !is_incidental(it)).map(str::to_owned));
        }
    }

    /// Takes in the signs of another file, or of a library that the code calls.
    pub fn add(&mut self, other: &Signs) {
        self.variables.extend(other.variables.iter().cloned());
        let prefixes = other.variable_prefixes.iter().cloned();
        self.variable_prefixes.extend(prefixes);
        self.traits.extend(&other.traits);
    }

    pub fn has(&self, sign: Trait) -> bool {
        self.traits.contains(&sign)
    }

    /// Whether a run of the code may read any file at all.
    pub fn reads_files(&self) -> bool {
        self.has(Trait::OpensFiles) || self.has(Trait::StartsPrograms)
    }

    /// The record of a run of the code, but for files: if it [reads any](Signs::reads_files), the
    /// caller notes the folders within its reach. `input` is the text that macros were given.
    pub fn guess<'a>(&self, input: impl IntoIterator<Item = &'a str>) -> Record {
        let mut record = Record {
            variables: self.variables.clone(),
            variable_prefixes: self.variable_prefixes.clone(),
            reads_processor: self.has(Trait::ProbesProcessor),
            ..Record::default()
        };
        if self.has(Trait::ComputesNames) {
            for text in input {
                let quoted = text.split('"').filter(|word| is_name(word));
                let names = quoted.chain(upper_case_words(text));
                record.variables.extend(names.map(str::to_owned));
            }
        }
        record.variables.retain(|name| !is_plumbing(name));
        record
    }
}

/// The variables that a script for a shell, `make` or another interpreter may read. Those take
/// the whole environment at their start, so no watcher sees which names they use.
pub(super) fn variables_in_script(text: &str) -> impl Iterator<Item = &str> {
    let expanded = text.split('$').skip(1).filter_map(|rest| {
        let rest = rest.trim_start_matches(['{', '(']);
        rest.split(|c| !is_in_name(c)).next()
    });
    let is_upper = |word: &&str| !word.contains(char::is_lowercase);
    let quoted = text.split(['"', '\'', '{', '}']).filter(is_upper);
    expanded.chain(quoted).filter(|word| is_name(word))
}

pub(super) fn upper_case_words(text: &str) -> impl Iterator<Item = &str> {
    let words = text.split(|c| !is_in_name(c));
    words.filter(|word| word.len() > 1 && is_name(word) && !word.contains(char::is_lowercase))
}

fn is_name(word: &str) -> bool {
    word.starts_with(|c: char| c.is_ascii_alphabetic()) && word.chars().all(is_in_name)
}

fn is_in_name(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}
