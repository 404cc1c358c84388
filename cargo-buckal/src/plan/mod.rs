//! The difference between the disk and what it should hold, as a value that can be shown or applied.

mod apply;
pub(crate) mod block;
mod copies;
mod leftovers;
mod setup;
mod statements;

use std::collections::{BTreeSet, HashSet};

use anyhow::Result;
use camino::{Utf8Path, Utf8PathBuf};
use rayon::prelude::*;

pub(crate) use apply::{clear_staging, replace_file};
pub(crate) use copies::sources_in;

use crate::error::refusal;
use crate::load::Workspace;
use crate::lower::node::Locality;
use crate::lower::{Copied, Lowered};
use crate::project::Project;
use crate::render::{self, Text};
use crate::snapshot::{self, Changes, Snapshot};
use crate::stamp::{IntactTrees, Observer};
use crate::{paths, text};
use block::Marker;

/// In a folder of copied files, the list of them.
pub(crate) const FILE_LIST: &str = ".buckal-files";

/// In the workspace while a plan is applied, the new content and the old.
pub(crate) const STAGING: &str = ".buckal-staging";

/// Where a member's file from the older cargo-buckal is kept, since it may hold the user's edits.
const BACKUP: &str = "BUCK.before-buckal";

pub(crate) struct Plan {
    pub(crate) changes: Changes,
    /// Why the old snapshot was of no use, if it was wanted.
    pub(crate) snapshot_fault: Option<String>,
    /// In the order to apply them. The snapshot is last.
    pub(crate) edits: Vec<Edit>,
    /// The folders of copies that the edits touch or that were compared, with what they are copies of.
    pub(crate) copies: Vec<(Utf8PathBuf, String)>,
}

pub(crate) struct Edit {
    pub(crate) path: Utf8PathBuf,
    pub(crate) action: Action,
    pub(crate) cause: Cause,
}

pub(crate) enum Action {
    Write(String),
    Copy(Utf8PathBuf),
    Delete,
    /// Removes a folder if it is empty.
    Prune,
}

/// The text is what a message names.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Cause {
    /// One of the plan's `changes`.
    Package,
    /// A file or folder that is missing, stale or edited.
    File(String),
    Leftover(String),
    /// Something that is not committed, and so is not drift.
    ThisMachine,
}

/// What the user asked for.
#[derive(Default)]
pub(crate) struct Wishes {
    pub(crate) init: bool,
    pub(crate) merge: bool,
    pub(crate) ignore_snapshot: bool,
    /// Stands in for a snapshot that cannot be used.
    pub(crate) baseline: Option<Snapshot>,
    /// New text for `buckal.toml`.
    pub(crate) settings: Option<String>,
}

struct Edits<'a> {
    project: &'a Project,
    observer: &'a Observer,
    marker: &'a Marker,
    edits: Vec<Edit>,
    /// That of the next edits.
    cause: Cause,
    /// Whether the folder at hand is known to be ours, though its list may be lost.
    may_replace_unlisted: bool,
}

/// One BUCK file, and what is copied beside it.
struct Folder<'a> {
    path: Utf8PathBuf,
    text: Box<dyn Fn() -> Text + Sync + 'a>,
    sort: Sort,
    copied: Option<&'a Copied>,
    is_announced: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Sort {
    /// The whole file is ours.
    Dependency,
    /// A block, which joins a hand-written file only if the user says so.
    Rules,
    /// A block that only offers files, and so changes the meaning of nothing around it.
    Exports,
}

