//! The BUCK files that others have written, and what each means for the files below it.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use buckal_workspace::{paths, settings, text};
use camino::{Utf8Path, Utf8PathBuf};

use super::local::Local;
use super::tree::{Input, Tree};
use crate::generate::buck_file::block;
use crate::generate::buck_file::hand_written::HandWritten;
use crate::generate::observe::Observer;
use crate::generate::project::Project;
use crate::model::names::THIRD_PARTY;

/// Paths are relative to the cell.
#[derive(Debug, Default)]
pub(crate) struct BuckFiles {
    /// Folders whose file would be there without this workspace, and can take a block of exports.
    pub(crate) owners: BTreeSet<String>,
    /// Folders whose file must stay as it is. The BUCK file above reaches into them.
    pub(crate) untouched: BTreeSet<String>,
    /// Patterns for the files that were written for another project, which Buck2 must not see.
    pub(crate) hidden: BTreeSet<String>,
    /// Folders whose hand-written rules name files below a generated BUCK file.
    pub(crate) reaching: BTreeSet<String>,
    /// Folders whose file has this workspace's block.
    pub(crate) with_block: BTreeSet<String>,
    /// The other checkouts that the project's own rules refer to by label.
    pub(super) used_checkouts: BTreeSet<Utf8PathBuf>,
    pub(crate) warnings: Vec<String>,
}

pub(super) struct Survey<'a> {
    pub(super) project: &'a Project,
    pub(super) observer: &'a Observer,
    pub(super) members: BTreeSet<Utf8PathBuf>,
    /// The folders of `cargo vendor`, whose crates may ship any BUCK file.
    pub(super) vendored: &'a BTreeSet<Utf8PathBuf>,
    /// What downloaded and copied packages read.
    pub(super) borrowed: &'a [&'a Input],
    pub(super) may_merge: bool,
}

impl BuckFiles {
    fn hide(&mut self, folders: &str, file: &HandWritten) {
        self.hidden.insert(format!("{folders}/BUCK"));
        self.hidden.extend(
            file.path
                .with_extension("v2")
                .exists()
                .then(|| format!("{folders}/BUCK.v2")),
        );
    }
}

