//! Runs Git.

use std::io::Write;
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
pub use buckal_prelude::facts::git::at;
use camino::{Utf8Path, Utf8PathBuf};

use crate::error::{Hint, refusal};
use crate::paths;
use crate::reader::Reader;

/// Keeps a hook's repository from a command that is to work on another.
pub fn forget_repository(command: &mut Command) {
    for (name, _) in at(".").get_envs() {
        command.env_remove(name);
    }
}

/// Git with the index that is being committed. `top` is the root of the working tree.
pub fn as_in_hook(top: &Utf8Path) -> Command {
    let mut command = Command::new("git");
    command.current_dir(top).stdin(Stdio::null());
    command
}

/// Runs Git and gives its output. A failure carries Git's own message.
pub fn bytes(command: &mut Command) -> Result<Vec<u8>> {
    let output = command.output().context("cannot run `git`");
    let output = output.hint("install Git, and check that it is on PATH")?;
    if !output.status.success() {
        let said = String::from_utf8_lossy(&output.stderr);
        let name = command.get_args().next().unwrap_or_default().display();
        let failure = refusal(said.trim_end(), "correct what Git reports");
        return Err(failure.context(format!("`git {name}` failed")));
    }
    Ok(output.stdout)
}

/// The output, without its last line end.
pub fn text(command: &mut Command) -> Result<String> {
    let text = String::from_utf8_lossy(&bytes(command)?).into_owned();
    Ok(text.trim_end_matches(['\r', '\n']).to_owned())
}

/// Whether `git add` would refuse any of these.
pub fn ignores(folder: &Utf8Path, paths: &[&str]) -> bool {
    bytes(at(folder).args(["check-ignore", "--"]).args(paths)).is_ok()
}

/// The entries of a command that was given `-z`.
pub fn entries(command: &mut Command) -> Result<Vec<String>> {
    let bytes = bytes(command)?;
    let text = String::from_utf8_lossy(&bytes);
    Ok(text.split_terminator('\0').map(str::to_owned).collect())
}

/// The root of the checkout that holds a folder.
pub fn checkout_of(folder: &Utf8Path) -> Option<&Utf8Path> {
    folder.ancestors().find(|it| it.join(".git").exists())
}

/// Like [`checkout_of`], but the home folder does not count: a person may keep it in Git, and it is no project.
pub fn repository_of<'a>(folder: &'a Utf8Path, reader: &dyn Reader) -> Option<&'a Utf8Path> {
    let home = paths::user_home();
    let mut folders = folder.ancestors().filter(|it| Some(*it) != home.as_deref());
    folders.find(|it| reader.exists(&it.join(".git")))
}

/// Whether a folder is a linked worktree, as opposed to a clone or a submodule.
pub fn is_linked_worktree(folder: &Utf8Path) -> bool {
    let pointer = fs_err::read_to_string(folder.join(".git")).unwrap_or_default();
    let parent = Utf8Path::new(pointer.trim_end()).parent();
    parent.is_some_and(|parent| parent.ends_with("worktrees"))
}

/// The checkouts of a repository, the main one first.
pub fn worktrees(folder: &Utf8Path) -> Result<Vec<Utf8PathBuf>> {
    let list = ask(folder, &["worktree", "list", "--porcelain"])?;
    let paths = list.lines().filter_map(|it| it.strip_prefix("worktree "));
    Ok(paths.map(Utf8PathBuf::from).collect())
}

/// The `HEAD` commit and its nearest tag, which scripts put into version strings, and the files
/// that change when those do.
pub fn head(checkout: &Utf8Path) -> Result<(String, Vec<Utf8PathBuf>)> {
    if ask(checkout, &["rev-parse", "--verify", "HEAD"]).is_err() {
        return Ok((String::new(), Vec::new()));
    }
    let describe = ["describe", "--tags", "--always", "--long", "--abbrev=64"];
    let description = ask(checkout, &describe)?;
    let branch = ask(checkout, &["rev-parse", "--symbolic-full-name", "HEAD"])?;
    let mut locate = vec!["rev-parse"];
    for name in ["HEAD", "logs/HEAD", "refs/tags", branch.trim()] {
        locate.extend(["--git-path", name]);
    }
    let files = ask(checkout, &locate)?;
    let files = files.lines().map(|file| checkout.join(file));
    Ok((description, files.collect()))
}

/// Keeps a path, in any folder, out of commits. The pattern goes into the repository's own list,
/// which is in no commit and covers its worktrees. Outside a repository there is nothing to do.
pub fn exclude(folder: &Utf8Path, path: &str) -> Result<()> {
    if ask(folder, &["check-ignore", "--no-index", path]).is_ok() {
        return Ok(());
    }
    let Ok(list) = ask(folder, &["rev-parse", "--git-path", "info/exclude"]) else {
        return Ok(());
    };
    let list = folder.join(list);
    fs_err::create_dir_all(list.with_file_name(""))?;
    let mut options = fs_err::OpenOptions::new();
    let mut file = options.append(true).create(true).open(list)?;
    Ok(writeln!(file, "\n**/{path}")?)
}

fn ask(folder: &Utf8Path, arguments: &[&str]) -> Result<String> {
    text(at(folder).args(arguments))
}
