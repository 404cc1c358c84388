//! Lets Cargo edit its files and then syncs, as one step: after a failure they are as they were.

mod document;
mod members;
pub(crate) mod shared;

use std::process::ExitCode;

use anyhow::Result;
use camino::{Utf8Path, Utf8PathBuf};

pub(crate) use members::Members;

use crate::cargo::Invocation;
use crate::error::refusal;
use crate::mirror::Mirror;
use crate::snapshot::{self, Snapshot};
use crate::sync::{self, Pending, Request, Session};
use crate::{paths, plan, shell, text};

/// Cargo's files while they are being edited.
pub(crate) struct Files<'a> {
    session: &'a Session,
    /// Each manifest as it was.
    before: Vec<(Utf8PathBuf, Vec<u8>)>,
    /// In a dry run, where the edits go.
    mirror: Option<Mirror>,
}

pub(crate) fn run(
    request: &Request,
    is_dry_run: bool,
    edit: impl FnOnce(&Files<'_>) -> Result<()>,
) -> Result<ExitCode> {
    let mut session = Session::open(request)?;
    if is_dry_run {
        take_missing_snapshot(&mut session)?;
        let files = Files::rehearse(&session)?;
        edit(&files)?;
        files.plan().inspect(Pending::warn)?.show();
        shell::warning("nothing was written, because of `--dry-run`");
        return Ok(ExitCode::SUCCESS);
    }
    let lockfile = session.prepare_to_write()?;
    let outcome = take_missing_snapshot(&mut session).and_then(|()| {
        let files = Files::read(&session)?;
        edit(&files)
            .and_then(|()| files.keep_line_ends())
            .and_then(|()| files.plan().inspect(Pending::warn)?.apply())
            .inspect_err(|_| files.restore())
    });
    outcome.inspect_err(|_| lockfile.restore())?;
    Ok(ExitCode::SUCCESS)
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
    fn read(session: &'a Session) -> Result<Files<'a>> {
        let mut manifests: Vec<Utf8PathBuf> = match sync::fresh_stamp(&session.request)? {
            Some(stamp) => (stamp.catalog.members.iter())
                .map(|member| Utf8Path::new(&member.folder).join("Cargo.toml"))
                .collect(),
            None => Members::ask(session)?.manifests().collect(),
        };
        manifests.push(session.project.workspace.join("Cargo.toml"));
        manifests.sort();
        manifests.dedup();
        let read = |path: Utf8PathBuf| {
            let bytes = text::read_bytes(&path)?.unwrap_or_default();
            Ok((path, bytes))
        };
        Ok(Files {
            session,
            before: manifests.into_iter().map(read).collect::<Result<_>>()?,
            mirror: None,
        })
    }

    /// Copies of the files, which Cargo may change.
    pub(crate) fn rehearse(session: &'a Session) -> Result<Files<'a>> {
        let mut files = Files::read(session)?;
        let manifests = files.before.iter().map(|(path, _)| path.clone());
        let lockfile = session.project.workspace.join("Cargo.lock");
        let copied: Vec<Utf8PathBuf> = manifests.chain([lockfile]).collect();
        files.mirror = Some(Mirror::with_copies(&copied, &paths::current_folder()?)?);
        Ok(files)
    }

    pub(crate) fn plan(&self) -> Result<Pending> {
        match &self.mirror {
            Some(mirror) => self.session.plan_in(&mirror.root),
            None => self.session.plan_silently(),
        }
    }

    pub(crate) fn members(&self) -> Result<Members> {
        Members::ask(self.session)
    }

    pub(crate) fn root_manifest(&self) -> Utf8PathBuf {
        self.session.project.workspace.join("Cargo.toml")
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
        let manifest = request.manifest_path.as_ref();
        let invocation = invocation
            .value("--manifest-path", manifest.map(|path| self.argument(path)))
            .options(request.cargo);
        match &self.mirror {
            Some(mirror) => invocation.run_in(&mirror.root),
            None => invocation.run(),
        }
    }

    fn place(&self, path: &Utf8Path) -> Utf8PathBuf {
        let mirror = self.mirror.as_ref();
        mirror.map_or_else(|| path.to_owned(), |mirror| mirror.root.place(path))
    }

    fn text(&self, manifest: &Utf8Path) -> Result<String> {
        Ok(text::read(&self.place(manifest))?.unwrap_or_default())
    }

    fn text_before(&self, manifest: &Utf8Path) -> Result<String> {
        let real = paths::real(manifest)?;
        let is_it = |path: &Utf8Path| paths::real(path).is_ok_and(|path| path == real);
        match self.before.iter().find(|(path, _)| is_it(path)) {
            Some((_, bytes)) => text::decode(manifest, bytes.clone()),
            None => self.text(manifest),
        }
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
        match self.mirror {
            Some(_) => Ok(fs_err::write(path, content)?),
            None => plan::replace_file(&self.session.project, paths::real(path)?, content),
        }
    }

    /// Cargo drops a manifest's CRLF and byte-order mark.
    fn keep_line_ends(&self) -> Result<()> {
        for (path, before) in &self.before {
            let before = String::from_utf8_lossy(before);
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
            if now != before && now != kept {
                self.replace(path, &kept)?;
            }
        }
        Ok(())
    }

    fn restore(&self) {
        for (path, before) in &self.before {
            if text::read_bytes(path).ok().flatten().as_ref() == Some(before) {
                continue;
            }
            // On a full disk, there is room only in the file itself.
            match (self.replace(path, &String::from_utf8_lossy(before)))
                .or_else(|_| fs_err::write(path, before))
            {
                Ok(()) => shell::status("Restored", self.session.project.show(path)),
                Err(failure) => shell::warning(failure),
            }
        }
    }
}
