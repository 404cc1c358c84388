//! The difference between the disk and what it should hold, as a value that can be shown or applied.

mod additions;
mod apply;
mod configs;
mod copies;
mod edits;
mod folders;
mod leftovers;
mod older_tool;
mod removal;
mod setup;
mod toolchains;

use std::collections::{BTreeSet, HashSet};

use additions::Additions;
use anyhow::Result;
pub(crate) use apply::{apply, clear_staging, replace_file};
use buckal_workspace::text;
use camino::{Utf8Path, Utf8PathBuf};
use configs::Configs;
use edits::Edits;
pub(crate) use edits::{Action, Cause, Edit};
use rayon::prelude::*;
pub(crate) use removal::Removal;

use super::load::Loaded;
use super::lower::Lowered;
use super::observe::Observer;
use super::observe::intact::IntactTrees;
use super::project::Project;
use super::snapshot::{self, Changes, Snapshot};
use super::{render, version};
use crate::system::shell;

/// More new packages than this are counted rather than named, where all are new.
const NAMED_LIMIT: usize = 10;

pub(crate) struct Plan {
    pub(crate) changes: Changes,
    /// Why the old snapshot was of no use, if it was wanted.
    pub(crate) snapshot_fault: Option<String>,
    /// Whether the workspace has not been migrated before.
    pub(crate) is_first: bool,
    /// From which version to which, if the files are of an older one.
    upgrade: Option<String>,
    /// What stays true after the plan is applied.
    pub(crate) warnings: Vec<String>,
    /// In the order to apply them. The snapshot is last.
    pub(crate) edits: Vec<Edit>,
    /// The folders of copies that the edits touch or that were compared, with what they are copies of.
    pub(crate) copies: Vec<(Utf8PathBuf, String)>,
}

/// What the user asked for.
#[derive(Default)]
pub(crate) struct Wishes {
    pub(crate) init: bool,
    pub(crate) merge: bool,
    pub(crate) ignore_snapshot: bool,
    /// Stands in for a snapshot that cannot be used.
    pub(crate) baseline: Option<Snapshot>,
    /// Whether Cargo has made the lockfile for this run.
    pub(crate) made_lockfile: bool,
    /// New text for `buckal.toml`.
    pub(crate) settings: Option<String>,
}

impl Plan {
    pub(crate) fn new(
        project: &Project,
        workspace: &Loaded,
        lowered: &Lowered,
        wishes: &Wishes,
        intact: &IntactTrees,
        observer: &Observer,
    ) -> Result<Plan> {
        let snapshot_path = project.workspace.join(snapshot::FILE_NAME);
        let old_bytes = observer.read_bytes(&snapshot_path).or_else(|error| {
            if snapshot_path.is_file() {
                Ok(Some(Vec::new()))
            } else {
                Err(error)
            }
        })?;
        let old = Snapshot::parse(old_bytes.as_deref());
        let snapshot = Snapshot::of(lowered);
        let shared_path = project.third_party().join("workspace.bzl");
        let earlier = observer.read(&shared_path)?;
        let is_first = earlier.is_none() && workspace.buck_files.with_block.is_empty();
        // The older cargo-buckal's snapshot has our version number, and other fingerprints.
        let usable = old
            .as_ref()
            .ok()
            .filter(|_| !wishes.ignore_snapshot && !is_first);
        let usable = usable.or(wishes.baseline.as_ref());
        let changes = usable.unwrap_or(&Snapshot::default()).changes_to(&snapshot);

        let mut edits = Edits::new(project, observer);
        let mut configs = Configs::read(project, observer)?;
        edits.added = Additions::read(configs.root());
        if let Some(text) = &wishes.settings {
            edits.vendor_from_now_on(text)?;
        }
        if wishes.made_lockfile && is_first {
            edits
                .added
                .files
                .insert(project.show(&project.workspace.join("Cargo.lock")));
        }
        edits.cell(&edits.toolchain_files(workspace, &lowered.workspace)?)?;
        if wishes.init {
            configs.initialize(&mut edits.added);
            edits.initialize(configs.root())?;
        }
        configs.describe(
            workspace,
            wishes.init || earlier.is_none(),
            &mut edits.added,
        )?;

        let folders = folders::folders(project, lowered, &changes);
        let copied: BTreeSet<&Utf8Path> = folders
            .iter()
            .filter(|it| it.copied.is_some())
            .map(|it| it.path.as_path())
            .collect();
        let remains = edits.take_over(&copied)?;
        let kept: BTreeSet<Utf8PathBuf> =
            folders.iter().map(|folder| folder.path.clone()).collect();
        edits.protect_copies(!copied.is_empty())?;
        let with_block = workspace.buck_files.with_block.iter().cloned();
        edits.remove_blocks(
            with_block.chain(leftovers::earlier_exports(
                earlier.as_deref().unwrap_or_default(),
            )),
            &kept,
        )?;
        edits.remove_dependencies(&kept, |folder| match changes.removed.is_empty() {
            true => Cause::Leftover(project.show(folder)),
            false => Cause::Package,
        })?;
        edits.cause = Cause::File(project.show(&shared_path));
        edits.whole_file(&shared_path, render::workspace(&lowered.workspace))?;

        let planned = folders.par_iter().map(|folder| {
            let mut edits = Edits::new(project, observer);
            let compared = edits.folder(folder, wishes.merge, intact)?;
            Ok((edits.list, edits.added.endings, compared))
        });
        let mut copies = Vec::new();
        for outcome in planned.collect::<Vec<Result<_>>>() {
            let (more, endings, compared) = outcome?;
            edits.list.extend(more);
            edits.added.endings.extend(endings);
            copies.extend(compared);
        }

        let checkouts = &workspace.strays.checkouts;
        let hidden = workspace
            .buck_files
            .hidden
            .iter()
            .chain(&checkouts.committed)
            .chain(&remains.hidden);
        configs.hide(&hidden.cloned().collect::<Vec<_>>(), &checkouts.local);
        configs.allow_reaching(lowered.reaching.iter());
        edits.added.write(configs.root());
        let config_edits = configs.changed().map(|(path, _, new)| {
            let is_local = path.ends_with(configs::LOCAL);
            Edit {
                cause: if is_local {
                    Cause::ThisMachine
                } else {
                    Cause::File(project.show(&path))
                },
                action: if is_local && new.trim().is_empty() {
                    Action::Delete
                } else {
                    Action::Write(new)
                },
                path,
            }
        });
        // First, so that a run which is killed has recorded all that it has added.
        edits.list.splice(..0, config_edits);

        let rendered = snapshot.render();
        if old_bytes.is_none_or(|old| text::plain(&String::from_utf8_lossy(&old)) != rendered) {
            edits.cause = if changes == Changes::default() {
                Cause::File(project.show(&snapshot_path))
            } else {
                Cause::Package
            };
            edits.push(snapshot_path, Action::Write(rendered));
        }
        Ok(Plan {
            changes,
            snapshot_fault: old.err().filter(|_| !wishes.ignore_snapshot && !is_first),
            is_first,
            upgrade: (project.older_writer.as_ref())
                .map(|older| format!("from cargo-buckal {older} to {}", version::CURRENT)),
            warnings: remains.warnings,
            edits: edits.list,
            copies,
        })
    }

