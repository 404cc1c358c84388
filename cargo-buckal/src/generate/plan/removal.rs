//! The plan of `uninit`: takes out what was written for a workspace, and keeps every other byte.

use std::collections::BTreeSet;

use anyhow::Result;
use buckal_workspace::buckconfig::Buckconfig;
use buckal_workspace::{git, paths, settings, text};
use camino::Utf8Path;

use super::additions::{self, Additions};
use super::configs::{self, COMMITTED, Configs};
use super::edits::{Action, Cause, Edit, Edits, is_generated};
use super::leftovers;
use super::setup::{NEVER_COMMITTED, PROTECTIONS};
use crate::generate::buck_file::block;
use crate::generate::load::tree::Tree;
use crate::generate::observe::Observer;
use crate::generate::project::Project;
use crate::generate::snapshot;
use crate::model::names::THIRD_PARTY;

pub(crate) struct Removal {
    pub(crate) edits: Vec<Edit>,
    /// Whether no other workspace needs the cell.
    pub(crate) is_last: bool,
    /// Whether the Buck2 project goes too, because it was made for the workspace.
    pub(crate) ends_project: bool,
    pub(crate) warnings: Vec<String>,
}

impl Removal {
    /// It does not ask Cargo, so it works on a workspace that Cargo cannot read.
    pub(crate) fn new(project: &Project) -> Result<Removal> {
        let observer = Observer::new();
        let mut edits = Edits::new(project, &observer);
        let mut configs = Configs::read(project, &observer)?;
        edits.added = Additions::read(configs.root());
        let mut tree = Tree::default();
        for top in [&project.root, &project.workspace]
            .into_iter()
            .chain(&project.other_cells)
        {
            tree.walk(top, project, &observer);
        }
        let is_other = |folder: &&camino::Utf8PathBuf| {
            folder.ends_with(THIRD_PARTY)
                && **folder != project.third_party()
                && folder.join("workspace.bzl").exists()
        };
        let is_last = !tree.buck_folders.iter().any(|folder| is_other(&folder));

        edits.remove_workspace(&tree)?;
        configs.skip(&[]);
        configs.hide(&[], &[]);
        configs.allow_reaching([].into_iter());
        let mut warnings = Vec::new();
        if is_last {
            assume_first_release(&mut edits.added, project);
            configs.forget_registries();
            warnings.extend(edits.remove_project()?);
            uninitialize(configs.root(), &edits.added, project);
        } else {
            edits.added.write(configs.root());
        }
        let ends_project = configs.root().text().trim().is_empty();
        for (path, old, new) in configs.changed() {
            if is_last && new.contains("buckal//") {
                warnings.push(format!(
                    "`{}` has a setting of yours that still names the `buckal` cell",
                    project.show(&path)
                ));
            }
            let is_ours = !path.ends_with(COMMITTED) || path.parent() != Some(&project.root);
            edits
                .added
                .files
                .extend(is_ours.then(|| project.show(&path)));
            edits.leave(&path, &old.unwrap_or_default(), &new);
        }
        Ok(Removal {
            edits: edits.list,
            is_last,
            ends_project,
            warnings,
        })
    }
}

