//! Judges a plan without applying it.

use anyhow::Result;
use buckal_workspace::error;

use super::Pending;
use crate::generate::load::metadata::StaleLockfile;
use crate::generate::snapshot;

pub(crate) enum Drift {
    None(Box<Pending>),
    /// A sentence that names what has drifted.
    Found(String),
}

/// The plan must have been made under `--locked`.
pub(crate) fn of(planned: Result<Pending>) -> Result<Drift> {
    let plan = match planned {
        Ok(pending) if !pending.plan.has_drift() => return Ok(Drift::None(Box::new(pending))),
        Ok(pending) => pending.plan,
        Err(stale) if error::is::<StaleLockfile>(&stale) => {
            return Ok(Drift::Found(stale.to_string()));
        }
        Err(failure) => return Err(failure),
    };
    let mut text = "the generated files are out of date; they need:".to_owned();
    if let Some(fault) = &plan.snapshot_fault {
        text += &format!("\n  rebuilding {}, which {fault}", snapshot::FILE_NAME);
    }
    for (verb, object) in plan.lines() {
        text += &format!("\n  {} {object}", verb.to_lowercase());
    }
    Ok(Drift::Found(text))
}
