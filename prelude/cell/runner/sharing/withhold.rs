//! The two ways to keep a result out of a cache: at home, and on a worker.

use std::path::Path;

use crate::error::Result;
use crate::unit::Unit;
use crate::{digests, files};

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

/// Moves a small output aside, next to the reason, and leaves a link to it.
pub fn withhold(unit: &Unit, output: &str, reason: &str) -> Result<()> {
    if is_on_worker() {
        return Err(refusal(unit, reason));
    }
    let folder = unit.lasting_folder("unshared");
    files::create_folder(&folder)?;
    let name = format!("{}-{}", unit.package, digests::of(output));
    files::write(folder.join(format!("{name}.why")), format!("{reason}\n"))?;
    let aside = folder.join(name);
    files::write(&aside, files::read(output)?)?;
    std::fs::remove_file(output).map_err(|error| format!("cannot remove `{output}`: {error}"))?;
    let aside = aside.strip_prefix(files::root()).unwrap_or(&aside);
    files::link_relative(aside, Path::new(output))
}

pub fn refusal(unit: &Unit, reason: &str) -> String {
    format!("`{}` must be built locally: {reason}", unit.package)
}
