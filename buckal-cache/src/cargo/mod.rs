//! The front end for Cargo: it puts verified units into the build folder, and plain Cargo runs.
//!
//! Cargo trusts whatever it finds there, so every judgement is made here. Any doubt is a miss.

mod formats;
mod project;
mod transfer;
pub(crate) mod validity;

use std::ffi::OsString;
use std::process::ExitStatus;
use std::sync::Arc;
use std::time::SystemTime;

use anyhow::{Context, Result, ensure};
use camino::Utf8Path;

use self::formats::invocation::Invocation;
use self::formats::layout::{Locks, UnitName};
use self::formats::site::BuildSite;
pub(crate) use self::project::CargoProject;
use self::transfer::plan;
use self::transfer::session::{Sequel, Session, Tally, profiles_of};
use self::transfer::unit_index::UnitIndex;
use self::validity::host::Host;
use self::validity::provenance::Witness;
use self::validity::watching::{self, Sightings, Watcher};
use crate::report::count;
use crate::store::{Limits, Mirror, Store};
use crate::{Reporter, platform, process};

/// Cargo's command line, without the word `cargo`.
pub struct CargoCommand {
    arguments: Vec<OsString>,
    invocation: Invocation,
    mirror: Option<Arc<dyn Mirror>>,
}

impl CargoCommand {
    /// `arguments` are the words after `cargo`, as they would be typed in `folder`.
    pub fn new(folder: &Utf8Path, arguments: Vec<OsString>) -> CargoCommand {
        let invocation = Invocation::parse(folder, &arguments);
        CargoCommand {
            arguments,
            invocation,
            mirror: None,
        }
    }

    /// Exchanges units with other machines.
    pub fn with_mirror(self, mirror: Option<Arc<dyn Mirror>>) -> CargoCommand {
        CargoCommand { mirror, ..self }
    }

    /// Whether the arguments ask Cargo to be quiet.
    pub fn is_quiet(&self) -> bool {
        self.invocation.is_quiet()
    }

    /// Whether the arguments ask Cargo to be verbose.
    pub fn is_verbose(&self) -> bool {
        self.invocation.is_verbose()
    }

    /// Restores, runs Cargo and saves. The only error is that Cargo cannot be started.
    pub fn run(&self, reporter: &dyn Reporter) -> Result<ExitStatus> {
        let warn = |error: &_| reporter.warning(&format!("building without the cache: {error:#}"));
        // Cargo is about to report any trouble with the workspace, and better.
        let locate = || BuildSite::locate(&self.invocation).ok();
        let Some(workspace) = &self.invocation.is_cached().then(locate).flatten() else {
            return run(&mut self.cargo());
        };
        let opened = Store::open().and_then(|store| Ok((store, Host::new(workspace)?)));
        let Ok((store, host)) = &opened.inspect_err(warn) else {
            return run(&mut self.cargo());
        };
        let session = Session {
            store,
            mirror: self.mirror.as_deref(),
            workspace,
            host,
            reporter,
        };
        match session.plan().inspect_err(warn) {
            Ok(Some(units)) => self.run_cached(&session, units),
            Ok(None) => {
                let status = run(&mut self.cargo())?;
                if status.success() {
                    reporter.warning(&format!(
                        "nothing was cached, because Cargo failed in a scratch folder; \
                         check that `{}` has room and lets programs run",
                        store.root()
                    ));
                }
                Ok(status)
            }
            Err(_) => run(&mut self.cargo()),
        }
    }

    fn run_cached(&self, session: &Session, units: Vec<UnitName>) -> Result<ExitStatus> {
        let Session {
            store,
            workspace,
            host,
            reporter,
            ..
        } = *session;
        let mut cargo = self.cargo();
        let obstacle = watching::obstacle(host.config());
        let start = || obstacle.map_or_else(|| Watcher::start(&mut cargo, workspace, store), Err);
        let watcher = store.is_writable().then(start).and_then(|started| {
            let say = |reason: &_| {
                reporter.detail("Guessing", &format!("what each step reads: {reason}"))
            };
            started.inspect_err(say).ok()
        });
        let sequel = watcher
            .as_ref()
            .map_or(Sequel::Build, |_| Sequel::WatchedBuild);
        let restored = session.restore(&units, sequel).inspect_err(|error| {
            reporter.warning(&format!("cannot restore from the cache: {error:#}"));
        });
        let tally = restored.unwrap_or_default();
        tally.report("", reporter);
        let began = platform::time_in(&workspace.build).unwrap_or_else(|_| SystemTime::now());
        let status = run(&mut cargo);
        let sightings = watcher.and_then(Watcher::finish).unwrap_or_default();
        if let Err(error) = save_after_run(session, units, tally, began, &sightings) {
            reporter.warning(&format!("cannot save to the cache: {error:#}"));
        }
        collect_garbage(store, reporter);
        status
    }

