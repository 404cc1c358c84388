//! What a BUCK file that someone else wrote needs: files to load, packages, and sources.

use std::collections::BTreeSet;

use buckal_workspace::{paths, text};
use camino::{Utf8Path, Utf8PathBuf};

use super::block;
use super::syntax::{Glob, Literal, Outline, Rule};
use crate::generate::observe::Observer;
use crate::generate::project::Project;
use crate::model::names;

pub(crate) struct HandWritten {
    pub(crate) path: Utf8PathBuf,
    /// The whole file, our blocks included.
    pub(crate) text: String,
    outline: Outline,
}

impl HandWritten {
    pub(crate) fn new(path: Utf8PathBuf, text: String) -> HandWritten {
        let outline = Outline::of(&block::blanked(&text));
        HandWritten {
            path,
            text,
            outline,
        }
    }

    /// The first thing that it loads or depends on and that the project lacks, as a sentence.
    pub(crate) fn missing(&self, project: &Project, observer: &Observer) -> Option<String> {
        let strings = self.outline.rules.iter().flat_map(|rule| &rule.strings);
        let dependencies = strings.filter(|(attribute, _)| attribute.ends_with("deps"));
        let loads = self.outline.loads.iter().map(|label| (label, true));
        let mut labels = loads.chain(dependencies.map(|(_, label)| (label, false)));
        let (label, _) =
            labels.find(|(label, is_file)| is_missing(&label.text, *is_file, project, observer))?;
        Some(format!(
            "{}: `{}` does not exist in this project",
            self.place(label, project),
            label.text
        ))
    }

    /// Whether it names a file in one of these folders, which have BUCK files of their own.
    pub(crate) fn names_file_in(&self, folders: &BTreeSet<&str>) -> bool {
        let strings = self.outline.rules.iter().flat_map(|rule| {
            // `export_file` takes its name for its source.
            rule.strings
                .iter()
                .map(|(_, string)| string)
                .chain(&rule.name)
        });
        strings.into_iter().any(|path| {
            let is_inside =
                |folder: &&str| paths::is_below(&path.text, folder) && path.text != *folder;
            folders.iter().any(is_inside)
                && self.folder().join(&path.text).symlink_metadata().is_ok()
        })
    }

    /// A warning for each `glob` that would match a file in one of these folders, and stops at them.
    pub(crate) fn cut_globs(&self, folders: &BTreeSet<&str>, project: &Project) -> Vec<String> {
        let warning = |rule: &Rule, glob: &Glob| {
            let (pattern, folder, file) = glob.included.iter().find_map(|pattern| {
                let mut hits = folders
                    .iter()
                    .map(|folder| (folder, self.first_match(pattern, glob, folder)));
                hits.find_map(|(folder, file)| Some((pattern, folder, file?)))
            })?;
            let rule = rule
                .name
                .as_ref()
                .map_or("a rule".to_owned(), |name| format!("`{}`", name.text));
            Some(format!(
                "{}: {rule} loses `{file}`, because `glob` stops at the generated `{folder}/BUCK`; \
                 name the files that it needs one by one, and add `\"{folder}/**\"` to the glob's `exclude`",
                self.place(pattern, project)
            ))
        };
        let rules = self.outline.rules.iter();
        rules
            .flat_map(|rule| rule.globs.iter().filter_map(|glob| warning(rule, glob)))
            .collect()
    }

    fn first_match(&self, pattern: &Literal, glob: &Glob, folder: &str) -> Option<String> {
        let fixed = pattern
            .text
            .split(['*', '?', '['])
            .next()
            .unwrap_or_default();
        if !paths::is_below(fixed, folder) && !folder.starts_with(fixed) {
            return None;
        }
        let walk = walkdir::WalkDir::new(self.folder().join(folder))
            .sort_by_file_name()
            .into_iter();
        let walk =
            walk.filter_entry(|entry| entry.file_name() != "target" && entry.file_name() != "BUCK");
        let files = walk.flatten().filter(|entry| !entry.file_type().is_dir());
        let files = files.filter_map(|entry| {
            Some(paths::relative(
                self.folder(),
                Utf8Path::from_path(entry.path())?,
            ))
        });
        let matches = |pattern: &Literal, file: &str| paths::matches(&pattern.text, file);
        files.into_iter().find(|file| {
            matches(pattern, file) && !glob.excluded.iter().any(|it| matches(it, file))
        })
    }

    fn folder(&self) -> &Utf8Path {
        self.path.parent().unwrap_or(&self.path)
    }

    fn place(&self, literal: &Literal, project: &Project) -> String {
        format!(
            "`{}`, line {}",
            project.show(&self.path),
            text::line_at(&self.text, literal.offset)
        )
    }
}

/// Any doubt counts as present.
fn is_missing(label: &str, is_file: bool, project: &Project, observer: &Observer) -> bool {
    let Some((cell, rest)) = label.trim_start_matches('@').split_once("//") else {
        return false;
    };
    let (folder, name) = rest.split_once(':').unwrap_or((rest, ""));
    let path = paths::join(folder, if is_file { name } else { "" });
    let config = &project.config;
    let aliases = ["cell_aliases", "repository_aliases"];
    let cell = aliases
        .iter()
        .find_map(|section| config.get(section, cell))
        .unwrap_or(cell.to_owned());
    let root = match cell.as_str() {
        _ if label.contains(['{', '%', ' ']) || path.contains(names::THIRD_PARTY) => {
            return false;
        }
        "buckal" => return is_file && buckal_prelude::CELL.iter().all(|(name, _)| *name != path),
        "" => project.cell.clone(),
        // `migrate --init` adds these, or Buck2 brings them.
        "prelude" | "toolchains" | "config" | "ovr_config" | "root" => return false,
        _ if config.get("external_cells", &cell).is_some() => return false,
        _ => match config.get(config.cells_section(), &cell) {
            Some(folder) => project.root.join(folder),
            // An included file may declare it.
            None => return !config.text().contains("file:") && project.cell == project.root,
        },
    };
    observer.kind(&root.join(path)).is_none()
}
