//! What a workspace keeps in Buck2's config: in `.buckconfig`, and for one checkout in `.buckconfig.local`.

use std::collections::BTreeMap;

use anyhow::Result;
use buckal_workspace::buckconfig::Buckconfig;
use buckal_workspace::error::refusal;
use buckal_workspace::{paths, text};
use camino::{Utf8Path, Utf8PathBuf};

use super::additions::Additions;
use crate::generate::load::{Loaded, release};
use crate::generate::observe::Observer;
use crate::generate::project::Project;
use crate::model::names::{NODE_MODULES, STAGING, short_digest};

pub(super) const COMMITTED: &str = ".buckconfig";
pub(super) const LOCAL: &str = ".buckconfig.local";

pub(super) const REGISTRIES: &str = "buckal_registries";
const SKIP: &str = "buckal_skip";
/// Our entries of the lists in `[project]`. The lists refer to them, so each sync can replace them.
const PATHS: &str = "buckal_paths";
const HOST: &str = "buckal//platforms:host";

/// Config files as they will be, each beside what it was.
pub(super) struct Configs<'a> {
    project: &'a Project,
    files: BTreeMap<Utf8PathBuf, (Option<String>, Buckconfig)>,
}

impl<'a> Configs<'a> {
    pub(super) fn read(project: &'a Project, observer: &Observer) -> Result<Configs<'a>> {
        let mut files = BTreeMap::new();
        for path in [&project.root, &project.cell]
            .into_iter()
            .flat_map(|it| [it.join(COMMITTED), it.join(LOCAL)])
        {
            let old = observer.read(&path)?;
            // Buck2 cannot parse a byte-order mark.
            let text = old
                .as_deref()
                .unwrap_or_default()
                .trim_start_matches(text::BYTE_ORDER_MARK);
            let config = Buckconfig::new(text.to_owned());
            files.insert(path, (old, config));
        }
        Ok(Configs { project, files })
    }

    pub(super) fn root(&mut self) -> &mut Buckconfig {
        self.file(&self.project.root, COMMITTED)
    }

    fn file(&mut self, folder: &Utf8Path, name: &str) -> &mut Buckconfig {
        &mut self.files.entry(folder.join(name)).or_default().1
    }

    /// Each file that differs, with its old text and its new.
    pub(super) fn changed(self) -> impl Iterator<Item = (Utf8PathBuf, Option<String>, String)> {
        let files = self.files.into_iter();
        let files = files.map(|(path, (old, new))| (path, old, new.text().to_owned()));
        files.filter(|(_, old, new)| old.as_deref().unwrap_or_default() != new)
    }

    /// Sets the project up, and notes in `added` what it lacked.
    pub(super) fn initialize(&mut self, added: &mut Additions) {
        let (project, path) = (self.project, self.project.root.join(COMMITTED));
        let is_new = self.files[&path].0.is_none();
        let (before, config) = (self.root().clone(), self.root());
        initialize(config, project);
        if is_new {
            added.files.insert(COMMITTED.to_owned());
        } else if *config != before && !added.files.contains(COMMITTED) {
            added.note_appending(COMMITTED.to_owned(), Some(before.text()));
            added
                .keys
                .extend(config.keys().difference(&before.keys()).cloned());
            let old = before.list("project", "ignore");
            added.ignored.extend(
                config
                    .list("project", "ignore")
                    .into_iter()
                    .filter(|it| !old.contains(it)),
            );
        }
    }

    /// `is_first` says that this workspace is being set up.
    pub(super) fn describe(
        &mut self,
        workspace: &Loaded,
        is_first: bool,
        added: &mut Additions,
    ) -> Result<()> {
        let project = self.project;
        refuse_other_build_file_names(project)?;
        let own = own_folders(project).into_iter().filter(|_| is_first);
        // The crates in a `cargo vendor` folder may ship BUCK files.
        for folder in own.chain(workspace.vendored.iter().map(|folder| project.show(folder))) {
            if !self.root().list("project", "ignore").contains(&folder) {
                self.root().add_to_list("project", "ignore", &folder);
                added.ignored.insert(folder);
            }
        }
        for (name, registry) in &workspace.registries {
            let file = if registry.is_personal {
                LOCAL
            } else {
                COMMITTED
            };
            self.file(&project.root, file)
                .set_default(REGISTRIES, name, &registry.template);
        }
        let lacks_mirror = self.root().get("buckal", release::MIRROR).is_none();
        if let Some(mirror) =
            release::personal_mirror().filter(|_| workspace.release.is_some() && lacks_mirror)
        {
            let local = self.file(&project.root, LOCAL);
            local.set_default("buckal", release::MIRROR, &mirror);
        }
        self.skip(&workspace.strays.unusable.local);
        Ok(())
    }

    /// What a glob must pass over in this checkout.
    pub(super) fn skip(&mut self, paths: &[String]) {
        let folder = self.project.workspace_folder();
        let key = if folder.is_empty() { "." } else { &folder };
        let local = self.file(&self.project.root, LOCAL);
        match paths {
            [] => local.remove(SKIP, key),
            _ => local.set_json(SKIP, key, &paths.into()),
        }
    }

    /// Lets the rules in these folders name files below another BUCK file.
    pub(super) fn allow_reaching<'b>(&mut self, folders: impl Iterator<Item = &'b String>) {
        let folders = folders.map(|folder| if folder.is_empty() { "." } else { folder });
        let (key, folders) = (self.key("reaching"), folders.collect::<Vec<_>>().join(", "));
        let config = self.file(&self.project.cell, COMMITTED);
        set_entries(config, "package_boundary_exceptions", &key, &folders);
    }

