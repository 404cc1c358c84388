//! The front end for Cargo: it puts verified units into the build folder, and plain Cargo runs.
//!
//! Cargo trusts whatever it finds there, so every judgement is made here. Any doubt is a miss.

mod formats;
mod transfer;
mod validity;

use std::ffi::OsString;
use std::process::ExitStatus;
use std::sync::Arc;
use std::time::SystemTime;

use anyhow::{Context, Result, ensure};
use camino::Utf8Path;

use self::formats::invocation::Invocation;
use self::formats::layout;
use self::formats::layout::{Locks, UnitName};
use self::formats::site::BuildSite;
use self::transfer::plan;
use self::transfer::session::{Session, Tally, profiles_of};
use self::validity::provenance::Witness;
use crate::report::{Silent, count};
use crate::store::{Limits, Mirror, Store};
use crate::{Reporter, process};

/// Cargo's command line, without the word `cargo`.
pub struct CargoCommand {
    arguments: Vec<OsString>,
    invocation: Invocation,
    mirror: Option<Arc<dyn Mirror>>,
}

/// The units are `None` when Cargo gave no list of them.
type Restored = (Store, BuildSite, Option<Vec<UnitName>>);

impl CargoCommand {
    pub fn new(folder: &Utf8Path, arguments: Vec<OsString>) -> CargoCommand {
        let invocation = Invocation::parse(folder, &arguments);
        CargoCommand {
            arguments,
            invocation,
            mirror: None,
        }
    }

    /// Exchanges dependencies' units with other machines.
    pub fn with_mirror(self, mirror: Option<Arc<dyn Mirror>>) -> CargoCommand {
        CargoCommand { mirror, ..self }
    }

    pub fn is_quiet(&self) -> bool {
        self.invocation.is_quiet()
    }

    pub fn is_verbose(&self) -> bool {
        self.invocation.is_verbose()
    }

    /// Restores, runs Cargo and saves. The only error is that Cargo cannot be started.
    pub fn run(&self, reporter: &dyn Reporter) -> Result<ExitStatus> {
        let restored = match self.invocation.is_cached() {
            true => self.restore_for_run(reporter).unwrap_or_else(|error| {
                reporter.warning(&format!("building without the cache: {error:#}"));
                None
            }),
            false => None,
        };
        let witness = Witness::RanCargo(SystemTime::now());
        let mut cargo = self.invocation.cargo();
        let skipped = usize::from(!self.invocation.toolchain().is_empty());
        let status = process::run_in_front(cargo.args(&self.arguments[skipped..]));
        let status = status.context("cannot run `cargo`")?;
        if let Some((store, workspace, units)) = restored {
            let Some(units) = units else {
                if status.success() {
                    reporter.warning(&format!(
                        "nothing was cached, because Cargo failed in a scratch folder; \
                         check that `{}` has room and lets programs run",
                        store.root()
                    ));
                }
                return Ok(status);
            };
            let session = Session {
                store: &store,
                mirror: self.mirror.as_deref(),
                workspace: &workspace,
                reporter,
            };
            if let Err(error) = save_after_run(&session, units, witness) {
                reporter.warning(&format!("cannot save to the cache: {error:#}"));
            }
            collect_garbage(&store, reporter);
        }
        Ok(status)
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
            reporter,
        };
        let units = session.plan()?.context("Cargo rejects the command")?;
        report(session.restore(&units)?, "", reporter);
        Ok(())
    }

    pub(crate) fn check_cached(&self) -> Result<()> {
        ensure!(
            self.invocation.is_cached(),
            "only `build`, `check`, `test`, `bench`, `clippy` and `run` are cached"
        );
        Ok(())
    }

    fn restore_for_run(&self, reporter: &dyn Reporter) -> Result<Option<Restored>> {
        // Cargo is about to report the same trouble, and better.
        let Ok(workspace) = BuildSite::locate(&self.invocation) else {
            return Ok(None);
        };
        let store = Store::open()?;
        let session = Session {
            store: &store,
            mirror: self.mirror.as_deref(),
            workspace: &workspace,
            reporter,
        };
        let units = session.plan()?;
        if let Some(units) = &units {
            report(session.restore(units)?, "", reporter);
        }
        Ok(Some((store, workspace, units)))
    }
}

fn save_after_run(session: &Session, units: Vec<UnitName>, witness: Witness) -> Result<()> {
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
    let (saved, _) = session.save(&locks, witness)?;
    if saved > 0 {
        reporter.detail("Saved", &count(saved, "unit"));
    }
    session.exchange().publish(&locks);
    plan::remember(store, workspace, workspace.invocation.selection(), units)
}

/// A workspace, for restoring and saving with no particular command in mind.
pub(crate) struct CargoProject {
    workspace: BuildSite,
    mirror: Option<Arc<dyn Mirror>>,
}