impl Plan {
    pub(crate) fn new(
        project: &Project,
        workspace: &Workspace,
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
        let usable = old.as_ref().ok().filter(|_| !wishes.ignore_snapshot);
        let usable = usable.or(wishes.baseline.as_ref());
        let changes = usable.unwrap_or(&Snapshot::default()).changes_to(&snapshot);

        let marker = Marker::of(project);
        let start = |cause: Cause| Edits {
            project,
            observer,
            marker: &marker,
            edits: Vec::new(),
            cause,
            may_replace_unlisted: false,
        };
        let mut edits = start(Cause::Package);
        let shared_path = project.third_party().join("workspace.bzl");
        let earlier = observer.read(&shared_path)?;
        if let Some(settings) = &wishes.settings {
            edits.user_file(
                &project.workspace.join(crate::settings::FILE_NAME),
                settings.clone(),
            );
        }
        edits.cell()?;
        edits.configs(workspace, wishes.init, earlier.is_none())?;

        let folders = folders(project, lowered, &changes);
        let kept: BTreeSet<Utf8PathBuf> =
            folders.iter().map(|folder| folder.path.clone()).collect();
        edits.protect_copies(folders.iter().any(|folder| folder.copied.is_some()))?;
        let with_block = workspace.buck_files.with_block.iter().cloned();
        edits.remove_blocks(
            with_block.chain(leftovers::earlier_exports(
                earlier.as_deref().unwrap_or_default(),
            )),
            &kept,
        )?;
        edits.remove_dependencies(&kept, !changes.removed.is_empty())?;
        edits.cause = Cause::File(project.show(&shared_path));
        edits.whole_file(&shared_path, render::workspace(&lowered.workspace))?;

        let planned = folders.par_iter().map(|folder| {
            let mut edits = start(Cause::Package);
            let compared = edits.folder(folder, wishes.merge, intact)?;
            Ok((edits.edits, compared))
        });
        let mut copies = Vec::new();
        for outcome in planned.collect::<Vec<Result<_>>>() {
            let (more, compared) = outcome?;
            edits.edits.extend(more);
            copies.extend(compared);
        }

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
            snapshot_fault: old.err().filter(|_| !wishes.ignore_snapshot),
            edits: edits.edits,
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
        let mut seen = HashSet::new();
        let others = self
            .edits
            .iter()
            .filter(|edit| seen.insert(&edit.cause))
            .filter_map(|edit| match &edit.cause {
                Cause::File(name) => Some(("Writing", name.clone())),
                Cause::Leftover(name) => Some(("Deleting", name.clone())),
                Cause::Package | Cause::ThisMachine => None,
            });
        others
            .chain(
                self.changes
                    .lines()
                    .map(|(verb, id)| (verb, snapshot::display(id))),
            )
            .collect()
    }

    pub(crate) fn apply(&self, project: &Project) -> Result<()> {
        apply::run(&self.edits, project)
    }
}

fn folders<'a>(project: &Project, lowered: &'a Lowered, changes: &Changes) -> Vec<Folder<'a>> {
    let absolute = |folder: &str| paths::normalize(&project.cell.join(folder));
    let announced: HashSet<&String> = changes.added.iter().chain(&changes.changed).collect();
    let has_news = *changes != Changes::default();
    let workspace = &lowered.workspace.folder;
    let mut folders = vec![Folder {
        path: project.third_party(),
        text: Box::new(|| {
            render::third_party(
                workspace,
                &lowered.aliases,
                lowered
                    .exports
                    .get(&lowered.third_party)
                    .unwrap_or(&BTreeSet::new()),
            )
        }),
        sort: Sort::Rules,
        copied: None,
        is_announced: has_news,
    }];
    for (folder, exports) in lowered
        .exports
        .iter()
        .filter(|(folder, _)| **folder != lowered.third_party)
    {
        let text = Box::new(|| render::exports(workspace, exports));
        folders.push(Folder {
            path: absolute(folder),
            text,
            sort: Sort::Exports,
            copied: None,
            is_announced: false,
        });
    }
    for (folder, (repository, copied)) in &lowered.repositories {
        let text = Box::new(|| render::repository(repository));
        folders.push(Folder {
            path: absolute(folder),
            text,
            sort: Sort::Dependency,
            copied: copied.as_ref(),
            is_announced: has_news,
        });
    }
    folders.extend(lowered.packages.iter().map(|entry| Folder {
        path: absolute(&entry.folder),
        text: Box::new(|| render::node(&entry.node)),
        sort: if entry.node.locality == Locality::Member {
            Sort::Rules
        } else {
            Sort::Dependency
        },
        copied: entry.copied.as_ref(),
        is_announced: announced.contains(&entry.id),
    }));
    folders
}

