//! Runs a library's doctests.

use std::path::PathBuf;

use super::{describe, launch};
use crate::cargo::arguments::{Arguments, Mode};
use crate::cargo::environment;
use crate::cargo::scripts::{built_folders, Scripts};
use crate::error::{self, Result};
use crate::facts::spec::Spec;
use crate::unit::Unit;
use crate::{doctests, files};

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
    // Cargo gives this to a compilation only.
    command.env_remove("CARGO_PRIMARY_PACKAGE");
    let mut folders = built_folders(&scripts.linked);
    folders.extend(
        scripts
            .linked
            .iter()
            .map(|it| it.profile_folder().to_owned()),
    );
    folders.push(unit.toolchain.library_folder(&unit.triple)?);
    environment::add_library_path(&mut command, folders);
    let is_described = test_arguments == [describe::FLAG];
    let test_arguments = if is_described { &[] } else { test_arguments };
    let arguments =
        Arguments::new(&unit, &scripts, Mode::Build).for_doctests(&source, test_arguments)?;
    command.args(&arguments).current_dir(folder);
    let libraries = values(&arguments, "--extern").filter_map(|it| it.split_once('='));
    let libraries = Vec::from_iter(libraries.map(|it| PathBuf::from(it.1)));
    if is_described {
        let mut description = Spec::default();
        description.add("argument-flag", "--test-args");
        for library in &libraries {
            description.add("subject", files::text(library));
        }
        for folder in values(&arguments, "-L").filter_map(|it| it.strip_prefix("dependency=")) {
            description.add("searched", folder);
        }
        return describe::print(&unit, &command, description);
    }
    // It only saves time.
    let _ = doctests::reuse(&unit, &mut command, &libraries);
    error::become_or_wait(&mut command)
}

/// The runner has been started in the place of rustc.
pub fn compile() -> Result<u8> {
    let own_path = std::env::args_os().next().unwrap_or_default();
    doctests::compile(&launch::enter_project(&own_path.to_string_lossy())?)
}

fn values<'a>(arguments: &'a [String], flag: &'a str) -> impl Iterator<Item = &'a str> {
    let pairs = arguments.windows(2).filter(move |it| it[0] == flag);
    pairs.map(|it| it[1].as_str())
}
