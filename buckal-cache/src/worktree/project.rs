//! A whole project: its Cargo workspaces, its `node_modules` and its artifacts.

use std::cell::LazyCell;
use std::sync::Arc;
use std::time::SystemTime;

use anyhow::{Result, ensure};
use buckal_workspace::settings::CacheSettings;
use buckal_workspace::{git, paths};
use camino::{Utf8Path, Utf8PathBuf};

use super::discover;
use crate::cargo::{CargoCommand, CargoProject, collect_garbage};
use crate::folders::{FolderSet, Key, Lookup, node_modules};
use crate::report::{Reporter, count};
use crate::store::{Digest, Kind, Mirror, Store};

/// Trouble with the store or with one part is a warning, and the other parts go on.
pub struct Project<'a> {
    pub(super) root: &'a Utf8Path,
    /// Where the command was given.
    folder: &'a Utf8Path,
    settings: &'a CacheSettings,
    store: Option<Store>,
    mirror: Option<Arc<dyn Mirror>>,
    pub(super) reporter: &'a dyn Reporter,
}

/// The folders that a restore did not find in the store, by name.
#[derive(Default)]
pub(super) struct Lacking {
    /// With their keys at that time.
    absent: Vec<(String, Digest)>,
    /// Copied from the main checkout, whose edits must not reach the store.
    seeded: Vec<String>,
}

