//! Starts a test, a benchmark or a program as `cargo test`, `cargo bench` or `cargo run` would.

use std::path::{Path, PathBuf};

use crate::error::{self, Result};
use crate::files;
use crate::unit::{self, Unit};

pub fn run(unit: &str, program: &str, arguments: &[&str]) -> Result<u8> {
    // `buck2 run` starts in the user's folder, and gives absolute paths.
    let start = std::env::current_dir().map_err(|error| error.to_string())?;
    let outputs = Path::new(unit)
        .ancestors()
        .find(|folder| folder.ends_with("buck-out"));
    let root = outputs
        .and_then(Path::parent)
        .filter(|root| root.is_absolute());
    if let Some(root) = root {
        std::env::set_current_dir(root).map_err(|error| error.to_string())?;
    }
    let relative = root.and_then(|root| Path::new(unit).strip_prefix(root).ok());
    let unit = Unit::read(&relative.map_or_else(|| unit.to_owned(), files::text))?;

    let native = unit.native()?;
    let is_test = unit.spec.has("harness");
    let mut program = files::absolute(program);
    if is_test {
        program = lay_out(&unit, &program)?;
    }
    let mut words = unit.spec.all("runner").map(files::with_root);
    let mut command = match words.next() {
        Some(runner) => {
            let mut command = unit.command(runner);
            command.args(words).arg(program);
            command
        }
        None => unit.command(program),
    };
    command.args(arguments).envs(native.own.env.clone());
    command.current_dir(if is_test { unit.root() } else { start });
    unit.add_programs(&mut command);
    let standard = unit.toolchain.library_folder(unit.triple.as_str())?;
    unit::add_library_path(&mut command, &native, &[standard]);
    error::status(&mut command)
}

/// Many tests look for their package's binaries one folder above themselves.
fn lay_out(unit: &Unit, test: &Path) -> Result<PathBuf> {
    let folder = unit.test_folder();
    files::remove_folder(&folder)?;
    files::create_folder(folder.join("deps"))?;
    files::create_folder(unit.lasting_folder("tmp"))?;
    for (name, built) in unit.spec.pairs("program") {
        files::duplicate(&files::absolute(built), &unit.program_path(name))?;
    }
    let file = format!("{}{}", unit.identity(), std::env::consts::EXE_SUFFIX);
    let placed = folder.join("deps").join(file);
    files::duplicate(test, &placed)?;
    Ok(placed)
}
