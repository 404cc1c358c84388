//! Restoring and saving a workspace without running Cargo.

use std::sync::Arc;
use std::time::SystemTime;

use anyhow::{Context, Result};
use camino::Utf8Path;

use super::formats::invocation::Invocation;
use super::formats::layout::{self, Locks};
use super::formats::site::BuildSite;
use super::transfer::plan;
use super::transfer::session::{Sequel, Session};
use super::validity::host::Host;
use super::validity::provenance::Witness;
use super::validity::watching::Sightings;
use crate::Reporter;
use crate::report::{Silent, count};
use crate::store::{Mirror, Store};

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
        let host = Host::new(&self.workspace)?;
        let session = self.session(store, &host, reporter);
        let restore = || {
            session.restore(
                &plan::recall(store, &self.workspace, reporter)?,
                Sequel::Nothing,
            )
        };
        let mut tally = restore()?;
        let is_miss = !tally.misses.is_empty() || !self.workspace.build.exists();
        if let Some(main) = seed.filter(|_| is_miss) {
            match CargoProject::locate(main).and_then(|main| main.offer(store)) {
                Ok(0) => {}
                Ok(saved) => {
                    reporter.status(
                        "Seeding",
                        &format!("{} from `{main}`", count(saved, "unit")),
                    );
                    let second = restore()?;
                    tally.misses = second.misses;
                    tally.hits.extend(second.hits);
                }
                Err(reason) => reporter.detail("Skipping", &format!("`{main}`: {reason:#}")),
            }
        }
        match tally.is_empty() && !self.workspace.build.exists() {
            true => reporter.status(
                "Missing",
                &format!("Cargo's units{place}: none is in the cache"),
            ),
            false => tally.report(place, reporter),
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
        let host = Host::new(&self.workspace)?;
        let session = self.session(store, &host, reporter);
        let saved = save_all(&session, &locks, witness)?;
        session.exchange().publish(&locks);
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
        let host = Host::new(&self.workspace)?;
        save_all(
            &self.session(store, &host, &Silent),
            &locks,
            Witness::Nothing,
        )
    }

    fn session<'a>(
        &'a self,
        store: &'a Store,
        host: &'a Host,
        reporter: &'a dyn Reporter,
    ) -> Session<'a> {
        Session {
            store,
            mirror: self.mirror.as_deref(),
            workspace: &self.workspace,
            host,
            reporter,
        }
    }
}

fn save_all(session: &Session, locks: &Locks, witness: Witness) -> Result<usize> {
    let (saved, units) = session.save(locks, witness, &Sightings::default())?;
    if !units.is_empty() {
        plan::remember(session.store, session.workspace, Vec::new(), units)?;
    }
    Ok(saved)
}
