//! What a project needs besides its BUCK files and its config: the cell, and Git's ignore lists.

use std::collections::BTreeSet;

use anyhow::Result;
use buckal_workspace::buckconfig::Buckconfig;
use buckal_workspace::cargo::manifest::Manifest;
use buckal_workspace::reader::Disk;
use buckal_workspace::{paths, settings, text};
use camino::Utf8Path;

use super::edits::{Action, Cause, Edits, not_ours};
use crate::generate::load::Loaded;
use crate::generate::project::Project;
use crate::generate::{render, version};

pub(super) const NEVER_COMMITTED: [&str; 2] = ["/buck-out", "/.buckconfig.local"];

/// Git must store copied sources whole, whatever the project's own rules ignore or convert.
pub(super) const PROTECTIONS: [(&str, [&str; 3]); 2] = [
    (
        ".gitattributes",
        ["/crates/** -text", "/git/** -text", "/local/** -text"],
    ),
    (".gitignore", ["!/crates/**", "!/git/**", "!/local/**"]),
];

impl Edits<'_> {
    /// `own` has the project's text for some of the cell's files.
    pub(super) fn cell(&mut self, own: &[(&str, String)]) -> Result<()> {
        let folder = &self.project.buckal;
        self.cause = Cause::File(format!("{}/", self.project.show(folder)));
        let (table, version) = (render::triples(), format!("{}\n", version::CURRENT));
        let made = [
            ("platforms/table.bzl", table.as_str()),
            (version::FILE_NAME, &version),
        ];
        let files = buckal_prelude::CELL.iter().copied().chain(made);
        let new: BTreeSet<String> = files.clone().map(|(name, _)| name.to_owned()).collect();
        let old = self.listed(folder)?;
        self.relist(folder, &old, &new)?;
        for (name, content) in files {
            let path = folder.join(name);
            let content = own
                .iter()
                .find(|it| it.0 == name)
                .map_or(content, |it| &it.1);
            if self.write(&path, content.to_owned())? && !old.contains(name) && path.exists() {
                return Err(not_ours(&path));
            }
        }
        Ok(())
    }

    /// The files that `--init` makes, which are the user's from then on.
    pub(super) fn initialize(&mut self, config: &Buckconfig) -> Result<()> {
        let project = self.project;
        let toolchains = project.buckal.join("toolchains");
        if config.get(config.cells_section(), "toolchains") == Some(project.show(&toolchains))
            && self
                .observer
                .read_bytes(&toolchains.join("BUCK"))?
                .is_none()
        {
            self.user_file(
                &toolchains.join("BUCK"),
                buckal_prelude::TOOLCHAINS.to_owned(),
            );
        }
        let marker = project.root.join(".buckroot");
        if self.observer.read_bytes(&marker)?.is_none() {
            self.added.files.insert(project.show(&marker));
            self.user_file(&marker, String::new());
        }
        let list = project.root.join(".gitignore");
        let old = self.observer.read(&list)?;
        for line in self.add_lines(&list, &NEVER_COMMITTED)? {
            self.added
                .note_appending(project.show(&list), old.as_deref());
            self.added
                .lines
                .insert((project.show(&list), line.to_owned()));
        }
        Ok(())
    }

    /// `settings` is the text of `buckal.toml` with `vendor = true`.
    pub(super) fn vendor_from_now_on(&mut self, settings: &str) -> Result<()> {
        let path = self.project.workspace.join(settings::FILE_NAME);
        let (name, old) = (self.project.show(&path), self.observer.read(&path)?);
        if old
            .as_ref()
            .is_none_or(|old| old.lines().count() < settings.lines().count())
        {
            self.added
                .lines
                .insert((name.clone(), "vendor = true".to_owned()));
            self.added.note_appending(name, old.as_deref());
        }
        self.user_file(&path, settings.to_owned());
        Ok(())
    }

    pub(super) fn protect_copies(&mut self, has_copies: bool) -> Result<()> {
        for (name, lines) in PROTECTIONS {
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

    /// Gives those that were missing.
    fn add_lines<'l>(&mut self, path: &Utf8Path, lines: &[&'l str]) -> Result<Vec<&'l str>> {
        let old = self.observer.read(path)?.unwrap_or_default();
        let (mut new, end) = (old.clone(), text::line_end(&old));
        let is_present = |line: &str| {
            text::plain(&old)
                .lines()
                .any(|present| present.trim().trim_matches('/') == line.trim_matches('/'))
        };
        let missing: Vec<&str> = lines
            .iter()
            .copied()
            .filter(|line| !is_present(line))
            .collect();
        for line in &missing {
            if !new.is_empty() && !new.ends_with('\n') {
                new += end;
            }
            new += &format!("{line}{end}");
        }
        if new != old {
            self.user_file(path, new);
        }
        Ok(missing)
    }
}

/// `cargo package` ships all of a package's folder, so it may ship the project's files too.
pub(super) fn packaging_warning(project: &Project, workspace: &Loaded) -> Option<String> {
    let packages = workspace.metadata.packages.iter();
    let mut roots =
        packages.filter(|package| package.folder() == workspace.metadata.workspace_root);
    let package = roots.find(|package| {
        package
            .publish
            .as_ref()
            .is_none_or(|registries| !registries.is_empty())
    })?;
    let written = Manifest::read(&project.workspace, &Disk).ok()??.package?;
    let in_root = [".buckconfig", ".buckroot"].map(|name| project.root.join(name));
    let beside = ["BUCK", "buckal.snap", "buckal.toml"].map(|name| project.workspace.join(name));
    let ours = in_root
        .into_iter()
        .chain(beside)
        .chain([project.buckal.clone(), project.third_party()]);
    let ours: Vec<String> = ours
        .filter_map(|path| Some(format!("/{}", paths::inside(&project.workspace, &path)?)))
        .collect();
    let patterns = written
        .exclude
        .iter()
        .filter_map(toml::Value::as_array)
        .flatten();
    let patterns: Vec<&str> = patterns
        .filter_map(|it| Some(it.as_str()?.trim_matches('/')))
        .collect();
    let is_shipped = |path: &&String| {
        let mut above = Utf8Path::new(&path[1..]).ancestors();
        !above.any(|it| {
            patterns
                .iter()
                .any(|pattern| paths::matches(pattern.trim_end_matches("/**"), it.as_str()))
        })
    };
    let shipped: toml_edit::Array = ours.iter().filter(is_shipped).collect();
    (written.include.is_none() && !shipped.is_empty()).then(|| {
        let step = match written.exclude {
            Some(_) => format!("add these to `package.exclude` in Cargo.toml: {shipped}"),
            None => format!("add this line under `[package]` in Cargo.toml:\n  exclude = {shipped}"),
        };
        format!("`cargo package` would ship the generated files with `{}`; before you publish it, {step}", package.name)
    })
}