impl CargoProject {
    pub(crate) fn locate(folder: &Utf8Path) -> Result<CargoProject> {
        let workspace = BuildSite::locate(&Invocation::parse(folder, &[]))?;
        Ok(CargoProject {
            workspace,
            mirror: None,
        })
    }

    pub(crate) fn with_mirror(self, mirror: Option<Arc<dyn Mirror>>) -> CargoProject {
        CargoProject { mirror, ..self }
    }

    pub(crate) fn root(&self) -> &Utf8Path {
        &self.workspace.root
    }

    /// Restores what the workspace has used before. On a miss, `seed` is the same workspace in
    /// the main checkout, whose dependencies may not be in the store yet.
    pub(crate) fn restore(
        &self,
        store: &Store,
        seed: Option<&Utf8Path>,
        place: &str,
        reporter: &dyn Reporter,
    ) -> Result<()> {
        let session = self.session(store, reporter);
        let restore = || session.restore(&plan::recall(store, &self.workspace, reporter)?);
        let mut tally = restore()?;
        let is_miss = tally.restored < tally.missing || !self.workspace.build.exists();
        if let Some(main) = seed.filter(|_| is_miss) {
            match CargoProject::locate(main).and_then(|main| main.offer(store)) {
                Ok(0) => {}
                Ok(saved) => {
                    reporter.status(
                        "Seeding",
                        &format!("{} from `{main}`", count(saved, "unit")),
                    );
                    let second = restore()?;
                    tally.missing = tally.restored + second.missing;
                    tally.restored += second.restored;
                }
                Err(reason) => reporter.detail("Skipping", &format!("`{main}`: {reason:#}")),
            }
        }
        match tally.missing == 0 && !self.workspace.build.exists() {
            true => reporter.status(
                "Missing",
                &format!("Cargo's units{place}: none is in the cache"),
            ),
            false => report(tally, place, reporter),
        }
        Ok(())
    }

    /// `restored_at` is when this checkout was last restored.
    pub(crate) fn save(
        &self,
        store: &Store,
        restored_at: Option<SystemTime>,
        reporter: &dyn Reporter,
    ) -> Result<usize> {
        let profiles = layout::profiles(&self.workspace.build);
        let locks = Locks::wait_for(&self.workspace.build, &profiles, reporter)?;
        let witness = restored_at.map_or(Witness::Nothing, Witness::Restored);
        let saved = self.save_all(store, &locks, witness, reporter)?;
        self.session(store, reporter).exchange().publish(&locks);
        Ok(saved)
    }

    /// Whether a build holds one of Cargo's locks.
    pub(crate) fn is_busy(&self) -> bool {
        let build = &self.workspace.build;
        !matches!(Locks::take(build, &layout::profiles(build)), Ok(Ok(_)))
    }

    /// Saves for the sake of another checkout, which will not wait for a build.
    fn offer(&self, store: &Store) -> Result<usize> {
        let build = &self.workspace.build;
        let locks = Locks::take(build, &layout::profiles(build))?;
        let locks = locks.ok().context("a build is running there")?;
        self.save_all(store, &locks, Witness::Nothing, &Silent)
    }

    fn save_all(
        &self,
        store: &Store,
        locks: &Locks,
        witness: Witness,
        reporter: &dyn Reporter,
    ) -> Result<usize> {
        let (saved, units) = self.session(store, reporter).save(locks, witness)?;
        if !units.is_empty() {
            plan::remember(store, &self.workspace, Vec::new(), units)?;
        }
        Ok(saved)
    }

    fn session<'a>(&'a self, store: &'a Store, reporter: &'a dyn Reporter) -> Session<'a> {
        Session {
            store,
            mirror: self.mirror.as_deref(),
            workspace: &self.workspace,
            reporter,
        }
    }
}

fn report(tally: Tally, place: &str, reporter: &dyn Reporter) {
    let Tally { missing, restored } = tally;
    match missing {
        0 => reporter.detail("Restored", &format!("nothing{place}: no unit is missing")),
        _ => {
            let message = format!(
                "{restored} of {} from the cache{place}",
                count(missing, "unit")
            );
            reporter.status("Restored", &message);
        }
    }
}

/// Whether the user has chosen a wrapper for rustc, or none by setting the variable to nothing.
pub(crate) fn has_rustc_wrapper(folder: &Utf8Path) -> bool {
    let config = Invocation::parse(folder, &[]).config();
    std::env::var_os("RUSTC_WRAPPER").is_some()
        || config.is_ok_and(|config| config.build_tool("rustc-wrapper").is_some())
}

/// Runs gc when it is due.
pub(crate) fn collect_garbage(store: &Store, reporter: &dyn Reporter) {
    if let Err(error) = Limits::from_environment().and_then(|limits| store.gc_if_due(limits)) {
        reporter.warning(&format!("cannot tidy the cache: {error:#}"));
    }
}
