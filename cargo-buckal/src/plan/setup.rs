//! What a project needs besides its BUCK files: the cell, Buck2's config and Git's ignore lists.

use std::collections::BTreeSet;

use anyhow::Result;
use camino::Utf8Path;

use super::{Action, Cause, Edits, STAGING, copies};
use crate::error::refusal;
use crate::load::Workspace;
use crate::load::origin::Origin;
use crate::project::{Buckconfig, Project};
use crate::{paths, render, text};

const REGISTRIES: &str = "buckal_registries";
const HOST: &str = "buckal//platforms:host";

impl Edits<'_> {
    pub(super) fn cell(&mut self) -> Result<()> {
        let folder = &self.project.buckal;
        self.cause = Cause::File(format!("{}/", self.project.show(folder)));
        let table = render::triples();
        let files = buckal_prelude::CELL
            .iter()
            .copied()
            .chain([("platforms/table.bzl", table.as_str())]);
        let new: BTreeSet<String> = files.clone().map(|(name, _)| name.to_owned()).collect();
        let old = self.listed(folder)?;
        self.relist(folder, &old, &new, |edits| {
            for (name, content) in files {
                let path = folder.join(name);
                if edits.write(&path, content.to_owned())? && !old.contains(name) && path.exists() {
                    return Err(copies::not_ours(&path));
                }
            }
            Ok(())
        })
    }

    /// `is_first` says that this workspace has not been migrated before.
    pub(super) fn configs(
        &mut self,
        workspace: &Workspace,
        init: bool,
        is_first: bool,
    ) -> Result<()> {
        let project = self.project;
        refuse_other_build_file_names(project)?;
        let mut config = project.config.clone();
        if init {
            self.initialize(&mut config)?;
        }
        let mut ignore =
            |folder: &Utf8Path| config.add_to_list("project", "ignore", ',', &project.show(folder));
        if init || is_first {
            ignore(&project.workspace.join("target"));
            ignore(&project.workspace.join(STAGING));
        }
        // The crates in a `cargo vendor` folder may ship BUCK files.
        let copied = workspace
            .metadata
            .packages
            .iter()
            .zip(&workspace.origins)
            .filter(|(_, origin)| matches!(origin, Origin::Copy(_)));
        let vendored = copied
            .map(|(package, _)| package.folder())
            .filter(|folder| {
                folder.starts_with(&project.root) && folder.join(".cargo-checksum.json").exists()
            });
        let folders: BTreeSet<&Utf8Path> = vendored.filter_map(Utf8Path::parent).collect();
        folders
            .into_iter()
            .filter(|folder| !project.third_party().starts_with(folder))
            .for_each(ignore);

        let local_path = project.root.join(".buckconfig.local");
        let old_local = Buckconfig::new(self.observer.read(&local_path)?.unwrap_or_default());
        let mut local = old_local.clone();
        for (name, registry) in &workspace.registries {
            if registry.is_personal {
                &mut local
            } else {
                &mut config
            }
            .set_default(REGISTRIES, name, &registry.template);
        }
        let key = Some(project.workspace_folder())
            .filter(|folder| !folder.is_empty())
            .unwrap_or(".".to_owned());
        match &workspace.strays.local[..] {
            [] => local.remove("buckal_skip", &key),
            // Buck2 would expand `$(`.
            paths => local.set(
                "buckal_skip",
                &key,
                &serde_json::to_string(paths)?.replace('$', "\\u0024"),
            ),
        }

        if config != project.config {
            self.user_file(&project.root.join(".buckconfig"), config.text().to_owned());
        }
        if local != old_local {
            self.cause = Cause::ThisMachine;
            self.push(
                local_path,
                if local.text().trim().is_empty() {
                    Action::Delete
                } else {
                    Action::Write(local.text().to_owned())
                },
            );
        }
        Ok(())
    }

    fn initialize(&mut self, config: &mut Buckconfig) -> Result<()> {
        let project = self.project;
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
        for (alias, cell) in [
            ("config", "prelude"),
            ("ovr_config", "prelude"),
            ("buck", "none"),
            ("fbcode", "none"),
            ("fbcode_macros", "none"),
            ("fbsource", "none"),
        ] {
            if lacks(config, alias) {
                config.set(aliases, alias, cell);
            }
        }
        if lacked_prelude {
            config.set_default("external_cells", "prelude", "bundled");
        }
        let detected = config
            .cells()
            .filter(|(name, _)| name != "none")
            .map(|(name, _)| format!("target:{name}//...->{HOST}"));
        config.set_default(
            "parser",
            "target_platform_detector_spec",
            &detected.collect::<Vec<_>>().join(" "),
        );
        config.set_default("build", "execution_platforms", HOST);
        config.add_to_list("project", "ignore", ',', ".git");
        if is_new {
            config.add_to_list("project", "ignore", ',', "**/node_modules");
        }

        let toolchains = project.buckal.join("toolchains/BUCK");
        if config.get(cells, "toolchains") == Some(format!("{folder}/toolchains"))
            && self.observer.read_bytes(&toolchains)?.is_none()
        {
            self.user_file(&toolchains, buckal_prelude::TOOLCHAINS.to_owned());
        }
        let marker = project.root.join(".buckroot");
        if self.observer.read_bytes(&marker)?.is_none() {
            self.user_file(&marker, String::new());
        }
        self.add_lines(
            &project.root.join(".gitignore"),
            &["/buck-out", "/.buckconfig.local"],
        )
    }

    /// Git must store copied sources whole, whatever the project's own rules ignore or convert.
    pub(super) fn protect_copies(&mut self, has_copies: bool) -> Result<()> {
        for (name, lines) in [
            (
                ".gitattributes",
                ["/crates/** -text", "/git/** -text", "/local/** -text"],
            ),
            (".gitignore", ["!/crates/**", "!/git/**", "!/local/**"]),
        ] {
            let path = self.project.third_party().join(name);
            if has_copies {
                self.add_lines(&path, &lines)?;
            } else if self
                .observer
                .read(&path)?
                .is_some_and(|text| text.lines().eq(lines))
            {
                self.cause = Cause::Leftover(self.project.show(&path));
                self.push(path, Action::Delete);
            }
        }
        Ok(())
    }

    fn add_lines(&mut self, path: &Utf8Path, lines: &[&str]) -> Result<()> {
        let old = self.observer.read(path)?.unwrap_or_default();
        let (mut new, end) = (old.clone(), text::line_end(&old));
        let is_present = |line: &str| {
            text::plain(&old)
                .lines()
                .any(|present| present.trim().trim_matches('/') == line.trim_matches('/'))
        };
        for line in lines.iter().filter(|line| !is_present(line)) {
            if !new.is_empty() && !new.ends_with('\n') {
                new += end;
            }
            new += &format!("{line}{end}");
        }
        if new != old {
            self.user_file(path, new);
        }
        Ok(())
    }

    pub(super) fn user_file(&mut self, path: &Utf8Path, content: String) {
        self.cause = Cause::File(self.project.show(path));
        self.push(path.to_owned(), Action::Write(content));
    }
}

fn refuse_other_build_file_names(project: &Project) -> Result<()> {
    let names = project
        .config
        .get("buildfile", "name_v2")
        .or_else(|| project.config.get("buildfile", "name"));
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
