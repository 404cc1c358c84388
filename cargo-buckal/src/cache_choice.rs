//! A checkout's choice of cache, and the server or the service behind it.

use std::io::Write;
use std::process::Command;
use std::sync::Arc;

use anyhow::{Context, Result};
use buckal_cache::store::Mirror;
use buckal_cache::{cache_folder, project_root};
use buckal_remote::{Choice, ChoiceFile, Client, Daemon, Endpoint, ServiceMirror};
use camino::Utf8Path;

use crate::error::Hint;
use crate::{git, settings, shell};

/// Gets the cache ready for a build of a workspace, and gives the arguments to add to
/// Buck2's. Any trouble is a warning, and the build goes on without the cache.
pub(crate) fn ready_for_buck2(workspace: &Utf8Path) -> Vec<String> {
    let file = ChoiceFile::around(workspace, || workspace.to_owned());
    let outcome = file.read().and_then(|choice| match choice {
        None => Ok(()),
        Some(Choice::Local) => choose_local(&file),
        Some(Choice::Remote(service)) => Client::connect(&service).map(drop),
    });
    match outcome {
        Ok(()) => Vec::new(),
        Err(error) => {
            shell::warning(format!("building without the cache: {error:#}"));
            vec!["--config=buckal_cache.enabled=false".to_owned()]
        }
    }
}

/// The team's service for the Cargo cache, if the checkout has chosen one.
pub(crate) fn mirror(folder: &Utf8Path) -> Option<Arc<dyn Mirror>> {
    // This runs before every cached command, so it does not ask Cargo for the root.
    let chosen = folder
        .ancestors()
        .find(|it| it.join(ChoiceFile::NAME).exists() || it.join(".git").exists());
    match ChoiceFile::in_project(chosen?.to_owned()).read() {
        Ok(Some(Choice::Remote(service))) => Some(Arc::new(ServiceMirror::new(*service))),
        Ok(_) => None,
        Err(error) => {
            shell::warning(format!("going on without a remote cache: {error:#}"));
            None
        }
    }
}

/// The file of the project that holds a folder.
pub(crate) fn locate(folder: &Utf8Path) -> ChoiceFile {
    ChoiceFile::around(folder, || project_root(folder, settings::FILE_NAME))
}

/// Records a choice where Git will not commit it.
pub(crate) fn choose(file: &ChoiceFile, choice: &Choice) -> Result<()> {
    let unrivalled = file.check_unrivalled();
    unrivalled.hint("remove that setting, or go on with your own cache")?;
    keep_from_git(file.root())?;
    match choice {
        Choice::Local => choose_local(file),
        Choice::Remote(service) => file.write_remote(service),
    }
}

/// Gives a new worktree the choice of the checkout that it was made from.
pub(crate) fn carry_over(from: &Utf8Path, to: &Utf8Path) {
    let carried = locate(from).read().and_then(|choice| match choice {
        Some(choice) => choose(&locate(to), &choice),
        None => Ok(()),
    });
    if let Err(error) = carried {
        shell::warning(format!("cannot enable the cache in `{to}`: {error:#}"));
    }
}

pub(crate) fn daemon() -> Result<Daemon> {
    Ok(Daemon::of(&cache_folder()?))
}

/// Finds the server, or starts it in the background.
pub(crate) fn start_server(daemon: &Daemon) -> Result<Endpoint> {
    let program = std::env::current_exe().context("cannot find this program's own file")?;
    let mut command = Command::new(program);
    command.args(["--quiet", "cache", "serve"]);
    daemon.start(command)
}

fn choose_local(file: &ChoiceFile) -> Result<()> {
    let daemon = daemon()?;
    file.write_local(&daemon, &start_server(&daemon)?)
}

/// The pattern goes into the repository's own list, which is in no commit and covers its worktrees.
fn keep_from_git(root: &Utf8Path) -> Result<()> {
    let git = |arguments: &[&str]| git::text(git::at(root).args(arguments));
    if git(&["check-ignore", "--no-index", ChoiceFile::NAME]).is_ok() {
        return Ok(());
    }
    let Ok(list) = git(&["rev-parse", "--git-path", "info/exclude"]) else {
        return Ok(());
    };
    let list = root.join(list);
    fs_err::create_dir_all(list.with_file_name(""))?;
    let mut file = fs_err::OpenOptions::new()
        .append(true)
        .create(true)
        .open(list)?;
    Ok(writeln!(file, "\n**/{}", ChoiceFile::NAME)?)
}
