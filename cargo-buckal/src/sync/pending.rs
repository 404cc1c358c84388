//! A plan that is ready: shown, applied, and kept in the stamp.

use anyhow::Result;

use super::backups::{self, TRANSIENT};
use super::stamp::Stamp;
use super::stamping;
use crate::generate::load::Loaded;
use crate::generate::lower::Lowered;
use crate::generate::observe::Observer;
use crate::generate::plan::{self, Plan};
use crate::generate::project::Project;
use crate::generate::snapshot::{self};
use crate::model::buildable::Buildable;
use crate::system::shell;

/// A plan, and what it was made from.
pub(crate) struct Pending {
    pub(crate) project: Project,
    pub(crate) workspace: Loaded,
    pub(crate) lowered: Lowered,
    pub(crate) plan: Plan,
    pub(super) warnings: Vec<String>,
    pub(super) observer: Observer,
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
    pub(crate) fn apply(self) -> Result<Buildable> {
        plan::apply(&self.plan.edits, &self.project)?;
        backups::forget(&self.project.workspace);
        self.show();
        self.plan.welcome(&self.project, &self.workspace);
        let buildable = self.lowered.buildable.clone();
        self.stamp(buildable.clone());
        Ok(buildable)
    }

    /// For a plan that is not applied: if it is empty, the next run can be quick too.
    pub(crate) fn discard(self) {
        let is_left = |name: &&str| self.project.workspace.join(name).exists();
        if self.plan.edits.is_empty() && !TRANSIENT.iter().any(is_left) {
            let buildable = self.lowered.buildable.clone();
            self.stamp(buildable);
        }
    }

    fn stamp(self, buildable: Buildable) {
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
                buildable,
            );
        }
        // Freeing a large graph takes a while, and nothing waits for it.
        let _ = std::thread::Builder::new().spawn(move || drop(self));
    }
}
