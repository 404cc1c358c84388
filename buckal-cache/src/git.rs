//! What the cache asks of Git.

use std::process::Command;

use anyhow::Result;
use camino::{Utf8Path, Utf8PathBuf};

use crate::process;

/// The root of the checkout that holds a folder.
pub(crate) fn checkout_of(folder: &Utf8Path) -> Option<&Utf8Path> {
    folder.ancestors().find(|it| it.join(".git").exists())
}

/// Whether a folder is a linked worktree, as opposed to a clone or a submodule.
pub(crate) fn is_linked_worktree(folder: &Utf8Path) -> bool {
    let pointer = fs_err::read_to_string(folder.join(".git")).unwrap_or_default();
    let parent = Utf8Path::new(pointer.trim_end()).parent();
    parent.is_some_and(|parent| parent.ends_with("worktrees"))
}

/// The checkouts of a repository, the main one first.
pub(crate) fn worktrees(folder: &Utf8Path) -> Result<Vec<Utf8PathBuf>> {
    let list = git(folder, &["worktree", "list", "--porcelain"])?;
    let paths = list.lines().filter_map(|it| it.strip_prefix("worktree "));
    Ok(paths.map(Utf8PathBuf::from).collect())
}

/// The `HEAD` commit and its nearest tag, which scripts put into version strings, and the files
/// that change when those do.
pub(crate) fn head(checkout: &Utf8Path) -> Result<(String, Vec<Utf8PathBuf>)> {
    if git(checkout, &["rev-parse", "--verify", "HEAD"]).is_err() {
        return Ok((String::new(), Vec::new()));
    }
    let describe = ["describe", "--tags", "--always", "--long", "--abbrev=64"];
    let description = git(checkout, &describe)?;
    let branch = git(checkout, &["rev-parse", "--symbolic-full-name", "HEAD"])?;
    let mut locate = vec!["rev-parse"];
    for name in ["HEAD", "logs/HEAD", "refs/tags", branch.trim()] {
        locate.extend(["--git-path", name]);
    }
    let files = git(checkout, &locate)?;
    let files = files.lines().map(|file| checkout.join(file));
    Ok((description, files.collect()))
}

fn git(folder: &Utf8Path, arguments: &[&str]) -> Result<String> {
    process::output(Command::new("git").current_dir(folder).args(arguments))
}
