//! The folders that get a BUCK file, and the edits that each needs.

use std::collections::{BTreeSet, HashSet};

use anyhow::Result;
use buckal_workspace::paths;
use camino::{Utf8Path, Utf8PathBuf};

use super::edits::{Cause, Edits};
use crate::generate::buck_file::block::Text;
use crate::generate::lower::Lowered;
use crate::generate::observe::intact::IntactTrees;
use crate::generate::project::Project;
use crate::generate::render;
use crate::generate::snapshot::Changes;
use crate::model::names::FILE_LIST;
use crate::model::node::{Copied, Locality};

/// One BUCK file, and what is copied beside it.
pub(super) struct Folder<'a> {
    pub(super) path: Utf8PathBuf,
    text: Box<dyn Fn() -> Text + Sync + 'a>,
    sort: Sort,
    pub(super) copied: Option<&'a Copied>,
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

pub(super) fn folders<'a>(
    project: &Project,
    lowered: &'a Lowered,
    changes: &Changes,
) -> Vec<Folder<'a>> {
    let absolute = |folder: &str| paths::normalize(&project.cell.join(folder));
    let announced: HashSet<&String> = changes.added.iter().chain(&changes.changed).collect();
    let has_news = *changes != Changes::default();
    let workspace = &lowered.workspace.folder;
    let mut folders = vec![Folder {
        path: project.third_party(),
        text: Box::new(|| {
            render::third_party(
                workspace,
                &lowered.programs(),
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
    pub(super) fn folder(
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
        self.cause = of_copies;
        self.copies(&folder.path, folder.copied, was_ours)?;
        Ok(folder
            .copied
            .map(|copied| (folder.path.clone(), copied.identity.clone())))
    }
}
