//! Runs the pipeline: load, resolve, lower, diff, render, apply. Every command that syncs does it here.

pub(crate) mod affected;
pub(crate) mod backups;
pub(crate) mod drift;
mod lock;
mod pending;
mod request;
mod select;
mod session;
pub(crate) mod stamp;
mod stamping;

use anyhow::Result;
use buckal_workspace::error;
pub(crate) use pending::Pending;
pub(crate) use request::{Request, locate};
pub(crate) use select::select;
pub(crate) use session::Session;
use stamp::Stamp;

use crate::generate::load::metadata::StaleLockfile;
use crate::generate::project::Init;
use crate::model::buildable::Buildable;
use crate::system::shell;

/// Brings the generated files in line with Cargo's, and says what it did.
pub(crate) fn run(request: &Request) -> Result<Buildable> {
    if let Some(stamp) = fresh_stamp(request)? {
        stamp.warnings.iter().for_each(shell::warning);
        return Ok(stamp.buildable);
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
    if let Err(what) = stamp.check(&workspace, request.trusts_copies) {
        shell::verbose("Dirty", format!("{what} has changed"));
        return Ok(None);
    }
    shell::verbose("Fresh", "nothing has changed since the last run");
    Ok(Some(stamp))
}