    fn cargo(&self) -> std::process::Command {
        let mut cargo = self.invocation.cargo();
        let skipped = usize::from(!self.invocation.toolchain().is_empty());
        cargo.args(&self.arguments[skipped..]);
        cargo
    }

    /// Restores what the command needs, without running it.
    pub(crate) fn restore(
        &self,
        store: &Store,
        mirror: Option<&dyn Mirror>,
        reporter: &dyn Reporter,
    ) -> Result<()> {
        let workspace = &BuildSite::locate(&self.invocation)?;
        let session = Session {
            store,
            mirror,
            workspace,
            host: &Host::new(workspace)?,
            reporter,
        };
        let units = session.plan()?.context("Cargo rejects the command")?;
        session
            .restore(&units, Sequel::Nothing)?
            .report("", reporter);
        Ok(())
    }

    pub(crate) fn check_cached(&self) -> Result<()> {
        ensure!(
            self.invocation.is_cached(),
            "only `build`, `check`, `test`, `bench`, `clippy`, `run` and `nextest run` are cached"
        );
        Ok(())
    }
}

fn run(cargo: &mut std::process::Command) -> Result<ExitStatus> {
    process::run_in_front(cargo).context("cannot run `cargo`")
}

fn save_after_run(
    session: &Session,
    units: Vec<UnitName>,
    tally: Tally,
    began: SystemTime,
    sightings: &Sightings,
) -> Result<()> {
    let Session {
        store,
        workspace,
        reporter,
        ..
    } = *session;
    if units.is_empty() || !workspace.build.exists() {
        return Ok(());
    }
    let locks = Locks::wait_for(&workspace.build, &profiles_of(&units), reporter)?;
    let summary = session.close(&locks, tally, began)?;
    let saved = session
        .save(&locks, Witness::RanCargo(began), sightings)
        .and_then(|(saved, _)| {
            if saved > 0 {
                reporter.detail("Saved", &count(saved, "unit"));
            }
            session.exchange().publish(&locks);
            plan::remember(store, workspace, workspace.invocation.selection(), units)
        });
    reporter.status("Cache", &summary);
    saved
}

/// A unit that the cache did not give to the last build.
#[non_exhaustive]
pub struct Miss {
    /// The name of the unit's package.
    pub package: String,
    /// Such as `library` or `build script run`.
    pub role: String,
    /// What differed from every stored variant, as a phrase.
    pub reason: String,
    /// Why the next build will miss it too.
    pub refusal: Option<String>,
}

/// The misses of the last build in a folder's workspace that needed any unit.
pub fn last_misses(folder: &Utf8Path) -> Result<Vec<Miss>> {
    let build = BuildSite::locate(&Invocation::parse(folder, &[]))?.build;
    let index = UnitIndex::read(&build);
    let misses = index.misses.iter().map(|(unit, reason)| Miss {
        package: unit.package().to_owned(),
        role: formats::layout::Built::read(&build, unit).map_or("not built".into(), |it| it.role()),
        reason: reason.clone(),
        refusal: index.refusal(unit).map(|it| it.reason.clone()),
    });
    Ok(misses.collect())
}

/// Why a build in a folder would not be watched, so that the cache has to guess what it reads.
pub fn why_not_watching(folder: &Utf8Path) -> Option<String> {
    watching::obstacle(&Invocation::parse(folder, &[]).config().unwrap_or_default())
}

/// Whether the user has chosen a wrapper for rustc, or none by setting the variable to nothing.
pub(crate) fn has_rustc_wrapper(folder: &Utf8Path) -> bool {
    let config = Invocation::parse(folder, &[]).config();
    std::env::var_os("RUSTC_WRAPPER").is_some()
        || config.is_ok_and(|config| config.build_tool("rustc-wrapper").is_some())
}

/// Runs gc when it is due.
pub(crate) fn collect_garbage(store: &Store, reporter: &dyn Reporter) {
    let collect = || Limits::from_environment().and_then(|limits| store.gc_if_due(limits));
    if let Some(Err(error)) = store.is_writable().then(collect) {
        reporter.warning(&format!("cannot tidy the cache: {error:#}"));
    }
}
