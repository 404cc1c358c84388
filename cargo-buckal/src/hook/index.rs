//! Git's index: how it differs from the working tree, and a copy of what it holds.

use std::collections::BTreeSet;
use std::process::Command;

use anyhow::Result;
use buckal_workspace::error::{Hint, refusal};
use buckal_workspace::{git, paths, settings};
use camino::{Utf8Path, Utf8PathBuf};

use crate::generate::snapshot;
use crate::model::names::{PUBLISHED, THIRD_PARTY};
use crate::system::overlay::{NO_ROOM, Overlay};
use crate::system::shell;

/// Paths are relative to `top`.
#[derive(Default)]
pub(super) struct Index {
    /// The root of the working tree.
    pub(super) top: Utf8PathBuf,
    /// The folders of the migrated workspaces.
    pub(super) workspaces: BTreeSet<Utf8PathBuf>,
    /// Files with other content in the working tree.
    pub(super) modified: BTreeSet<String>,
    /// Files and whole folders that only the working tree has, ignored or not.
    pub(super) untracked: BTreeSet<String>,
    /// Files that the working tree lacks, or that Git has been told not to compare.
    pub(super) unknown: BTreeSet<String>,
}

impl Index {
    /// This starts one process, or two if it is to pass over vendored sources.
    pub(super) fn of(top: Utf8PathBuf, trusts_copies: bool) -> Result<Index> {
        let mut index = Index {
            top,
            ..Index::default()
        };
        let mut command = git::as_in_hook(&index.top);
        command.args([
            "ls-files",
            "-z",
            "-v",
            "--directory",
            "--cached",
            "--others",
        ]);
        if trusts_copies {
            command.args(PUBLISHED.map(|it| format!("--exclude=/{THIRD_PARTY}/{it}")));
            index.compare_without_copies()?;
        } else {
            command.args(["--modified", "--deleted"]);
        }
        let listed = git::bytes(&mut command)?;
        for entry in String::from_utf8_lossy(&listed).split_terminator('\0') {
            let (tag, path) = entry.split_once(' ').unwrap_or_default();
            let workspace = workspace_of(path).map(|folder| index.top.join(folder));
            index
                .workspaces
                .extend(workspace.map(|folder| paths::normalize(&folder)));
            let set = match tag {
                "H" => continue,
                "C" => &mut index.modified,
                "?" => &mut index.untracked,
                _ => &mut index.unknown,
            };
            set.insert(path.to_owned());
        }
        index.modified.retain(|path| !index.unknown.contains(path));
        Ok(index)
    }

    /// `ls-files` would look at each file, whatever it is told to leave out.
    fn compare_without_copies(&mut self) -> Result<()> {
        let mut command = git::as_in_hook(&self.top);
        command.args([
            "diff-files",
            "-z",
            "--name-status",
            "--ignore-submodules=dirty",
            "--",
        ]);
        command.args(PUBLISHED.map(|it| format!(":(exclude){THIRD_PARTY}/{it}")));
        for [status, path] in git::entries(&mut command)?.as_chunks().0 {
            match status.as_str() {
                "D" | "U" => self.unknown.insert(path.clone()),
                _ => self.modified.insert(path.clone()),
            };
        }
        Ok(())
    }

    pub(super) fn content(&self, path: &str) -> Result<Vec<u8>> {
        git::bytes(git::as_in_hook(&self.top).args(["cat-file", "blob", &format!(":0:{path}")]))
    }

    /// An overlay in which the repository holds what is staged, and nothing else.
    pub(super) fn check_out(&self) -> Result<Overlay> {
        let _progress = shell::progress("Checking", "what is staged");
        let overlay = Overlay::new()?;
        check_out(&|| git::as_in_hook(&self.top), &self.top, &overlay)?;
        overlay.surround(self.top.parent().into_iter())?;
        Ok(overlay)
    }
}

fn check_out(git: &dyn Fn() -> Command, top: &Utf8Path, overlay: &Overlay) -> Result<()> {
    let copy = overlay.root.place(top);
    fs_err::create_dir_all(&copy).hint(NO_ROOM)?;
    let prefix = format!("--prefix={copy}/");
    let all = ["--all", "--ignore-skip-worktree-bits"];
    git::bytes(git().arg("checkout-index").args(all).arg(&prefix))
        // Git before 2.36 lacks that flag, and needs none.
        .or_else(|_| git::bytes(git().args(["checkout-index", "--all", "--force", &prefix])))?;
    let folder = git::text(git().args(["rev-parse", "--absolute-git-dir"]))?;
    fs_err::write(copy.join(".git"), format!("gitdir: {folder}\n")).hint(NO_ROOM)?;

    // `git add --intent-to-add` makes an entry that the commit will not have.
    let intended = ["diff-files", "-z", "--name-only", "--diff-filter=A"];
    for path in git::entries(git().args(intended))? {
        let _ = fs_err::remove_file(copy.join(path));
    }
    for entry in git::entries(git().args(["ls-files", "-z", "--stage"]))? {
        let submodule = entry
            .strip_prefix("160000 ")
            .and_then(|it| it.split_once('\t'));
        let folder = submodule.map(|(_, path)| top.join(path));
        if let Some(folder) = folder.filter(|folder| folder.join(".git").exists()) {
            check_out(&|| git::at(&folder), &folder, overlay)?;
        }
    }
    Ok(())
}

/// Whether the workspace at the top has vendored sources, and the commit changes nothing about them.
pub(super) fn spares_copies(top: &Utf8Path) -> bool {
    let mut command = git::as_in_hook(top);
    command.args(["diff-index", "--cached", "--quiet", "HEAD", "--"]);
    command.args([THIRD_PARTY, snapshot::FILE_NAME, settings::FILE_NAME]);
    top.join(THIRD_PARTY).join(".gitattributes").exists() && git::bytes(&mut command).is_ok()
}

/// Git starts a hook there, even where the repository is kept elsewhere.
pub(super) fn top() -> Result<Utf8PathBuf> {
    let start = paths::real(&paths::current_folder()?)?;
    if std::env::var_os("GIT_INDEX_FILE").is_some() {
        return Ok(start);
    }
    let found = git::checkout_of(&start);
    found.map(Utf8Path::to_owned).ok_or_else(|| {
        refusal(
            format!("`{start}` is not in a Git repository"),
            "run `git init`, or change to a checkout",
        )
    })
}

/// The workspace that a file shows to be migrated. A vendored crate may ship such files too.
fn workspace_of(path: &str) -> Option<&str> {
    let folder = path.strip_suffix(snapshot::FILE_NAME).or_else(|| {
        let third_party = path.strip_suffix("/workspace.bzl")?;
        third_party.strip_suffix(THIRD_PARTY)
    })?;
    let is_whole = folder.is_empty() || folder.ends_with('/');
    (is_whole && !folder.contains(THIRD_PARTY)).then_some(folder)
}
