//! `buckal.toml`.

mod cache;
mod labels;

use std::collections::BTreeMap;

use anyhow::Result;
use buckal_platforms::{PlatformSet, Triple};
use camino::{Utf8Path, Utf8PathBuf};
use serde::Deserialize;
use serde::de::IgnoredAny;
use toml::Spanned;

pub use cache::{Artifact, CacheSettings, ProjectPath, WorktreeSettings};
pub use labels::{Location, Variable, is_label};

use crate::error::{Hint, refusal};
use crate::text;

/// The name of the file, which lies beside the workspace's `Cargo.toml`.
pub const FILE_NAME: &str = "buckal.toml";

/// The whole file. An unknown key is an error.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// Whether the sources of dependencies are copied into the project.
    pub vendor: bool,
    platforms: Option<Spanned<Vec<Spanned<String>>>>,
    /// Whether tests, examples, benchmarks and dev-dependencies are left out.
    pub ignore_tests: bool,
    /// Whether `test` skips a program that has passed before, as with `--cached`.
    pub cache_tests: bool,
    /// Whether Buck2 downloads the release that `rust-toolchain.toml` names.
    pub download_toolchain: bool,
    feature_unification: Unification,
    buck2_binary: Option<String>,
    /// The `[package.*]` tables, by `NAME` or `NAME@VERSION`.
    pub package: BTreeMap<Spanned<String>, PackageSettings>,
    /// `[cache]`.
    pub cache: CacheSettings,
    /// `[worktree]`.
    pub worktree: WorktreeSettings,
    patch_fields: Option<Spanned<IgnoredAny>>,
    align_cells: Option<Spanned<IgnoredAny>>,
    patch: Option<toml::Value>,
    /// The features that one command's flags add, if they add any.
    #[serde(skip)]
    pub added_features: Option<Vec<String>>,
    #[serde(skip)]
    path: Utf8PathBuf,
    #[serde(skip)]
    text: String,
}

/// Whose features count when a command chooses some of the members.
#[derive(Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Unification {
    #[default]
    Selected,
    Workspace,
}

/// `[package.NAME]` or `[package."NAME@VERSION"]`.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PackageSettings {
    /// As `--features`.
    pub features: Vec<Spanned<String>>,
    /// When false, as `--no-default-features`.
    pub default_features: Option<bool>,
    /// As `--all-features`.
    pub all_features: bool,
    /// Whether the member's own labels build as `cargo build -p` would.
    pub standalone: bool,
    /// Those of the workspace's platforms that the member is built for.
    pub platforms: Option<Vec<Spanned<String>>>,
    /// What it reads outside its own folder: paths, and the labels of targets.
    pub inputs: Vec<Spanned<String>>,
    /// The variables that hold the path of a target's output.
    pub locations: BTreeMap<Variable, Location>,
    /// Those of a dependency's binaries that get a label.
    pub binaries: Vec<Spanned<String>>,
    deps: Vec<String>,
    rustc_flags: Vec<String>,
    env: BTreeMap<String, String>,
    visibility: Vec<String>,
    /// The settings of single targets, by their labels.
    pub target: BTreeMap<Spanned<String>, TargetSettings>,
}

/// `[package.NAME.target.LABEL]`.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TargetSettings {
    /// Buck2 targets to depend on as well.
    pub deps: Vec<String>,
    /// More flags for rustc.
    pub rustc_flags: Vec<String>,
    /// More variables for the compilation.
    pub env: BTreeMap<String, String>,
    /// Replaces `PUBLIC`, unless it is empty.
    pub visibility: Vec<String>,
}

impl Settings {
    /// Reads the file in `folder`. Without one, every setting has its default.
    pub fn load(folder: &Utf8Path) -> Result<Settings> {
        let path = folder.join(FILE_NAME);
        Settings::parse(&path, text::read(&path)?.unwrap_or_default())
    }

    /// `path` is where the text is from, for messages and for relative paths.
    pub fn parse(path: &Utf8Path, text: String) -> Result<Settings> {
        let mut settings: Settings = text::parse_toml(path, &text)?;
        (settings.path, settings.text) = (path.to_owned(), text);
        if settings.patch.is_some() {
            // Ignoring it would build another version than the user expects.
            let line = text::line_at(&settings.text, settings.text.find("[patch").unwrap_or(0));
            return Err(refusal(
                format!(
                    "`{path}`, line {line}: `[patch.version]` is not supported, because Cargo's files alone choose versions"
                ),
                "remove it, and use `cargo buckal update NAME --precise VERSION` or `[patch]` in Cargo.toml",
            ));
        }
        Ok(settings)
    }

    /// Whether every command has the features of the whole workspace.
    pub fn unifies_workspace(&self) -> bool {
        self.feature_unification == Unification::Workspace
    }

