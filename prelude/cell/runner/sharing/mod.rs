//! Keeps a result out of the shared cache when it depends on more than its action's key.
//!
//! Sources are read in place and the environment is inherited, so only what a compiler or a
//! script has done shows whether its result holds elsewhere. This works with any service: Buck2
//! uploads no result with a symlink among its outputs, and no service keeps a failed one.

mod baked;
mod compiled;
mod conditions;
mod edits;
pub mod measure;

use std::path::Path;

pub use compiled::{after_compiling, macro_salt};
pub use conditions::{adopt, after_script, review};

use crate::error::Result;
use crate::files;
use crate::unit::Unit;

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
fn withhold(unit: &Unit, output: &str, reason: &str) -> Result<()> {
    if is_on_worker() {
        return Err(refusal(unit, reason));
    }
    let package = unit.spec.text("package");
    let folder = unit.lasting_folder("unshared");
    files::create_folder(&folder)?;
    let name = format!("{package}-{}", measure::hash(output.as_bytes()));
    files::write(folder.join(format!("{name}.why")), format!("{reason}\n"))?;
    let aside = folder.join(name);
    files::write(&aside, files::read(output)?)?;
    std::fs::remove_file(output).map_err(|error| format!("cannot remove `{output}`: {error}"))?;
    let aside = aside.strip_prefix(files::root()).unwrap_or(&aside);
    files::link_relative(aside, Path::new(output))
}

fn refusal(unit: &Unit, reason: &str) -> String {
    let package = unit.spec.text("package");
    format!("`{package}` must be built locally: {reason}")
}
