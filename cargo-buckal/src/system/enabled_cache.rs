//! A checkout's choice of cache, and the server or the service behind it.

use std::process::Command;
use std::sync::Arc;

use anyhow::{Context, Result};
use buckal_cache::store::Mirror;
use buckal_cache::{cache_folder, project_root};
use buckal_remote::{Client, Daemon, EnabledCache, EnablingFile, Endpoint, ServiceMirror};
use buckal_workspace::buckconfig::Buckconfig;
use buckal_workspace::error::{Hint, refusal};
use buckal_workspace::reader::Disk;
use buckal_workspace::{git, paths, settings, text};
use camino::Utf8Path;

use super::shell;

/// What `buck2 init` chooses. It neither reads a cache nor writes to one.
const STOCK_PLATFORM: &str = "prelude//platforms:default";
const OUR_PLATFORM: &str = "buckal//platforms:host";

/// Gets the cache ready for a build of a workspace, and gives the arguments to add to
/// Buck2's. Any trouble is a warning, and the build goes on without the cache.
pub(crate) fn ready_for_buck2(workspace: &Utf8Path) -> Vec<String> {
    let file = EnablingFile::around(workspace, || workspace.to_owned());
    let outcome = file.read().and_then(|choice| match choice {
        None => Ok(false),
        Some(EnabledCache::Local) => choose_local(&file).map(|()| true),
        Some(EnabledCache::Remote(service)) => Client::connect(&service).map(|_| true),
    });
    match outcome {
        // The cache was enabled before the project had our cell.
        Ok(true) if platform(file.root()).as_deref() == Some(STOCK_PLATFORM) => {
            vec![format!("--config=build.execution_platforms={OUR_PLATFORM}")]
        }
        Ok(_) => Vec::new(),
        Err(error) => {
            shell::warning(format!("building without the cache: {error:#}"));
            vec!["--config=buckal_cache.enabled=false".to_owned()]
        }
    }
}

/// The team's service for the Cargo cache, if the checkout has chosen one.
pub(crate) fn mirror(folder: &Utf8Path) -> Option<Arc<dyn Mirror>> {
    match locate(folder).read() {
        Ok(Some(EnabledCache::Remote(service))) => Some(Arc::new(ServiceMirror::new(*service))),
        Ok(_) => None,
        Err(error) => {
            shell::warning(format!("going on without a remote cache: {error:#}"));
            None
        }
    }
}

/// The file of the project that holds a folder.
pub(crate) fn locate(folder: &Utf8Path) -> EnablingFile {
    EnablingFile::around(folder, || {
        let root = project_root(folder, settings::FILE_NAME);
        // A choice stays in force where it was made, though the settings may have moved since.
        let top = git::repository_of(folder, &Disk).unwrap_or(&root);
        let mut folders = folder.ancestors().take_while(|it| it.starts_with(top));
        let chosen = folders.find(|it| it.join(EnablingFile::NAME).exists());
        chosen.map_or(root.clone(), Utf8Path::to_owned)
    })
}

/// Records a choice where Git will not commit it.
pub(crate) fn choose(file: &EnablingFile, choice: &EnabledCache) -> Result<()> {
    let unrivalled = file.check_unrivalled();
    unrivalled.hint("remove that setting, or go on with your own cache")?;
    let root = file.root();
    if paths::user_home().is_some_and(|home| home == root) && !root.join("Cargo.toml").exists() {
        return Err(refusal(
            format!(
                "`{root}` is your home folder, where Buck2 would take the setting for every project"
            ),
            "run this in a project",
        ));
    }
    git::exclude(root, EnablingFile::NAME)?;
    match choice {
        EnabledCache::Local => choose_local(file),
        EnabledCache::Remote(service) => file.write_remote(service),
    }
}

/// Buck2 uses a cache only if its execution platform says so. Ours replaces the stock one.
pub(crate) fn adopt_platform(root: &Utf8Path) -> Result<()> {
    let path = root.join(".buckconfig");
    let mut config = Buckconfig::new(text::read(&path)?.unwrap_or_default());
    let has_our_cell = config.cells().any(|(name, _)| name == "buckal");
    let is_shared = config.get("build", "execution_platforms") == platform(root);
    match platform(root).as_deref() {
        None | Some(OUR_PLATFORM) => {}
        Some(STOCK_PLATFORM) if has_our_cell && is_shared => {
            config.set("build", "execution_platforms", OUR_PLATFORM);
            fs_err::write(&path, config.text())?;
            let message = format!("`.buckconfig`: the execution platform is now `{OUR_PLATFORM}`");
            shell::status("Updating", message);
        }
        Some(other) => shell::warning(format!(
            "Buck2 uses the cache only if the execution platform `{other}` lets it; \
             if it does not, set `build.execution_platforms` to `{OUR_PLATFORM}`"
        )),
    }
    Ok(())
}

fn platform(root: &Utf8Path) -> Option<String> {
    [".buckconfig.local", ".buckconfig"]
        .iter()
        .find_map(|name| {
            let config = Buckconfig::new(text::read(&root.join(name)).ok()??);
            config.get("build", "execution_platforms")
        })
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

fn choose_local(file: &EnablingFile) -> Result<()> {
    let daemon = daemon()?;
    file.write_local(&daemon, &start_server(&daemon)?)
}