impl Edits<'_> {
    /// Gives the folder and its origin, if it has copies that the stamp does not vouch for.
    fn folder(
        &mut self,
        folder: &Folder<'_>,
        merge: bool,
        intact: &IntactTrees,
    ) -> Result<Option<(Utf8PathBuf, String)>> {
        let path = folder.path.join("BUCK");
        let cause = |path: &Utf8Path| {
            if folder.is_announced {
                Cause::Package
            } else {
                Cause::File(self.project.show(path))
            }
        };
        let (of_file, of_copies) = (cause(&path), cause(&folder.path));
        self.cause = of_file;
        if folder.sort != Sort::Dependency {
            return self
                .block(
                    &path,
                    &(folder.text)(),
                    merge || folder.sort == Sort::Exports,
                )
                .map(|()| None);
        }
        let was_ours = self.whole_file(&path, (folder.text)().whole_file())?;
        let list = blake3::hash(
            &self
                .observer
                .read_bytes(&folder.path.join(FILE_LIST))?
                .unwrap_or_default(),
        );
        if folder.copied.is_some_and(|copied| {
            intact.vouches_for(
                &folder.path,
                &format!("{} {list}", copied.identity),
                self.observer,
            )
        }) {
            return Ok(None);
        }
        (self.cause, self.may_replace_unlisted) = (of_copies, was_ours);
        self.copies(&folder.path, folder.copied)?;
        Ok(folder
            .copied
            .map(|copied| (folder.path.clone(), copied.identity.clone())))
    }

    /// Says whether the file was there, and ours.
    fn whole_file(&mut self, path: &Utf8Path, content: String) -> Result<bool> {
        let old = self.observer.read_bytes(path)?;
        if old
            .as_deref()
            .is_some_and(|old| !old.is_empty() && !is_generated(old))
        {
            return Err(refusal(
                format!("`{path}` was not written by `cargo buckal`, which needs that path"),
                "move your rules to another folder and delete the file; `buckal.toml` can add to a generated target",
            ));
        }
        if old
            .as_deref()
            .is_none_or(|old| text::plain(&String::from_utf8_lossy(old)) != content)
        {
            self.push(path.to_owned(), Action::Write(content));
        }
        Ok(old.is_some())
    }

    fn block(&mut self, path: &Utf8Path, block: &Text, may_join: bool) -> Result<()> {
        if path.with_extension("v2").exists() {
            return Err(refusal(
                format!("Buck2 would read `{path}.v2` and not the generated `BUCK`"),
                "rename it to `BUCK`, and run `cargo buckal migrate --merge`",
            ));
        }
        let old = self.observer.read(path)?;
        let mut theirs = old.as_deref().unwrap_or_default();
        if !self.marker.is_in(theirs) && is_generated(theirs.as_bytes()) {
            let backup = path.with_file_name(BACKUP);
            match self.observer.read(&backup)? {
                Some(kept) if kept != theirs => return Err(copies::not_ours(&backup)),
                Some(_) => {}
                None => self.edits.push(Edit {
                    cause: Cause::File(self.project.show(&backup)),
                    path: backup,
                    action: Action::Write(theirs.to_owned()),
                }),
            }
            theirs = "";
        }
        if !self.marker.is_in(theirs) && !may_join && !block::has_only_blocks(theirs) {
            return Err(refusal(
                format!("`{path}` was not written by `cargo buckal`"),
                "run `cargo buckal migrate --merge` to add the generated rules below yours, or move the file away",
            ));
        }
        let new = self.marker.put(path, theirs, block)?;
        if old.is_none_or(|old| text::plain(&old) != text::plain(&new)) {
            self.push(path.to_owned(), Action::Write(new));
        }
        Ok(())
    }

    /// Says whether the file differed.
    fn write(&mut self, path: &Utf8Path, content: String) -> Result<bool> {
        let old = self.observer.read_bytes(path)?;
        let differs = old
            .is_none_or(|old| text::plain(&String::from_utf8_lossy(&old)) != text::plain(&content));
        if differs {
            self.push(path.to_owned(), Action::Write(content));
        }
        Ok(differs)
    }

    fn push(&mut self, path: Utf8PathBuf, action: Action) {
        self.edits.push(Edit {
            path,
            action,
            cause: self.cause.clone(),
        });
    }
}

/// The header may be below a conflict marker.
fn is_generated(bytes: &[u8]) -> bool {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(512)]);
    text::plain(&start)
        .lines()
        .find(|line| !line.starts_with("<<<<<<<"))
        .is_some_and(|line| line.starts_with(render::HEADER))
}
