//! Runs the pipeline: load, resolve, lower, diff, render, apply. Every command that syncs does it here.

use anyhow::Result;
use camino::{Utf8Path, Utf8PathBuf};
use rayon::prelude::*;

use crate::load::metadata::CargoFlags;
use crate::load::tree::Tree;
use crate::load::{self, Workspace};
use crate::lower::{self, Lowered};
use crate::plan::{self, Action, Plan, Wishes};
use crate::project::{self, Init, Lock, Project};
use crate::settings::{self, Settings};
use crate::stamp::{Observer, Stamp};
use crate::{shell, snapshot, text};

#[derive(Clone, Default)]
pub(crate) struct Request {
    pub(crate) manifest_path: Option<Utf8PathBuf>,
    pub(crate) init: Init,
    pub(crate) vendor: bool,
    pub(crate) no_cache: bool,
    pub(crate) merge: bool,
    pub(crate) cargo: CargoFlags,
}

/// Brings the generated files in line with Cargo's, and says what it did.
pub(crate) fn run(request: &Request) -> Result<()> {
    if is_fresh(request)? {
        return Ok(());
    }
    let session = Session::open(request)?;
    let lockfile = Lockfile::remember(&session.project.workspace)?;
    let outcome = session.plan().and_then(Pending::apply);
    if outcome.is_err() {
        lockfile.restore();
    }
    outcome
}

/// Whether the stamp shows that there is nothing to do. This starts no process.
pub(crate) fn is_fresh(request: &Request) -> Result<bool> {
    if request.no_cache || request.vendor || !matches!(request.init, Init::No) {
        return Ok(false);
    }
    let (_, workspace) = locate(request, &Observer::new())?;
    let Some(mut stamp) = Stamp::load(&workspace) else {
        return Ok(false);
    };
    if let Err(what) = stamp.check(&workspace) {
        shell::verbose("Dirty", format!("{what} has changed"));
        return Ok(false);
    }
    shell::verbose("Fresh", "nothing has changed since the last run");
    stamp.warnings.iter().for_each(shell::warning);
    Ok(true)
}

/// The manifest that the user started from, and the root of its workspace.
fn locate(request: &Request, observer: &Observer) -> Result<(Utf8PathBuf, Utf8PathBuf)> {
    let manifest = project::find_manifest(request.manifest_path.as_deref())?;
    let workspace = project::find_workspace(manifest.parent().unwrap_or(&manifest), observer)?;
    Ok((manifest, workspace))
}

/// A project that no other run can change while this lives.
pub(crate) struct Session {
    request: Request,
    /// As it was when the session began.
    pub(crate) project: Project,
    _lock: Lock,
}

/// A plan, and what it was made from.
pub(crate) struct Pending {
    pub(crate) project: Project,
    pub(crate) workspace: Workspace,
    pub(crate) lowered: Lowered,
    pub(crate) plan: Plan,
    warnings: Vec<String>,
    observer: Observer,
}

impl Session {
    pub(crate) fn open(request: &Request) -> Result<Session> {
        let observer = Observer::new();
        let (_, workspace) = locate(request, &observer)?;
        let settings = Settings::load(&workspace)?;
        let searched = project::search_project_root(&workspace, &observer)?;
        let found =
            searched.map(|root| project::ask_buck2(settings.buck2(), &workspace).unwrap_or(root));
        let root = project::choose_root(&workspace, &request.init, found)?;
        let lock = Lock::acquire(&root)?;
        let project = Project::read(root, &workspace, &request.init, &observer)?;
        Ok(Session {
            request: request.clone(),
            project,
            _lock: lock,
        })
    }

