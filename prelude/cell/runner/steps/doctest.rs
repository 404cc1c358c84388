//! Runs a library's doctests.

use super::launch;
use crate::cargo::arguments::{Arguments, Mode};
use crate::cargo::environment;
use crate::cargo::scripts::{built_folders, Scripts};
use crate::error::{self, Result};
use crate::unit::Unit;

pub fn run(unit: &str, test_arguments: &[&str]) -> Result<u8> {
    launch::enter_project(unit)?;
    let unit = Unit::read(unit)?;
    let scripts = Scripts::of(&unit)?;
    let (mut folder, mut source) = unit.source()?;
    // An older rustdoc runs the tests in its own working folder.
    if unit.toolchain.minor_version() < 72 {
        (folder, source) = (unit.root.clone(), folder.join(source));
    }
    let mut command =
        environment::compiler(&unit, &scripts, unit.toolchain.tool("rustdoc").as_ref());
    // Cargo gives these to a compilation only.
    command
        .env_remove("CARGO_MAKEFLAGS")
        .env_remove("CARGO_PRIMARY_PACKAGE");
    let mut folders = built_folders(&scripts.linked);
    folders.extend(
        scripts
            .linked
            .iter()
            .map(|it| it.profile_folder().to_owned()),
    );
    folders.push(unit.toolchain.library_folder(&unit.triple)?);
    environment::add_library_path(&mut command, folders);
    let arguments =
        Arguments::new(&unit, &scripts, Mode::Build).for_doctests(&source, test_arguments)?;
    error::become_or_wait(command.args(arguments).current_dir(folder))
}