    /// Whether a checkout of the same commit would need these edits too.
    pub(crate) fn has_drift(&self) -> bool {
        self.edits
            .iter()
            .any(|edit| edit.cause != Cause::ThisMachine)
    }

    /// A verb and its object for each thing that the plan does.
    pub(crate) fn lines(&self) -> Vec<(&'static str, String)> {
        let changes = &self.changes;
        let upgrade = self.upgrade.iter().map(|versions| {
            let rules = match changes.lines().count() {
                0 => "no package".to_owned(),
                count => text::count(count, "package"),
            };
            (
                "Upgrading",
                format!("{versions}, which changes the rules of {rules}"),
            )
        });
        let mut lines: Vec<_> = upgrade.chain(file_lines(&self.edits)).collect();
        let is_all_new = self.is_first || self.snapshot_fault.is_some();
        if is_all_new && changes.lines().count() > NAMED_LIMIT && shell::options().verbose == 0 {
            lines.push(("Adding", text::count(changes.added.len(), "package")));
        } else {
            lines.extend(
                changes
                    .lines()
                    .map(|(verb, id)| (verb, snapshot::display(id))),
            );
        }
        lines
    }

    /// What to say once, when the project is new to this version.
    pub(crate) fn welcome(&self, project: &Project, workspace: &Loaded) {
        if self.is_first || self.upgrade.is_some() {
            setup::packaging_warning(project, workspace).inspect(|it| shell::warning(it));
        }
        project
            .older_writer
            .iter()
            .flat_map(version::steps_since)
            .for_each(shell::note);
        if self.is_first {
            let members = workspace.metadata.workspace_members.len();
            let others = text::count(
                self.changes.added.len().saturating_sub(members),
                "other package",
            );
            shell::status(
                "Finished",
                format!("migrating {} and {others}", text::count(members, "member")),
            );
            shell::note("try `cargo buckal build`, and commit the new files");
        }
    }
}

/// A verb and its object for each file or folder that changes for a reason of its own.
pub(crate) fn file_lines(edits: &[Edit]) -> impl Iterator<Item = (&'static str, String)> {
    let mut seen = HashSet::new();
    let causes = edits
        .iter()
        .map(|edit| &edit.cause)
        .filter(move |cause| seen.insert(*cause));
    causes.filter_map(|cause| match cause {
        Cause::File(name) => Some(("Writing", name.clone())),
        Cause::Leftover(name) => Some(("Deleting", name.clone())),
        Cause::Package | Cause::ThisMachine => None,
    })
}
