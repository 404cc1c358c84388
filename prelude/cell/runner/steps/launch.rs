//! Starts a test, a benchmark or a program as `cargo test`, `cargo bench` or `cargo run` would.

use std::env;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::describe;
use crate::cargo::environment;
use crate::cargo::scripts::Scripts;
use crate::error::{self, Result};
use crate::facts::spec::Spec;
use crate::files;
use crate::unit::Unit;

pub fn program(unit: &str, target: &str, arguments: &[&str]) -> Result<u8> {
    let start = enter_project(unit)?;
    let mut command = command(&Unit::read(unit)?, &files::absolute(target))?;
    error::become_or_wait(command.args(arguments).current_dir(start))
}

/// The test runs in a `target` of its own, with all that `cargo test` would have put there.
pub fn test(unit: &str, layout: &str, arguments: &[&str]) -> Result<u8> {
    enter_project(unit)?;
    let (unit, layout) = (Unit::read(unit)?, Spec::read(layout)?);
    let target = unit.test_target();
    files::remove(&target)?;
    for folder in layout.all("folder") {
        files::overlay(&files::absolute(folder), &target)?;
    }
    let profile = profile_folder(&unit, &target)?;
    let libraries = files::list(&profile)?.into_iter().filter(|file| {
        let extension = file.extension().and_then(|it| it.to_str());
        matches!(extension, Some("a" | "lib" | "so" | "dylib" | "dll"))
    });
    for file in libraries.chain(layout.all("library").map(files::absolute)) {
        files::overlay(
            &file,
            &profile
                .join("deps")
                .join(file.file_name().unwrap_or_default()),
        )?;
    }
    files::create_folder(unit.stand_in().join("target/tmp"))?;
    let mut command = command(&unit, &target)?;
    match arguments {
        ["--buckal-write-script", file] => write_script(&command, file.as_ref()).map(|()| 0),
        [describe::FLAG] => {
            let mut description = Spec::default();
            let program = target.join(unit.spec.text("place")?);
            description.add("subject", files::text(&program));
            description.add("scratch", files::text(&target));
            describe::print(&unit, command.current_dir(&unit.root), description)
        }
        _ => error::become_or_wait(command.args(arguments).current_dir(&unit.root)),
    }
}

/// For cargo-nextest, which starts a program many times at once.
fn write_script(command: &Command, file: &Path) -> Result<()> {
    let quote = |word: &OsStr| format!("'{}'", word.to_string_lossy().replace('\'', "'\\''"));
    let mut text = "#!/bin/sh\nexec env".to_owned();
    for (name, value) in command.get_envs().filter_map(|it| Some((it.0, it.1?))) {
        text += &format!(" {}={}", quote(name), quote(value));
    }
    for word in [command.get_program()]
        .into_iter()
        .chain(command.get_args())
    {
        text += &format!(" {}", quote(word));
    }
    files::replace(file, text + " \"$@\"\n")?;
    #[cfg(unix)]
    std::fs::set_permissions(file, std::os::unix::fs::PermissionsExt::from_mode(0o755))
        .map_err(|error| format!("cannot write `{}`: {error}", file.display()))?;
    Ok(())
}

/// `buck2 run` starts in the user's folder, which this gives, and passes absolute paths.
pub fn enter_project(unit: &str) -> Result<PathBuf> {
    let start = env::current_dir().map_err(|error| error.to_string())?;
    let outputs = Path::new(unit)
        .ancestors()
        .find(|it| it.ends_with("buck-out"));
    if let Some(root) = outputs.and_then(Path::parent).filter(|it| it.is_absolute()) {
        env::set_current_dir(root).map_err(|error| error.to_string())?;
    }
    Ok(start)
}

fn command(unit: &Unit, target: &Path) -> Result<Command> {
    let program = target.join(unit.spec.text("place")?);
    environment::program(
        unit,
        &Scripts::of(unit)?,
        &program,
        &profile_folder(unit, target)?,
    )
}

fn profile_folder(unit: &Unit, target: &Path) -> Result<PathBuf> {
    Ok(target.join(unit.spec.text("profile-folder")?))
}