    /// Reads everything anew and writes nothing, though Cargo may write its lockfile.
    pub(crate) fn plan(&self) -> Result<Pending> {
        let (request, observer) = (&self.request, Observer::new());
        let (manifest, root) = locate(request, &observer)?;
        project::search_project_root(&root, &observer)?;
        let project = Project::read(self.project.root.clone(), &root, &request.init, &observer)?;
        let path = root.join(settings::FILE_NAME);
        let mut settings = Settings::parse(&path, observer.read(&path)?.unwrap_or_default())?;
        let wishes = Wishes {
            init: !matches!(request.init, Init::No),
            merge: request.merge,
            ignore_snapshot: request.no_cache,
            settings: (request.vendor && !settings.vendor)
                .then(|| settings.text_with_vendor())
                .transpose()?,
        };
        if let Some(text) = &wishes.settings {
            settings = Settings::parse(&path, text.clone())?;
        }

        let workspace = load::workspace(&project, &manifest, &settings, request.cargo, &observer)?;
        let lowered = lower::lower(&project, &workspace, &settings)?;
        let stamp = Stamp::load(&root)
            .filter(|_| !request.no_cache)
            .unwrap_or_default();
        let plan = Plan::new(&project, &workspace, &lowered, &wishes, &stamp, &observer)?;
        let warnings = [settings.retired_keys(), lowered.warnings.clone()].concat();
        warnings.iter().for_each(shell::warning);
        Ok(Pending {
            project,
            workspace,
            lowered,
            plan,
            warnings,
            observer,
        })
    }
}

impl Pending {
    /// Prints one line for each thing that the plan does.
    pub(crate) fn show(&self) {
        if let Some(fault) = &self.plan.snapshot_fault {
            shell::status(
                "Rebuilding",
                format!("{}, which {fault}", snapshot::FILE_NAME),
            );
        }
        for (verb, object) in self.plan.lines() {
            shell::status(verb, object);
        }
    }

    /// Call it while the session lives.
    pub(crate) fn apply(self) -> Result<()> {
        self.plan.apply(&self.project)?;
        self.show();
        self.stamp();
        Ok(())
    }

    /// For a plan that is not applied: if it is empty, the next run can be quick too.
    pub(crate) fn discard(self) {
        if self.plan.edits.is_empty() && !self.project.workspace.join(plan::STAGING).exists() {
            self.stamp();
        }
    }

    fn stamp(self) {
        let Pending {
            project,
            workspace,
            plan,
            observer,
            warnings,
            ..
        } = self;
        let mut is_config_new = false;
        for edit in &plan.edits {
            is_config_new |= edit.path == project.root.join(".buckconfig");
            match &edit.action {
                Action::Write(content) => observer.wrote(&edit.path, Some(content.as_bytes())),
                Action::Delete
                    if edit.path.ends_with("BUCK")
                        || edit
                            .path
                            .file_name()
                            .is_some_and(|name| name.starts_with('.')) =>
                {
                    observer.wrote(&edit.path, None)
                }
                Action::Delete | Action::Copy(_) | Action::Prune => {}
            }
        }
        observer.kind(&project.workspace.join(plan::STAGING));
        plan.copies.par_iter().for_each(|(folder, identity)| {
            let list = observer
                .read_bytes(&folder.join(plan::FILE_LIST))
                .ok()
                .flatten()
                .unwrap_or_default();
            observer.vouch_for_tree(folder, &format!("{identity} {}", blake3::hash(&list)));
        });

        // Our own files have changed the listings. Anything else that is new must not go unseen.
        let Ok(project) = (if is_config_new {
            Project::read(
                project.root.clone(),
                &project.workspace,
                &Init::No,
                &observer,
            )
        } else {
            Ok(project)
        }) else {
            return;
        };
        observer.forget_listings();
        let mut tree = Tree::default();
        workspace
            .tree
            .roots
            .iter()
            .for_each(|root| tree.walk(root, &project, &observer));
        plan::dependency_folders(&project, &observer);
        let is_seen = |path: &&Utf8PathBuf| {
            tree.covers(path) || tree.unusable.contains(*path) || tree.rust_files.contains(*path)
        };
        if tree
            .discoverable()
            .filter(is_seen)
            .eq(workspace.tree.discoverable().filter(is_seen))
        {
            Stamp::save(&project.workspace, &observer, warnings);
        }
    }
}

/// Cargo may update the lockfile before a later step fails.
struct Lockfile {
    path: Utf8PathBuf,
    before: Option<Vec<u8>>,
}

impl Lockfile {
    fn remember(workspace: &Utf8Path) -> Result<Lockfile> {
        let path = workspace.join("Cargo.lock");
        Ok(Lockfile {
            before: text::read_bytes(&path)?,
            path,
        })
    }

    fn restore(self) {
        let outcome = match (text::read_bytes(&self.path), self.before) {
            (Ok(now), before) if now == before => Ok(()),
            (_, Some(before)) => fs_err::write(&self.path, before),
            (_, None) => fs_err::remove_file(&self.path),
        };
        outcome.unwrap_or_else(shell::warning);
    }
}