impl Survey<'_> {
    /// A build script gains the folders of its package that other BUCK files have cut off.
    pub(super) fn run(&self, locals: &mut [Option<Local>], tree: &mut Tree) -> Result<BuckFiles> {
        let (project, marker) = (self.project, block::Marker::of(self.project));
        let mut found = BuckFiles::default();
        let mut files: BTreeMap<String, HandWritten> = BTreeMap::new();
        for folder in self.folders(locals, tree) {
            let Some(relative) = project.in_cell(&folder) else {
                continue;
            };
            let path = folder.join("BUCK");
            let bytes = self.observer.read_bytes(&path)?;
            if bytes.is_none() && !tree.buck_folders.contains(&folder) {
                continue;
            }
            let text = String::from_utf8_lossy(&bytes.unwrap_or_default()).into_owned();
            // In another checkout, the same marker is that checkout's own.
            let is_theirs = tree.checkout_of(&folder).is_some() && !self.members.contains(&folder);
            if marker.is_in(&text) && !is_theirs {
                found.with_block.insert(relative.clone());
            }
            if is_theirs || !marker.is_all_of(&text) {
                files.insert(relative, HandWritten::new(path, text));
            }
        }

        found.used_checkouts = self.used_checkouts(tree, &files)?;
        for (relative, file) in &files {
            let folder = file.path.parent().unwrap_or(&file.path);
            let checkout = tree.checkout_of(folder);
            let is_ours = self.members.contains(folder) || folder == project.third_party();
            match checkout.filter(|it| !is_ours && !found.used_checkouts.contains(*it)) {
                Some(checkout) => found.hide(&self.hiding_in(checkout, folder), file),
                None if is_ours => drop(found.owners.insert(relative.clone())),
                None => self.judge(relative, file, checkout.is_some(), locals, &mut found),
            }
        }
        self.find_cut_off_files(&files, &mut found);
        Ok(found)
    }

    /// The walked folders with a BUCK file, and those above all that a package reads elsewhere.
    fn folders(&self, locals: &[Option<Local>], tree: &mut Tree) -> BTreeSet<Utf8PathBuf> {
        let project = self.project;
        let mut above: BTreeSet<&Utf8Path> = BTreeSet::new();
        above.extend(locals.iter().flatten().flat_map(|it| it.folder.ancestors()));
        let inputs = locals.iter().flatten().flat_map(|local| local.reads.all());
        for input in inputs.chain(self.borrowed.iter().copied()) {
            if paths::inside(&project.workspace, &input.path).is_none()
                && project.in_cell(&input.path).is_some()
            {
                above.extend(input.path.ancestors().skip(1));
                if input.is_folder {
                    tree.walk(&input.path, project, self.observer);
                }
            }
        }
        above.retain(|folder| {
            !folder.starts_with(&project.workspace) && project.in_cell(folder).is_some()
        });
        for folder in &above {
            tree.look_for_checkout(folder, project, self.observer);
        }
        let all = tree
            .buck_folders
            .iter()
            .cloned()
            .chain(above.into_iter().map(Utf8Path::to_owned));
        all.filter(|folder| !self.vendored.iter().any(|top| folder.starts_with(top)))
            .collect()
    }

    fn used_checkouts(
        &self,
        tree: &Tree,
        files: &BTreeMap<String, HandWritten>,
    ) -> Result<BTreeSet<Utf8PathBuf>> {
        let settings = self
            .observer
            .read(&self.project.workspace.join(settings::FILE_NAME))?;
        let own = files
            .values()
            .filter(|file| tree.checkout_of(&file.path).is_none());
        let texts: Vec<String> = own
            .map(|file| block::blanked(&file.text))
            .chain(settings)
            .collect();
        let is_named = |checkout: &&Utf8PathBuf| {
            let folder = self.project.in_cell(checkout).unwrap_or_default();
            let labels = [":", "/", "\""].map(|next| format!("//{folder}{next}"));
            texts
                .iter()
                .any(|text| labels.iter().any(|label| text.contains(label)))
        };
        Ok(tree.checkouts.keys().filter(is_named).cloned().collect())
    }

    /// One pattern serves a whole checkout, unless a member lies in it.
    fn hiding_in(&self, checkout: &Utf8Path, folder: &Utf8Path) -> String {
        let has_member = self
            .members
            .iter()
            .any(|member| member.starts_with(checkout));
        let (top, is_deep) = match has_member {
            true => (folder, folder.ends_with(THIRD_PARTY)),
            false => (checkout, true),
        };
        let top = pattern_of(&self.project.in_cell(top).unwrap_or_default());
        format!("{top}{}", if is_deep { "/**" } else { "" })
    }

    fn judge(
        &self,
        relative: &str,
        file: &HandWritten,
        is_in_checkout: bool,
        locals: &mut [Option<Local>],
        found: &mut BuckFiles,
    ) {
        let folder = file.path.parent().unwrap_or(&file.path);
        let is_near =
            |input: &Input| input.path.starts_with(folder) || folder.starts_with(&input.path);
        let holders = locals
            .iter_mut()
            .flatten()
            .filter(|local| folder.starts_with(&local.folder));
        let holder = holders.max_by_key(|local| local.folder.as_str().len());
        // A package at the root holds the whole repository, of which it reads little.
        let reader = holder.filter(|local| {
            !self.project.workspace.starts_with(&local.folder) || local.reads.all().any(is_near)
        });

        if let Some(missing) = file.missing(self.project, self.observer) {
            if reader.is_some() {
                found
                    .warnings
                    .push(format!("{missing}, so that file is hidden from Buck2"));
                found.hide(&pattern_of(relative), file);
                return;
            }
            found.warnings.push(format!("{missing}, so `//...` fails; mend that file, or add it to `project.ignore` in .buckconfig"));
        } else if file.text.starts_with(text::BYTE_ORDER_MARK) && !block::has_any(&file.text) {
            let path = self.project.show(&file.path);
            found.warnings.push(format!("Buck2 cannot parse `{path}`, because it starts with a byte-order mark; save it without one"));
        }

        let is_package = reader.as_ref().is_some_and(|local| local.folder == folder);
        let is_open =
            !is_in_checkout && (reader.is_none() || self.may_merge || block::has_any(&file.text));
        match is_package || is_open {
            true => found.owners.insert(relative.to_owned()),
            false => found.untouched.insert(relative.to_owned()),
        };
        let is_generated = block::has_any(&file.text) && !found.with_block.contains(relative);
        if let Some(local) = reader.filter(|local| local.has_script && !is_package && !is_generated)
        {
            let (path, is_folder) = (folder.to_owned(), true);
            local.reads.by_script.insert(Input { path, is_folder });
        }
    }

    /// A new BUCK file takes its folder away from the hand-written rules above it.
    fn find_cut_off_files(&self, files: &BTreeMap<String, HandWritten>, found: &mut BuckFiles) {
        let generated = self
            .members
            .iter()
            .cloned()
            .chain([self.project.third_party()]);
        let generated: Vec<String> = generated
            .filter_map(|folder| self.project.in_cell(&folder))
            .collect();
        let visible =
            |folder: &str| found.owners.contains(folder) || found.untouched.contains(folder);
        let mut below: BTreeMap<&str, BTreeSet<&str>> = BTreeMap::new();
        for folder in generated
            .iter()
            .filter(|folder| !files.contains_key(*folder))
        {
            let mut above = Utf8Path::new(folder)
                .ancestors()
                .skip(1)
                .map(Utf8Path::as_str);
            if let Some(owner) = above.find(|it| visible(it)) {
                below
                    .entry(owner)
                    .or_default()
                    .insert(folder[owner.len()..].trim_start_matches('/'));
            }
        }
        for (owner, mut folders) in below {
            let file = &files[owner];
            if file.names_file_in(&folders) {
                found.reaching.insert(owner.to_owned());
            }
            folders.retain(|folder| !folder.ends_with(THIRD_PARTY));
            found
                .warnings
                .extend(file.cut_globs(&folders, self.project));
        }
    }
}

/// A path as `project.ignore` takes it, which has no way to escape a character.
pub(super) fn pattern_of(path: &str) -> String {
    path.replace(
        |it: char| it.is_control() || ",*{}[]\\$\"".contains(it),
        "?",
    )
}