impl<'a> Project<'a> {
    /// `folder` is where the command was given. A store that cannot be opened costs a warning.
    pub fn new(
        root: &'a Utf8Path,
        folder: &'a Utf8Path,
        settings: &'a CacheSettings,
        reporter: &'a dyn Reporter,
    ) -> Project<'a> {
        let warn = |error: &_| reporter.warning(&format!("going on without the cache: {error:#}"));
        Project {
            root,
            folder,
            settings,
            store: Store::open().inspect_err(warn).ok(),
            mirror: None,
            reporter,
        }
    }

    /// Exchanges units with other machines.
    pub fn with_mirror(mut self, mirror: Option<Arc<dyn Mirror>>) -> Project<'a> {
        self.mirror = mirror;
        self
    }

    /// Restores the project's folders, and the units of one command or else of all recent ones.
    pub fn restore(&self, command: Option<&CargoCommand>) -> Result<()> {
        command.map(CargoCommand::check_cached).transpose()?;
        self.restore_from(command, None);
        Ok(())
    }

    /// Saves the project's folders and units. A failure costs a warning.
    pub fn save(&self) {
        self.save_lacking(&Lacking::default());
    }

    /// `main` is this project's root in the main checkout, to seed from.
    pub(super) fn restore_from(
        &self,
        command: Option<&CargoCommand>,
        main: Option<&Utf8Path>,
    ) -> Lacking {
        let mut lacking = Lacking::default();
        let Some(store) = &self.store else {
            return lacking;
        };
        let folders = discover::own_folders(self.root);
        let is_main_busy = LazyCell::new(|| main.is_some_and(is_building));
        // Folders go first: they may be inputs of Cargo's units.
        for set in self.folder_sets(&folders) {
            let name = set.name();
            if !set.existing(self.root).is_empty() {
                self.reporter.detail("Keeping", &format!("{name} as it is"));
                continue;
            }
            let restored = set.key(self.root).and_then(|key| {
                match set.restore(store, self.root, &key)? {
                    Lookup::Hit(()) => self
                        .reporter
                        .status("Restored", &format!("{name} from the cache")),
                    _ if main.is_some_and(|it| self.seed(store, &set, &key, it, *is_main_busy)) => {
                        lacking.seeded.push(name.clone());
                    }
                    Lookup::Miss(reason) => {
                        self.reporter
                            .status("Missing", &format!("{name}: {reason}"));
                        lacking.absent.push((name.clone(), key.digest));
                    }
                }
                Ok(())
            });
            self.warn(&format!("restore {name}"), restored);
        }
        if let Some(command) = command {
            self.warn(
                "restore Cargo's units",
                command.restore(store, self.mirror.as_deref(), self.reporter),
            );
        } else {
            for workspace in self.workspaces(&folders) {
                let inside = workspace.root().strip_prefix(self.root).ok();
                let seed = main
                    .filter(|_| store.is_writable())
                    .zip(inside)
                    .map(|(main, inside)| main.join(inside));
                let seed = seed.map(|it| it.components().collect::<Utf8PathBuf>());
                let place = self.place(&workspace);
                let restored = workspace.restore(store, seed.as_deref(), &place, self.reporter);
                self.warn(&format!("restore Cargo's units{place}"), restored);
            }
        }
        if store.is_writable() {
            let noted = store.publish(Kind::Build, self.restore_key(), &[], b"");
            self.warn("write to the cache", noted.map(drop));
        }
        lacking
    }

    pub(super) fn save_lacking(&self, lacking: &Lacking) {
        let Some(store) = &self.store else {
            return;
        };
        if !store.is_writable() {
            let message = format!("the save: `{}` is read-only", store.root());
            return self.reporter.status("Skipping", &message);
        }
        let folders = discover::own_folders(self.root);
        for set in self.folder_sets(&folders) {
            let name = set.name();
            if set.existing(self.root).is_empty() || lacking.seeded.contains(&name) {
                continue;
            }
            let saved = set.key(self.root).and_then(|key| {
                let before = lacking.absent.iter().find(|(other, _)| *other == name);
                let just_made = before.is_some_and(|(_, digest)| *digest == key.digest);
                if set.save(store, self.root, &key, just_made)? {
                    self.reporter.status("Saved", &name);
                }
                Ok(())
            });
            self.warn(&format!("save {name}"), saved);
        }
        let restored_at = self.restored_at(store);
        for workspace in self.workspaces(&folders) {
            let place = self.place(&workspace);
            let saved = workspace.save(store, restored_at, self.reporter);
            let saved = saved.map(|units| {
                let message = format!("{}{place}", count(units, "new unit"));
                self.reporter.status("Saved", &message);
            });
            self.warn(&format!("save Cargo's units{place}"), saved);
        }
        collect_garbage(store, self.reporter);
    }

    /// This project's root in the main checkout, when this is another one.
    pub(super) fn in_main_checkout(&self) -> Option<Utf8PathBuf> {
        let checkout = git::checkout_of(self.root).filter(|it| git::is_linked_worktree(it))?;
        let main = git::worktrees(checkout).ok()?.into_iter().next()?;
        let root = main.join(self.root.strip_prefix(checkout).ok()?);
        paths::real(&root).ok()
    }

    fn seed(&self, store: &Store, set: &FolderSet, key: &Key, main: &Utf8Path, busy: bool) -> bool {
        let seed = || {
            ensure!(!busy, "a build is running there");
            set.seed(store, self.root, key, main)
        };
        let what = format!("{} from `{main}`", set.name());
        let seeded = seed();
        match &seeded {
            Ok(()) => self.reporter.status("Seeded", &what),
            Err(reason) => self
                .reporter
                .detail("Skipping", &format!("{what}: {reason:#}")),
        }
        seeded.is_ok()
    }

    fn folder_sets(&self, folders: &[Utf8PathBuf]) -> Vec<FolderSet<'a>> {
        let installs = node_modules(self.root, folders).into_iter();
        let artifacts = self.settings.artifacts.iter().map(FolderSet::Artifact);
        installs.map(FolderSet::Node).chain(artifacts).collect()
    }

    /// Those with a lockfile, and the one that the command was given in, which may lack one.
    fn workspaces(&self, folders: &[Utf8PathBuf]) -> Vec<CargoProject> {
        let here = self
            .folder
            .ancestors()
            .take_while(|it| it.starts_with(self.root));
        let here = here.filter(|it| it.join("Cargo.toml").is_file()).take(1);
        let locked = folders.iter().map(Utf8PathBuf::as_path);
        let mut workspaces: Vec<CargoProject> = Vec::new();
        for folder in locked.filter(|it| is_locked_workspace(it)).chain(here) {
            if workspaces.iter().any(|known| known.root() == folder) {
                continue;
            }
            match CargoProject::locate(folder) {
                Ok(found) if workspaces.iter().any(|known| known.root() == found.root()) => {}
                Ok(found) => workspaces.push(found.with_mirror(self.mirror.clone())),
                Err(error) => self
                    .reporter
                    .warning(&format!("passing over `{folder}`: {error:#}")),
            }
        }
        workspaces
    }

    /// Where a workspace is, as the end of a message.
    fn place(&self, workspace: &CargoProject) -> String {
        match workspace.root().strip_prefix(self.root) {
            Ok(inside) if !inside.as_str().is_empty() => format!(" for `{inside}`"),
            _ => String::new(),
        }
    }

    /// The key of an empty entry whose time is that of this checkout's last restore.
    fn restore_key(&self) -> Digest {
        Digest::of_parts(["restored", self.root.as_str()])
    }

    fn restored_at(&self, store: &Store) -> Option<SystemTime> {
        let entries = store.variants(Kind::Build, self.restore_key());
        entries.first().map(|entry| entry.last_used)
    }

    fn warn(&self, action: &str, outcome: Result<()>) {
        if let Err(error) = outcome {
            self.reporter
                .warning(&format!("cannot {action}: {error:#}"));
        }
    }
}

fn is_locked_workspace(folder: &Utf8Path) -> bool {
    folder.join("Cargo.lock").is_file() && folder.join("Cargo.toml").is_file()
}

/// Whether Cargo is at work anywhere in a project.
fn is_building(root: &Utf8Path) -> bool {
    let folders = discover::own_folders(root).into_iter();
    let workspaces = folders.filter(|folder| is_locked_workspace(folder));
    let mut workspaces = workspaces.flat_map(|folder| CargoProject::locate(&folder));
    workspaces.any(|workspace| workspace.is_busy())
}