impl Edits<'_> {
    fn remove_workspace(&mut self, tree: &Tree) -> Result<()> {
        let project = self.project;
        let (third_party, shared) = (
            project.third_party(),
            project.third_party().join("workspace.bzl"),
        );
        let earlier = self.observer.read(&shared)?.unwrap_or_default();
        let listed = leftovers::earlier_exports(&earlier)
            .into_iter()
            .map(|it| paths::normalize(&project.cell.join(it)));
        let walked = tree
            .buck_folders
            .iter()
            .filter(|folder| tree.checkout_of(folder).is_none());
        let folders: BTreeSet<_> = walked
            .cloned()
            .chain(listed)
            .filter(|it| project.in_cell(it).is_some())
            .collect();
        for path in folders.iter().map(|folder| folder.join("BUCK")) {
            if let Some(text) = self
                .observer
                .read(&path)
                .ok()
                .flatten()
                .filter(|text| self.marker.is_in(text))
            {
                let rest = block::without_idle_loads(&self.marker.remove(&path, &text)?);
                if !self.added.endings.contains_key(&project.show(&path)) {
                    self.added.files.insert(project.show(&path));
                }
                self.leave(&path, &text, &rest);
            }
        }

        self.remove_dependencies(&BTreeSet::new(), |_| {
            Cause::Leftover(format!("{}/", project.show(&third_party)))
        })?;
        for (name, lines) in PROTECTIONS {
            self.added
                .files
                .insert(project.show(&third_party.join(name)));
            self.remove_lines(&third_party.join(name), &lines)?;
        }
        for path in [shared, project.workspace.join(snapshot::FILE_NAME)] {
            if self
                .observer
                .read_bytes(&path)?
                .is_some_and(|bytes| is_generated(&bytes))
            {
                self.delete(path);
            }
        }
        self.prune(third_party.ancestors().take(2));

        self.remove_added_lines(&project.workspace.join(settings::FILE_NAME))?;
        let lockfile = project.workspace.join("Cargo.lock");
        let is_committed = || {
            git::bytes(git::at(&project.workspace).args([
                "ls-files",
                "--error-unmatch",
                "Cargo.lock",
            ]))
            .is_ok()
        };
        if self.added.files.remove(&project.show(&lockfile))
            && lockfile.is_file()
            && !is_committed()
        {
            self.delete(lockfile);
        }
        Ok(())
    }

    /// Gives a warning if the user's toolchains stay behind.
    fn remove_project(&mut self) -> Result<Option<String>> {
        let (project, cell) = (self.project, &self.project.buckal);
        self.cause = Cause::Leftover(format!("{}/", project.show(cell)));
        self.relist(cell, &self.listed(cell)?, &BTreeSet::new())?;
        let toolchains = cell.join("toolchains/BUCK");
        let written = self.observer.read(&toolchains)?;
        let is_edited = written
            .as_ref()
            .is_some_and(|text| text::plain(text) != buckal_prelude::TOOLCHAINS);
        if written.is_some() && !is_edited {
            self.push(toolchains.clone(), Action::Delete);
        }
        self.prune(toolchains.ancestors().skip(1).take(2));

        let marker = project.root.join(".buckroot");
        if self.added.files.contains(".buckroot")
            && self
                .observer
                .read(&marker)?
                .is_some_and(|text| text.is_empty())
        {
            self.delete(marker);
        }
        self.remove_added_lines(&project.root.join(".gitignore"))?;
        Ok(is_edited.then(|| {
            format!(
                "`{}` has your edits, so it stays",
                project.show(&toolchains)
            )
        }))
    }

    fn remove_added_lines(&mut self, path: &Utf8Path) -> Result<()> {
        let name = self.project.show(path);
        let lines: Vec<_> = self
            .added
            .lines
            .extract_if(.., |(file, _)| *file == name)
            .map(|(_, line)| line)
            .collect();
        self.remove_lines(path, &lines.iter().map(String::as_str).collect::<Vec<_>>())
    }

    fn remove_lines(&mut self, path: &Utf8Path, lines: &[&str]) -> Result<()> {
        let old = self.observer.read(path)?.unwrap_or_default();
        let body = old.trim_start_matches(text::BYTE_ORDER_MARK);
        let kept = body
            .split_inclusive('\n')
            .filter(|line| !lines.contains(&line.trim_end()));
        let rest = old[..old.len() - body.len()].to_owned() + &kept.collect::<String>();
        if rest != old {
            self.leave(path, &old, &rest);
        }
        Ok(())
    }

    /// Leaves the rest of a file to the user, or deletes the file if all of it was ours.
    fn leave(&mut self, path: &Utf8Path, old: &str, rest: &str) {
        let name = self.project.show(path);
        if self.added.files.remove(&name) && text::plain(rest).trim().is_empty() {
            self.delete(path.to_owned());
        } else {
            self.user_file(path, self.added.restore_ending(&name, old, rest));
        }
        self.added.endings.remove(&name);
    }

    fn prune<'p>(&mut self, folders: impl Iterator<Item = &'p Utf8Path>) {
        self.cause = Cause::ThisMachine;
        folders.for_each(|folder| self.push(folder.to_owned(), Action::Prune));
    }
}

/// Version 0.1.0 kept no record. A `.buckconfig` that it made from nothing can be told by its text.
fn assume_first_release(added: &mut Additions, project: &Project) {
    let config = &project.config;
    let has_own_prelude =
        config.get("cells", "prelude") == Some(project.show(&project.buckal.join("prelude")));
    let was_new = has_own_prelude
        && config
            .list("project", "ignore")
            .iter()
            .any(|it| it == "**/node_modules");
    if was_new && added.keys.is_empty() && !added.files.contains(COMMITTED) {
        added
            .files
            .extend([COMMITTED, ".buckroot", ".gitignore"].map(str::to_owned));
        added
            .lines
            .extend(NEVER_COMMITTED.map(|line| (".gitignore".to_owned(), line.to_owned())));
        added.ignored.extend(configs::own_folders(project));
    }
}

/// A key whose value the user has changed is the user's.
fn uninitialize(config: &mut Buckconfig, added: &Additions, project: &Project) {
    let (mut fresh, whole) = (Buckconfig::default(), config.clone());
    configs::initialize(&mut fresh, project);
    let was_new = added.files.contains(COMMITTED);
    let usual = fresh
        .list("project", "ignore")
        .into_iter()
        .filter(|_| was_new);
    let [_, staging] = configs::own_folders(project);
    for entry in added.ignored.iter().cloned().chain(usual).chain([staging]) {
        config.remove_from_list("project", "ignore", &entry);
    }
    for (section, key) in whole.keys() {
        let Some(value) = config.get(&section, &key) else {
            continue;
        };
        let mut again = whole.clone();
        again.remove(&section, &key);
        configs::initialize(&mut again, project);
        let is_as_written = [&fresh, &again]
            .iter()
            .any(|it| it.get(&section, &key).as_ref() == Some(&value));
        let names_cell =
            value.contains("buckal//") || paths::is_below(&value, &project.show(&project.buckal));
        let is_added =
            was_new || names_cell || added.keys.contains(&(section.clone(), key.clone()));
        let keeps_header = !was_new
            && !added.keys.is_empty()
            && !added.keys.contains(&(section.clone(), String::new()));
        if section == additions::SECTION {
            config.remove(&section, &key);
        } else if is_added && is_as_written {
            config.remove_key(&section, &key);
            if !keeps_header {
                config.remove_empty_section(&section);
            }
        }
    }
}
