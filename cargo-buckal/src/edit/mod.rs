//! Lets Cargo edit its files and then syncs, as one step: after a failure they are as they were.

mod document;
pub(crate) mod inputs;
mod members;
pub(crate) mod shared;

use std::process::ExitCode;

use anyhow::Result;
use buckal_workspace::error::refusal;
use buckal_workspace::{paths, text};
use camino::{Utf8Path, Utf8PathBuf};

use crate::generate::plan;
use crate::generate::snapshot::{self, Snapshot};
use crate::sync::backups::{self, Backup};
use crate::sync::{self, Pending, Request, Session};
use crate::system::cargo::Invocation;
use crate::system::overlay::Overlay;
use crate::system::shell;

/// Which manifest is edited besides the workspace's own.
#[derive(Clone, Copy)]
pub(crate) enum Scope<'a> {
    Root,
    /// With the value of `--package`.
    Member(Option<&'a str>),
}

/// Cargo's files while they are being edited.
pub(crate) struct Files<'a> {
    session: &'a Session,
    /// The root's manifest and then the member's, if that is another, as they were.
    before: Vec<(Utf8PathBuf, String)>,
    /// In a dry run, where the edits go.
    overlay: Option<Overlay>,
}

pub(crate) fn run(
    request: &Request,
    scope: Scope<'_>,
    is_dry_run: bool,
    edit: impl FnOnce(&Files<'_>) -> Result<()>,
) -> Result<ExitCode> {
    let mut session = Session::open(request)?;
    let member = match scope {
        Scope::Root => None,
        Scope::Member(spec) => Some(members::chosen(&session, spec)?),
    };
    let mut backups = Vec::new();
    if !is_dry_run {
        backups.push(session.prepare_to_write()?);
    }
    let work = || {
        take_missing_snapshot(&mut session)?;
        if is_dry_run {
            let files = Files::rehearse(&session, member)?;
            edit(&files)?;
            files.plan().inspect(Pending::warn)?.show();
            shell::warning("nothing was written, because of `--dry-run`");
            return Ok(());
        }
        let files = Files::read(&session, member)?;
        for ((path, _), name) in files.before.iter().zip([backups::ROOT, backups::MEMBER]) {
            backups.push(Backup::of(path, session.project.workspace.join(name))?);
        }
        edit(&files)?;
        files.keep_line_ends()?;
        files.plan().inspect(Pending::warn)?.apply().map(drop)
    };
    let outcome = work();
    if outcome.is_err() {
        backups.into_iter().rev().for_each(Backup::restore);
    }
    outcome.map(|()| ExitCode::SUCCESS)
}

/// Without one, every package would be reported as new.
fn take_missing_snapshot(session: &mut Session) -> Result<()> {
    let path = session.project.workspace.join(snapshot::FILE_NAME);
    if Snapshot::parse(text::read_bytes(&path).ok().flatten().as_deref()).is_err() {
        // The edit may be the cure for a failure here. If not, the failure comes again.
        let taken = session.plan_without_writing().ok();
        session.baseline = taken.map(|pending| Snapshot::of(&pending.lowered));
    }
    Ok(())
}

impl<'a> Files<'a> {
    fn read(session: &'a Session, member: Option<Utf8PathBuf>) -> Result<Files<'a>> {
        let root = session.project.workspace.join("Cargo.toml");
        let member = member.filter(|member| *member != root);
        let read = |path: Utf8PathBuf| Ok((path.clone(), text::read(&path)?.unwrap_or_default()));
        let manifests = [root].into_iter().chain(member);
        Ok(Files {
            session,
            before: manifests.map(read).collect::<Result<_>>()?,
            overlay: None,
        })
    }

    /// Copies of the files, which Cargo may change.
    pub(crate) fn rehearse(session: &'a Session, member: Option<Utf8PathBuf>) -> Result<Files<'a>> {
        let overlay = Some(session.overlay(member.as_slice())?);
        Ok(Files {
            overlay,
            ..Files::read(session, member)?
        })
    }

    pub(crate) fn plan(&self) -> Result<Pending> {
        match &self.overlay {
            Some(overlay) => self.session.plan_in(&overlay.root),
            None => self.session.plan_silently(),
        }
    }

    fn root(&self) -> &(Utf8PathBuf, String) {
        &self.before[0]
    }

    fn member(&self) -> &(Utf8PathBuf, String) {
        &self.before[self.before.len() - 1]
    }

    /// A path from the command line, as Cargo must be given it.
    pub(crate) fn argument(&self, path: &Utf8Path) -> Utf8PathBuf {
        match path.is_absolute() {
            true => self.place(path),
            false => path.to_owned(),
        }
    }

    pub(crate) fn cargo(&self, invocation: Invocation) -> Result<()> {
        let request = &self.session.request;
        // Through a link, the path that the user gave could lead out of the overlay.
        let (manifest, _) = sync::locate(request)?;
        let invocation = invocation
            .value("--manifest-path", Some(self.place(&manifest)))
            .options(request.cargo);
        match &self.overlay {
            Some(overlay) => invocation.run_in(&overlay.root),
            None => invocation.run(),
        }
    }

    fn place(&self, path: &Utf8Path) -> Utf8PathBuf {
        let overlay = self.overlay.as_ref();
        overlay.map_or_else(|| path.to_owned(), |overlay| overlay.root.place(path))
    }

    fn text(&self, manifest: &Utf8Path) -> Result<String> {
        Ok(text::read(&self.place(manifest))?.unwrap_or_default())
    }

    fn write(&self, manifest: &Utf8Path, content: &str) -> Result<()> {
        if self.text(manifest)? == content {
            return Ok(());
        }
        if self.session.request.cargo.locked {
            return Err(refusal(
                format!("`{manifest}` would change, but `--locked` was passed"),
                "run this without `--locked`",
            ));
        }
        self.replace(&self.place(manifest), content)
    }

    fn replace(&self, path: &Utf8Path, content: &str) -> Result<()> {
        match self.overlay {
            Some(_) => Ok(fs_err::write(path, content)?),
            None => plan::replace_file(&self.session.project, paths::real(path)?, content),
        }
    }

    /// Cargo drops a manifest's CRLF and byte-order mark.
    fn keep_line_ends(&self) -> Result<()> {
        for (path, before) in &self.before {
            let has_mark = before.starts_with(text::BYTE_ORDER_MARK);
            let is_crlf = before.matches("\r\n").count() * 2 > before.matches('\n').count();
            if !has_mark && !is_crlf {
                continue;
            }
            let now = self.text(path)?;
            let mut kept = text::plain(&now).replace('\n', if is_crlf { "\r\n" } else { "\n" });
            if has_mark {
                kept.insert(0, text::BYTE_ORDER_MARK);
            }
            if now != *before && now != kept {
                self.replace(path, &kept)?;
            }
        }
        Ok(())
    }
}
