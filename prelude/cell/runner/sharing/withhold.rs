//! The two ways to keep a result out of a cache: at home, and on a worker.

use std::path::Path;

use crate::error::Result;
use crate::reading::Observed;
use crate::unit::Unit;
use crate::{digests, files, lasting};

/// Buck2 sets this variable for the actions that it runs itself.
pub fn is_on_worker() -> bool {
    std::env::var_os("BUCK2_DAEMON_UUID").is_none()
}

/// Fails on a worker that lacks the tools in the key. Buck2 then runs the action at home.
pub fn check_worker(unit: &Unit) -> Result<()> {
    match unit.toolchain.is_shared() && is_on_worker() {
        true => unit.toolchain.check_linker(),
        false => Ok(()),
    }
}

/// Fails if a step has done what no condition can describe.
pub fn check_contained(unit: &Unit, observed: &Observed) -> Result<()> {
    let record = &observed.record;
    if unit.toolchain.is_watched() && !observed.is_watched {
        return Err("it could not be watched".to_owned());
    }
    if let Some(how) = &record.escaped {
        return Err(format!("it escaped the watcher: {how}"));
    }
    if let Some(path) = record.written.iter().find(|it| !files::is_built(it)) {
        return Err(format!("it writes `{}`", path.display()));
    }
    match record.used_network {
        true => Err("it uses the network".to_owned()),
        false => Ok(()),
    }
}

/// Moves a small output aside, next to the reason, and leaves a link to it.
pub fn withhold(unit: &Unit, output: &str, reason: &str) -> Result<()> {
    if is_on_worker() {
        return Err(refusal(unit, reason));
    }
    let folder = lasting::folder("unshared");
    // Buck2 would store a copy, and stores nothing of an action that fails.
    if !files::can_link(&folder) {
        return Err(format!(
            "`{}` must stay out of the cache, since {reason}, and that takes a symbolic link\n\
             help: turn on Developer Mode in Windows, or run `cargo buckal cache disable`",
            unit.package
        ));
    }
    let name = format!("{}-{}", unit.package, digests::of(output));
    files::write(folder.join(format!("{name}.why")), format!("{reason}\n"))?;
    let aside = folder.join(name);
    files::write(&aside, files::read(output)?)?;
    files::remove(Path::new(output))?;
    files::link_relative(&aside, &files::absolute(output))
}

fn refusal(unit: &Unit, reason: &str) -> String {
    format!("`{}` must be built locally: {reason}", unit.package)
}