    /// The Buck2 program to run: a name, or a path from this file's folder.
    pub fn buck2(&self) -> String {
        match self.buck2_binary.as_deref().unwrap_or("buck2") {
            path if path.contains(std::path::is_separator) => self.path.with_file_name(path).into(),
            name => name.to_owned(),
        }
    }

    /// The file and line of a value, for a message.
    pub fn place<T>(&self, value: &Spanned<T>) -> String {
        let line = text::line_at(&self.text, value.span().start);
        format!("`{}`, line {line}", self.path)
    }

    /// One warning for each key of the older cargo-buckal that no longer does anything.
    pub fn retired_keys(&self) -> Vec<String> {
        let retired = [
            (
                &self.patch_fields,
                "`patch_fields` has no effect: put `deps`, `rustc_flags`, `env` and `visibility` under `[package.NAME]`",
            ),
            (
                &self.align_cells,
                "`align_cells` has no effect: labels are always relative to the cell that holds the workspace",
            ),
        ];
        let present = retired
            .into_iter()
            .filter_map(|(key, message)| Some((key.as_ref()?, message)));
        present
            .map(|(key, message)| format!("{}: {message}", self.place(key)))
            .collect()
    }

    /// The value of `platforms`, sorted, if it is set.
    pub fn platforms(&self) -> Result<Option<Vec<Triple>>> {
        let Some(names) = &self.platforms else {
            return Ok(None);
        };
        let triples = names.get_ref().iter().map(|name| self.triple(name));
        let mut triples = triples.collect::<Result<Vec<_>>>()?;
        triples.sort();
        triples.dedup();
        let limit = PlatformSet::CAPACITY - Triple::DEFAULTS.len();
        if triples.is_empty() || triples.len() > limit {
            return Err(refusal(
                format!(
                    "{}: `platforms` has {} triples",
                    self.place(names),
                    triples.len()
                ),
                format!("list from 1 to {limit}, or remove the key to get the defaults"),
            ));
        }
        Ok(Some(triples))
    }

    /// Parses a triple of this file. An error has its line, and the nearest known triple.
    pub fn triple(&self, name: &Spanned<String>) -> Result<Triple> {
        name.get_ref().parse().map_err(|error| {
            let hint = match text::nearest(name.get_ref(), Triple::all().map(Triple::as_str)) {
                Some(known) => format!("did you mean `{known}`?"),
                None => "`rustc --print=target-list` shows the known ones".to_owned(),
            };
            refusal(format!("{}: {error}", self.place(name)), hint)
        })
    }

    /// The tables that apply to a package, the one without a version first.
    pub fn of_package<'a>(
        &'a self,
        name: &'a str,
        version: &'a str,
    ) -> impl Iterator<Item = &'a PackageSettings> {
        let tables = self.package.iter();
        tables
            .filter(move |(key, _)| names_package(key.get_ref(), name, version))
            .map(|(_, table)| table)
    }

    /// The file's text with `vendor = true`, and all else as it was.
    pub fn text_with_vendor(&self) -> Result<String> {
        let body = self.text.trim_start_matches(text::BYTE_ORDER_MARK);
        let mark = &self.text[..self.text.len() - body.len()];
        let document = toml_edit::Document::parse(body).hint("correct buckal.toml")?;
        Ok(match document.get("vendor").and_then(|item| item.span()) {
            Some(span) => format!("{mark}{}true{}", &body[..span.start], &body[span.end..]),
            None => format!("{mark}vendor = true{}{body}", text::line_end(body)),
        })
    }
}

/// Whether `NAME`, or `NAME@VERSION` with all or the start of a version, means a package.
pub fn names_package(key: &str, name: &str, version: &str) -> bool {
    match key.split_once('@') {
        None => key == name,
        Some((key, start)) => {
            let rest = version.strip_prefix(start);
            key == name && rest.is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '+']))
        }
    }
}

impl PackageSettings {
    /// The settings that all of the package's targets get.
    pub fn for_every_target(&self) -> TargetSettings {
        TargetSettings {
            deps: self.deps.clone(),
            rustc_flags: self.rustc_flags.clone(),
            env: self.env.clone(),
            visibility: self.visibility.clone(),
        }
    }

    /// Whether the package or any of its targets sets `visibility`.
    pub fn limits_visibility(&self) -> bool {
        !self.visibility.is_empty() || self.target.values().any(|it| !it.visibility.is_empty())
    }

    /// Whether it turns on features beyond the default ones.
    pub fn adds_features(&self) -> bool {
        self.all_features || !self.features.is_empty()
    }
}

impl TargetSettings {
    /// Appends the lists of `more`, whose variables replace those of the same name.
    pub fn add(&mut self, more: TargetSettings) {
        self.deps.extend(more.deps);
        self.rustc_flags.extend(more.rustc_flags);
        self.env.extend(more.env);
        self.visibility.extend(more.visibility);
    }
}
