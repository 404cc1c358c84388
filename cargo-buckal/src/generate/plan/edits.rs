//! Edits as values, and the ways of making one that never touch what is not ours.

use anyhow::Result;
use buckal_workspace::error::refusal;
use buckal_workspace::text;
use camino::{Utf8Path, Utf8PathBuf};

use super::additions::Additions;
use crate::generate::buck_file::block::{self, Marker, Text};
use crate::generate::observe::Observer;
use crate::generate::project::Project;
use crate::model::names;
use crate::system::exit::NeedsFlag;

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

pub(super) struct Edits<'a> {
    pub(super) project: &'a Project,
    pub(super) observer: &'a Observer,
    pub(super) marker: Marker,
    pub(super) list: Vec<Edit>,
    /// That of the next edits.
    pub(super) cause: Cause,
    pub(super) added: Additions,
}

impl<'a> Edits<'a> {
    pub(super) fn new(project: &'a Project, observer: &'a Observer) -> Edits<'a> {
        Edits {
            project,
            observer,
            marker: Marker::of(project),
            list: Vec::new(),
            cause: Cause::Package,
            added: Additions::default(),
        }
    }

    /// Says whether the file was there, and ours.
    pub(super) fn whole_file(&mut self, path: &Utf8Path, content: String) -> Result<bool> {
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
        self.replace(path, old.as_deref(), content);
        Ok(old.is_some())
    }

    pub(super) fn block(&mut self, path: &Utf8Path, block: &Text, may_join: bool) -> Result<()> {
        if path.with_extension("v2").exists() {
            return Err(refusal(
                format!("Buck2 would read `{path}.v2` and not the generated `BUCK`"),
                "rename it to `BUCK`, and run `cargo buckal migrate --merge`",
            ));
        }
        let old = self.observer.read(path)?;
        let mut theirs = old.as_deref().unwrap_or_default();
        let is_joining = !self.marker.is_in(theirs);
        if is_joining && is_generated(theirs.as_bytes()) {
            self.keep_aside(path, theirs)?;
            theirs = "";
        } else if is_joining && !may_join && !block::has_only_blocks(theirs) {
            return Err(NeedsFlag {
                subject: format!("`{path}` was not written by `cargo buckal`"),
                flag: "--merge",
                purpose: " to add the generated rules below yours, or move the file away",
            }
            .into());
        } else if is_joining && old.is_some() {
            self.added
                .note_appending(self.project.show(path), Some(theirs));
        }
        let new = self.marker.put(path, theirs, block)?;
        self.replace(path, old.as_deref().map(str::as_bytes), new);
        Ok(())
    }

    /// Keeps a file of the older cargo-buckal under another name, since it may hold the user's edits.
    pub(super) fn keep_aside(&mut self, path: &Utf8Path, text: &str) -> Result<()> {
        let path = path.with_extension("before-buckal");
        match self.observer.read(&path)? {
            Some(kept) if kept != text => return Err(not_ours(&path)),
            Some(_) => {}
            None => self.list.push(Edit {
                cause: Cause::File(
                    "each file of the older cargo-buckal again, as NAME.before-buckal".to_owned(),
                ),
                path,
                action: Action::Write(text.to_owned()),
            }),
        }
        Ok(())
    }

    /// Says whether the file differed.
    pub(super) fn write(&mut self, path: &Utf8Path, content: String) -> Result<bool> {
        let old = self.observer.read_bytes(path)?;
        Ok(self.replace(path, old.as_deref(), content))
    }

    /// CRLF is no difference. A byte-order mark is one, because Buck2 cannot parse it.
    fn replace(&mut self, path: &Utf8Path, old: Option<&[u8]>, content: String) -> bool {
        let differs = old.map(String::from_utf8_lossy).is_none_or(|old| {
            old.starts_with(text::BYTE_ORDER_MARK) || text::plain(&old) != text::plain(&content)
        });
        if differs {
            self.push(path.to_owned(), Action::Write(content));
        }
        differs
    }

    pub(super) fn user_file(&mut self, path: &Utf8Path, content: String) {
        self.cause = Cause::File(self.project.show(path));
        self.push(path.to_owned(), Action::Write(content));
    }

    pub(super) fn delete(&mut self, path: Utf8PathBuf) {
        self.cause = Cause::Leftover(self.project.show(&path));
        self.push(path, Action::Delete);
    }

    pub(super) fn push(&mut self, path: Utf8PathBuf, action: Action) {
        let cause = self.cause.clone();
        self.list.push(Edit {
            path,
            action,
            cause,
        });
    }
}

/// The header may be below a conflict marker.
pub(super) fn is_generated(bytes: &[u8]) -> bool {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(512)]);
    text::plain(&start)
        .lines()
        .find(|line| !line.starts_with("<<<<<<<"))
        .is_some_and(|line| line.starts_with(names::HEADER))
}

pub(super) fn not_ours(path: &Utf8Path) -> anyhow::Error {
    refusal(
        format!("`{path}` is in the way, and `cargo buckal` did not write it"),
        "move it elsewhere, or delete it if nothing needs it",
    )
}
