//! Runs the pipeline: load, resolve, lower, diff, render, apply. Every command that syncs does it here.

mod stamping;

use std::time::Instant;

use anyhow::Result;
use camino::{Utf8Path, Utf8PathBuf};

use crate::catalog::Catalog;
use crate::error::{NeedsFlag, refusal};
use crate::load::metadata::{CargoFlags, StaleLockfile};
use crate::load::{self, Workspace};
use crate::lower::{self, Lowered};
use crate::plan::{self, Plan, Wishes};
use crate::project::{self, Init, Lock, Project};
use crate::settings::{self, Settings};
use crate::snapshot::{self, Snapshot};
use crate::spare::{self, Spare};
use crate::stamp::{Observer, Stamp};
use crate::{edit, error, mirror, shell, text};

/// What a run leaves in the workspace if it is killed.
const TRANSIENT: [&str; 5] = [
    plan::STAGING,
    spare::LOCKFILE,
    spare::NO_LOCKFILE,
    spare::ROOT,
    spare::MEMBER,
];

#[derive(Clone, Default)]
pub(crate) struct Request {
    pub(crate) manifest_path: Option<Utf8PathBuf>,
    pub(crate) init: Init,
    pub(crate) vendor: bool,
    pub(crate) no_cache: bool,
    pub(crate) merge: bool,
    pub(crate) cargo: CargoFlags,
}

impl Request {
    /// Gives a refusal that names a flag the whole command to run.
    fn advise(&self, failure: anyhow::Error) -> anyhow::Error {
        let Some(needs) = failure.downcast_ref::<NeedsFlag>() else {
            return failure;
        };
        let has =
            |flag: &str, is_given: bool| (is_given || needs.flag == flag).then(|| flag.to_owned());
        let init = match &self.init {
            Init::At(root) => Some(format!("--init {}", text::shell_word(root.as_str()))),
            init => has("--init", matches!(init, Init::Nearest)),
        };
        let manifest = self
            .manifest_path
            .as_ref()
            .map(|path| format!("--manifest-path {}", text::shell_word(path.as_str())));
        let flags = [
            init,
            has("--merge", self.merge),
            has("--vendor", self.vendor),
            manifest,
        ];
        let flags: Vec<String> = flags.into_iter().flatten().collect();
        refusal(
            &needs.subject,
            format!(
                "run `cargo buckal migrate {}`{}",
                flags.join(" "),
                needs.purpose
            ),
        )
    }
}

/// Brings the generated files in line with Cargo's, and says what it did.
pub(crate) fn run(request: &Request) -> Result<Catalog> {
    if let Some(stamp) = fresh_stamp(request)? {
        stamp.warnings.iter().for_each(shell::warning);
        return Ok(stamp.catalog);
    }
    let mut session = Session::open(request)?;
    match session.prepare_to_write() {
        Ok(lockfile) => {
            (session.plan().and_then(Pending::apply)).inspect_err(|_| lockfile.restore())
        }
        // A checkout that is read-only may well be in sync.
        Err(unwritable) => {
            session.request.cargo.locked = true;
            match session.plan() {
                Err(stale) if error::is::<StaleLockfile>(&stale) => Err(unwritable),
                planned => planned?.apply(),
            }
        }
    }
}

/// The stamp, if it shows that there is nothing to do. This starts no process.
pub(crate) fn fresh_stamp(request: &Request) -> Result<Option<Stamp>> {
    if request.no_cache || request.vendor || !matches!(request.init, Init::No) {
        return Ok(None);
    }
    let (_, workspace) = locate(request)?;
    let Some(mut stamp) = Stamp::load(&workspace) else {
        return Ok(None);
    };
    if let Err(what) = stamp.check(&workspace) {
        shell::verbose("Dirty", format!("{what} has changed"));
        return Ok(None);
    }
    shell::verbose("Fresh", "nothing has changed since the last run");
    Ok(Some(stamp))
}