    /// Keeps paths from Buck2, in every checkout or in this one.
    pub(super) fn hide(&mut self, everywhere: &[String], here: &[String]) {
        let (cell, key) = (&self.project.cell, self.key("hidden"));
        set_entries(
            self.file(cell, COMMITTED),
            "ignore",
            &key,
            &everywhere.join(", "),
        );
        let committed = self.file(cell, COMMITTED).get("project", "ignore");

        // A key in this file replaces the committed one, so it starts with a copy of that.
        let local = self.file(cell, LOCAL);
        let has_copy = local.get(PATHS, "committed").is_some();
        if has_copy || local.get("project", "ignore").is_none() && !here.is_empty() {
            set_entries(
                local,
                "ignore",
                "committed",
                &committed.unwrap_or("buck-out".to_owned()),
            );
        }
        set_entries(local, "ignore", &format!("{key}-here"), &here.join(", "));
        if has_copy && local.list("project", "ignore").len() == 1 {
            set_entries(local, "ignore", "committed", "");
        }
    }

    /// The registries' addresses serve every workspace of the project.
    pub(super) fn forget_registries(&mut self) {
        for file in [COMMITTED, LOCAL] {
            let config = self.file(&self.project.root, file);
            for (name, _) in config.section(REGISTRIES) {
                config.remove(REGISTRIES, &name);
            }
        }
    }

    fn key(&self, name: &str) -> String {
        match self.project.workspace_folder().as_str() {
            "" => name.to_owned(),
            folder => format!("{name}-{}", short_digest(folder)),
        }
    }
}

/// The folders of a workspace that Buck2 must not read.
pub(super) fn own_folders(project: &Project) -> [String; 2] {
    ["target", STAGING].map(|name| project.show(&project.workspace.join(name)))
}

fn set_entries(config: &mut Buckconfig, list: &str, key: &str, entries: &str) {
    let reference = format!("$(config {PATHS}.{key})");
    if entries.is_empty() {
        config.remove_from_list("project", list, &reference);
        config.remove(PATHS, key);
    } else {
        config.add_to_list("project", list, &reference);
        config.set(PATHS, key, entries);
    }
}

/// Adds what a Buck2 project with our cell needs, and keeps what is there.
pub(super) fn initialize(config: &mut Buckconfig, project: &Project) {
    let is_new = config.text().trim().is_empty();
    let (cells, folder) = (config.cells_section(), project.show(&project.buckal));
    if !config
        .cells()
        .any(|(_, path)| paths::normalize(Utf8Path::new(&path)) == "")
    {
        config.set_default(cells, "root", ".");
    }
    // The older cargo-buckal had Buck2 download the cell.
    config.disable("external_cells", "buckal");
    config.set(cells, "buckal", &folder);
    let aliases = if cells == "cells" {
        "cell_aliases"
    } else {
        "repository_aliases"
    };
    let lacks = |config: &Buckconfig, name: &str| {
        [cells, "cell_aliases", "repository_aliases"]
            .iter()
            .all(|section| config.get(section, name).is_none())
    };
    let lacked_prelude = lacks(config, "prelude");
    for name in ["prelude", "toolchains", "none"] {
        if lacks(config, name) {
            config.set(cells, name, &format!("{folder}/{name}"));
        }
    }
    let of_prelude = ["config", "ovr_config"].map(|alias| (alias, "prelude"));
    let of_none = ["buck", "fbcode", "fbcode_macros", "fbsource"].map(|alias| (alias, "none"));
    for (alias, cell) in of_prelude.into_iter().chain(of_none) {
        if lacks(config, alias) {
            config.set(aliases, alias, cell);
        }
    }
    if lacked_prelude {
        config.set_default("external_cells", "prelude", "bundled");
    }
    let detected = config.cells().filter(|(name, _)| name != "none");
    let detected: Vec<String> = detected
        .map(|(name, _)| format!("target:{name}//...->{HOST}"))
        .collect();
    config.set_default(
        "parser",
        "target_platform_detector_spec",
        &detected.join(" "),
    );
    config.set_default("build", "execution_platforms", HOST);
    config.add_to_list("project", "ignore", ".git");
    if is_new {
        config.add_to_list("project", "ignore", NODE_MODULES);
    }
}

fn refuse_other_build_file_names(project: &Project) -> Result<()> {
    let names = ["name_v2", "name"]
        .iter()
        .find_map(|key| project.config.get("buildfile", key));
    match names.filter(|names| {
        project.cell == project.root && names.split(',').all(|name| name.trim() != "BUCK")
    }) {
        None => Ok(()),
        Some(names) => Err(refusal(
            format!(
                "`{}/.buckconfig` names build files `{names}`, and `cargo buckal` writes `BUCK`",
                project.root
            ),
            "add `BUCK` to the list in `[buildfile]`",
        )),
    }
}
