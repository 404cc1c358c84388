//! Git's hooks: their scripts, and the check that they run.

mod index;
mod script;

use anyhow::Result;
use buckal_workspace::error::refusal;
use buckal_workspace::{git, paths, text};
use camino::Utf8Path;
use index::Index;
pub(crate) use script::Hooks;

use crate::generate::observe::scan;
use crate::generate::snapshot;
use crate::sync::drift::{self, Drift};
use crate::sync::stamp::{Dependence, Stamp};
use crate::sync::{self, Request, Session};
use crate::system::cargo::CargoFlags;
use crate::system::overlay::Overlay;
use crate::system::shell;

/// When the check runs, which decides whether it can still refuse.
#[derive(Clone, Copy)]
pub(crate) enum Moment {
    BeforeCommit,
    AfterRebase,
}

/// The hooks of the repository that holds the current folder.
pub(crate) fn here() -> Result<Hooks> {
    Hooks::of(&index::top()?)
}

/// The hooks of a workspace's repository, if they are installed and no other workspace needs them.
pub(crate) fn installed_only_for(workspace: &Utf8Path) -> Option<Hooks> {
    let top = git::checkout_of(workspace)?;
    let hooks = Hooks::of(top).ok().filter(Hooks::are_installed)?;
    let others = Index::of(top.to_owned(), false).ok()?.workspaces;
    let is_migrated = |other: &Utf8Path| other.join(snapshot::FILE_NAME).exists();
    others
        .iter()
        .all(|other| other == workspace || !is_migrated(other))
        .then_some(hooks)
}

/// Whether every migrated workspace of the repository is in sync as it is staged.
pub(crate) fn is_staged_in_sync(cargo: CargoFlags, moment: Moment) -> Result<bool> {
    let request = |folder: &Utf8Path| Request {
        manifest_path: Some(folder.join("Cargo.toml")),
        cargo,
        ..Request::default()
    };
    // Most repositories are one workspace, whose stamp can be checked while Git reads its index.
    let top = index::top()?;
    let trusts_copies = matches!(moment, Moment::BeforeCommit) && index::spares_copies(&top);
    let of_top = Request {
        trusts_copies,
        ..request(&top)
    };
    let (index, mut top_stamp) = std::thread::scope(|scope| {
        let stamp = scope.spawn(|| sync::fresh_stamp(&of_top).ok()?);
        (Index::of(top, trusts_copies), stamp.join().ok().flatten())
    });
    let index = index?;
    let mut checkout: Option<Overlay> = None;
    let mut is_in_sync = true;
    for workspace in &index.workspaces {
        // A fault in the working tree says nothing about what is staged.
        let early = top_stamp.take_if(|_| *workspace == index.top);
        let stamp = early.or_else(|| working_tree_stamp(&request(workspace)));
        let unstaged = stamp.as_ref().map(|stamp| unstaged(&index, stamp));
        if unstaged.as_ref().is_some_and(Vec::is_empty) {
            continue;
        }

        let overlay = match &checkout {
            Some(overlay) => overlay,
            None => checkout.insert(index.check_out()?),
        };
        let staged = request(&overlay.root.place(workspace));
        let found = Session::open(&staged).and_then(|session| drift::of(session.plan()));
        let fault = match found {
            Ok(Drift::None(_)) => continue,
            Ok(Drift::Found(what)) => what,
            Err(failure) if unstaged.is_some() => format!("{failure:#}"),
            Err(failure) => {
                let cause = overlay.root.translate(&format!("{failure:#}"));
                let hint = "run `cargo buckal migrate`, and stage what you and it have changed";
                return Err(refusal(cause, hint).context("cannot check what is staged"));
            }
        };
        is_in_sync = false;
        let fault = overlay.root.translate(&fault);
        match moment {
            Moment::BeforeCommit => shell::error(format!("as staged, {fault}")),
            Moment::AfterRebase => shell::warning(format!("after the rebase, {fault}")),
        }
        shell::help(advice(&index, workspace, unstaged));
    }
    Ok(is_in_sync)
}

/// The stamp, if the working tree is in sync.
fn working_tree_stamp(request: &Request) -> Option<Stamp> {
    if let Some(stamp) = sync::fresh_stamp(request).ok()? {
        return Some(stamp);
    }
    let session = Session::open(request).ok()?;
    match drift::of(session.plan_silently()).ok()? {
        Drift::None(pending) => pending.discard(),
        Drift::Found(_) => return None,
    }
    sync::fresh_stamp(request).ok()?
}

/// The paths where the index differs from the working tree in a way that generation could notice.
fn unstaged<'a>(index: &'a Index, stamp: &Stamp) -> Vec<&'a str> {
    let matters = |path: &&str| {
        let absolute = index.top.join(path.trim_end_matches('/'));
        let is_modified = index.modified.contains(*path);
        match stamp.dependence_on(&absolute) {
            // This one is never committed.
            _ if absolute.ends_with(".buckconfig.local") => false,
            Dependence::None if is_modified => false,
            // Cargo finds a package's README by itself, and a deleted file was not looked at.
            Dependence::None => {
                let is_readme = absolute
                    .file_name()
                    .is_some_and(|it| it.starts_with("README"));
                is_readme || index.unknown.contains(*path)
            }
            Dependence::Existence => !is_modified,
            Dependence::References if is_modified => {
                let staged = index.content(path).unwrap_or_default();
                staged.len() as u64 > text::SIZE_LIMIT
                    || scan::source(&String::from_utf8_lossy(&staged)) != scan::file(&absolute)
            }
            Dependence::References | Dependence::Content => true,
        }
    };
    let all = index.modified.iter().chain(&index.untracked);
    let paths = all.chain(&index.unknown).map(String::as_str);
    paths.filter(matters).collect()
}

/// `unstaged` is known only if the working tree is in sync.
fn advice(index: &Index, workspace: &Utf8Path, unstaged: Option<Vec<&str>>) -> String {
    let Some(unstaged) = unstaged else {
        let manifest = paths::relative(&index.top, &workspace.join("Cargo.toml"));
        let flag = match manifest.as_str() {
            "Cargo.toml" => String::new(),
            _ => format!(" --manifest-path {}", text::shell_word(&manifest)),
        };
        return format!(
            "run `cargo buckal migrate{flag}`, and stage what it writes with `git add`"
        );
    };
    let force = git::ignores(&index.top, &unstaged).then_some(" --force");
    let words: Vec<String> = unstaged.into_iter().map(text::shell_word).collect();
    format!(
        "the working tree is in sync; to commit it, run `git add{} -- {}`",
        force.unwrap_or_default(),
        words.join(" ")
    )
}