/// The manifest that the user started from, and the root of its workspace.
pub(crate) fn locate(request: &Request) -> Result<(Utf8PathBuf, Utf8PathBuf)> {
    locate_with(request, &Observer::new())
}

fn locate_with(request: &Request, observer: &Observer) -> Result<(Utf8PathBuf, Utf8PathBuf)> {
    let manifest = project::find_manifest(request.manifest_path.as_deref())?;
    let workspace = project::find_workspace(manifest.parent().unwrap_or(&manifest), observer)?;
    Ok((manifest, workspace))
}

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
        let (_, workspace) = locate_with(request, &observer)?;
        let settings = Settings::load(&workspace)?;
        let searched = project::search_project_root(&workspace, &observer)?;
        // Starting Buck2 takes long, and once it has agreed with the search, it will again.
        let is_new = !workspace
            .join(project::THIRD_PARTY)
            .join("workspace.bzl")
            .exists();
        let ask = || project::ask_buck2(&settings.buck2(), &workspace);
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
            lacked_lockfile: spare::lacked_lockfile(&workspace),
            _lock: lock,
        })
    }

    /// Clears what a killed run has left, and guards the lockfile.
    pub(crate) fn prepare_to_write(&self) -> Result<Spare> {
        plan::clear_staging(&self.project)?;
        Spare::of_lockfile(&self.project.workspace)
    }

    /// Reads everything anew and writes nothing, though Cargo may write its lockfile.
    pub(crate) fn plan(&self) -> Result<Pending> {
        self.plan_silently().inspect(Pending::warn)
    }

    pub(crate) fn plan_silently(&self) -> Result<Pending> {
        self.plan_with(self.request.cargo, Observer::new())
    }

    /// The plan for the manifests and lockfile in a mirror.
    pub(crate) fn plan_in(&self, mirror: &mirror::Root) -> Result<Pending> {
        self.plan_with(self.request.cargo, Observer::through(mirror.clone()))
    }

    /// A lockfile that is out of date is updated in a mirror only.
    pub(crate) fn plan_without_writing(&self) -> Result<Pending> {
        let (asked, locked) = (self.request.cargo, true);
        match self.plan_with(CargoFlags { locked, ..asked }, Observer::new()) {
            Err(stale) if !asked.locked && error::is::<StaleLockfile>(&stale) => {
                edit::Files::rehearse(self, None)?.plan()
            }
            planned => planned,
        }
    }

    fn plan_with(&self, flags: CargoFlags, observer: Observer) -> Result<Pending> {
        let request = &self.request;
        let (manifest, root) = locate_with(request, &observer)?;
        let progress = shell::progress("Resolving", "the workspace");
        project::search_project_root(&root, &observer)?;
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

impl Pending {
    pub(crate) fn warn(&self) {
        self.warnings.iter().for_each(shell::warning);
    }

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
    pub(crate) fn apply(self) -> Result<Catalog> {
        plan::apply(&self.plan.edits, &self.project)?;
        spare::forget(&self.project.workspace);
        self.show();
        self.plan.welcome(&self.project, &self.workspace);
        let catalog = self.catalog();
        self.stamp(catalog.clone());
        Ok(catalog)
    }

    /// For a plan that is not applied: if it is empty, the next run can be quick too.
    pub(crate) fn discard(self) {
        let is_left = |name: &&str| self.project.workspace.join(name).exists();
        if self.plan.edits.is_empty() && !TRANSIENT.iter().any(is_left) {
            let catalog = self.catalog();
            self.stamp(catalog);
        }
    }

    fn catalog(&self) -> Catalog {
        Catalog::of(&self.project, &self.workspace, &self.lowered)
    }

    fn stamp(self, catalog: Catalog) {
        if stamping::observe_outcome(
            &self.project,
            &self.workspace.tree,
            &self.plan,
            &self.observer,
        ) {
            Stamp::save(
                &self.project.workspace,
                &self.observer,
                self.warnings.clone(),
                catalog,
            );
        }
        // Freeing a large graph takes a while, and nothing waits for it.
        let _ = std::thread::Builder::new().spawn(move || drop(self));
    }
}
