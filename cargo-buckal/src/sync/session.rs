//! Makes plans for a project, under a lock on it.

use std::time::Instant;

use anyhow::Result;
use buckal_workspace::settings::{self, Settings};
use buckal_workspace::{error, paths, roots};
use camino::{Utf8Path, Utf8PathBuf};

use super::backups::{self, Backup};
use super::lock::Lock;
use super::pending::Pending;
use super::request::{Request, locate, locate_with};
use super::stamp::Stamp;
use crate::generate::load::metadata::StaleLockfile;
use crate::generate::load::{self};
use crate::generate::lower::{self};
use crate::generate::observe::Observer;
use crate::generate::plan::{self, Plan, Wishes};
use crate::generate::project::{self, Init, Project};
use crate::generate::snapshot::Snapshot;
use crate::model::names;
use crate::system::cargo::{self, CargoFlags};
use crate::system::overlay::{self, Overlay};
use crate::system::shell;

/// A project that no other run can change while this lives.
pub(crate) struct Session {
    pub(crate) request: Request,
    /// As it was when the session began.
    pub(crate) project: Project,
    /// What to report changes against, in place of `buckal.snap`.
    pub(crate) baseline: Option<Snapshot>,
    lacked_lockfile: bool,
    _lock: Lock,
}

impl Session {
    pub(crate) fn open(request: &Request) -> Result<Session> {
        let observer = Observer::new();
        let (_, workspace) = locate_with(request, &observer)?;
        let settings = Settings::load(&workspace)?;
        let searched = roots::search_project_root(&workspace, &observer)?;
        // Starting Buck2 takes long, and once it has agreed with the search, it will again.
        let is_new = !workspace
            .join(names::THIRD_PARTY)
            .join("workspace.bzl")
            .exists();
        let ask = || roots::ask_buck2(&settings.buck2(), &workspace);
        let is_plain = |root: &Utf8Path| !is_new && root.join(".buckroot").exists();
        let found = searched.map(|root| {
            if is_plain(&root) {
                root
            } else {
                ask().unwrap_or(root)
            }
        });
        let root = project::choose_root(&workspace, &request.init, found)
            .map_err(|it| request.advise(it))?;
        let lock = Lock::acquire(&root)?;
        let project = Project::read(root, &workspace, &request.init, &observer)
            .map_err(|it| request.advise(it))?;
        Ok(Session {
            request: request.clone(),
            project,
            baseline: None,
            lacked_lockfile: backups::lacked_lockfile(&workspace),
            _lock: lock,
        })
    }

    /// Clears what a killed run has left, and guards the lockfile.
    pub(crate) fn prepare_to_write(&self) -> Result<Backup> {
        plan::clear_staging(&self.project)?;
        Backup::of_lockfile(&self.project.workspace)
    }

    /// Reads everything anew and writes nothing, though Cargo may write its lockfile.
    pub(crate) fn plan(&self) -> Result<Pending> {
        self.plan_silently().inspect(Pending::warn)
    }

    pub(crate) fn plan_silently(&self) -> Result<Pending> {
        self.plan_with(self.request.cargo, Observer::new())
    }

    /// Copies of the lockfile, the members' manifests and `more`, which Cargo may change.
    pub(crate) fn overlay(&self, more: &[Utf8PathBuf]) -> Result<Overlay> {
        let mut copied = [&self.manifests()?, more].concat();
        copied.extend(["Cargo.toml", "Cargo.lock"].map(|name| self.project.workspace.join(name)));
        Overlay::with_copies(&copied, &paths::current_folder()?)
    }

    /// Those of the members.
    pub(crate) fn manifests(&self) -> Result<Vec<Utf8PathBuf>> {
        let members = cargo::members(&locate(&self.request)?.0)?.packages;
        Ok(members.iter().map(|it| it.manifest_path.clone()).collect())
    }

    /// The plan for the manifests and lockfile in an overlay.
    pub(crate) fn plan_in(&self, overlay: &overlay::Root) -> Result<Pending> {
        self.plan_with(self.request.cargo, Observer::through(overlay.clone()))
    }

    /// A lockfile that is out of date is updated in an overlay only.
    pub(crate) fn plan_without_writing(&self) -> Result<Pending> {
        let (asked, locked) = (self.request.cargo, true);
        match self.plan_with(CargoFlags { locked, ..asked }, Observer::new()) {
            Err(stale) if !asked.locked && error::is::<StaleLockfile>(&stale) => {
                self.plan_in(&self.overlay(&[])?.root)
            }
            planned => planned,
        }
    }

    fn plan_with(&self, flags: CargoFlags, observer: Observer) -> Result<Pending> {
        let request = &self.request;
        let (manifest, root) = locate_with(request, &observer)?;
        let progress = shell::progress("Resolving", "the workspace");
        roots::search_project_root(&root, &observer)?;
        let project = Project::read(self.project.root.clone(), &root, &request.init, &observer)?;
        let path = root.join(settings::FILE_NAME);
        let mut settings = Settings::parse(&path, observer.read(&path)?.unwrap_or_default())?;
        let wishes = Wishes {
            init: !matches!(request.init, Init::No),
            merge: request.merge,
            ignore_snapshot: request.no_cache,
            baseline: self.baseline.clone(),
            made_lockfile: self.lacked_lockfile,
            settings: (request.vendor && !settings.vendor)
                .then(|| settings.text_with_vendor())
                .transpose()?,
        };
        if let Some(text) = &wishes.settings {
            settings = Settings::parse(&path, text.clone())?;
        }

        let started = Instant::now();
        let (workspace, intact) = std::thread::scope(|scope| {
            let intact = scope.spawn(|| {
                Some(
                    Stamp::load(&root)
                        .filter(|_| !request.no_cache)?
                        .intact_trees(),
                )
            });
            let workspace = load::workspace(
                &project,
                &manifest,
                &settings,
                flags,
                request.merge,
                &observer,
            );
            (workspace, intact.join().ok().flatten().unwrap_or_default())
        });
        let workspace = workspace?;
        let loaded = started.elapsed();
        let lowered = lower::lower(&project, &workspace, &settings)?;
        let resolved = started.elapsed();
        progress.show("Comparing", format!("{} packages", lowered.packages.len()));
        let plan = Plan::new(&project, &workspace, &lowered, &wishes, &intact, &observer)
            .map_err(|it| request.advise(it))?;
        if shell::options().verbose > 1 {
            let (resolving, comparing) = (resolved - loaded, started.elapsed() - resolved);
            shell::status(
                "Timing",
                format!(
                    "loading {loaded:.0?}, resolving {resolving:.0?}, comparing {comparing:.0?}"
                ),
            );
        }
        let warnings = [
            settings.retired_keys(),
            lowered.warnings.clone(),
            plan.warnings.clone(),
        ]
        .concat();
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
