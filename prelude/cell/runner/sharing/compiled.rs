//! Whether what rustc has made would be the same in another checkout or on another machine.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::baked::Scanner;
use super::{edits, is_on_worker, measure, withhold};
use crate::error::Result;
use crate::files;
use crate::stock_args::StockArgs;
use crate::unit::{self, Unit};

/// `dep_info` is the file in which rustc has listed what it read.
pub fn after_compiling(
    unit: &Unit,
    stock: &StockArgs,
    command: &Command,
    dep_info: Option<&Path>,
) -> Result<()> {
    let Some(output) = stock
        .diag_text
        .as_ref()
        .filter(|_| unit.toolchain.is_shared())
    else {
        return Ok(());
    };
    let verdict = match dep_info {
        Some(file) => check(unit, stock, command, &files::read(file)?),
        None => Err("nothing says what the tool has read".to_owned()),
    };
    verdict.or_else(|reason| withhold(unit, output, &reason))
}

/// A flag that makes a macro's file differ with the variables that it may read, and so the key
/// of each crate that uses it.
pub fn macro_salt(unit: &Unit) -> Option<String> {
    let names = read_by_macro(unit)?;
    let values: String = names.iter().map(|it| measure::variable(it)).collect();
    Some(format!("-Cmetadata={values}"))
}

fn read_by_macro(unit: &Unit) -> Option<Vec<String>> {
    if !unit.toolchain.is_shared() || !unit.spec.has("macro") {
        return None;
    }
    let command = unit.command("rustc");
    let names = measure::variables_read(&unit.root(), &["build.rs", "build"]).into_iter();
    let names: Vec<_> = names.filter(|it| is_ambient(unit, &command, it)).collect();
    (!names.is_empty()).then_some(names)
}

/// Fails with the reason not to share.
fn check(unit: &Unit, stock: &StockArgs, command: &Command, dep_info: &str) -> Result<()> {
    let folder = command.get_current_dir().unwrap_or(files::root());
    // After the rules, each file stands on a line of its own.
    let listed = dep_info.lines().filter(|line| !line.starts_with('#'));
    let listed = listed.filter_map(|line| line.strip_suffix(':'));
    let sources = listed.map(|file| files::normalize(&folder.join(file.replace("\\ ", " "))));
    let sources: Vec<PathBuf> = sources.collect();
    if let Some(source) = sources.iter().find(|it| !is_in_key(unit, it)) {
        return Err(format!("it reads `{}`", source.display()));
    }

    let scanner = Scanner::new(files::root());
    for read in dep_info
        .lines()
        .filter_map(|it| it.strip_prefix("# env-dep:"))
    {
        let (name, value) = read.split_once('=').unwrap_or((read, ""));
        if is_ambient(unit, command, name) {
            return Err(format!("it reads the variable `{name}`"));
        }
        // Most readers of `OUT_DIR` only include a file from it. The scan finds the others.
        let is_included = is_built(Path::new(value))
            && name != "CARGO_MANIFEST_DIR"
            && sources.iter().any(|source| source.starts_with(value));
        if !is_included && scanner.finds(value.as_bytes()) {
            return Err(format!("it reads the checkout's path from `{name}`"));
        }
    }
    if let Some(names) = read_by_macro(unit) {
        return Err(format!("it is a macro that may read `{}`", names[0]));
    }
    let mut outputs = stock.emit.iter();
    let is_linked = outputs.any(|(kind, path)| kind == "link" && !path.ends_with(".rlib"));
    if let Some(path) = named_by_flags(unit, folder, is_linked) {
        return Err(format!("a flag names `{}`", path.display()));
    }
    if is_linked && !is_on_worker() {
        unit.toolchain.check_linker()?;
    }
    for (_, path) in &stock.emit {
        let bytes = std::fs::read(path).map_err(|error| format!("`{path}`: {error}"))?;
        if scanner.finds(&bytes) {
            return Err(format!("`{path}` holds the checkout's path"));
        }
    }
    // A macro may have read any of the package's files.
    let listing = unit.spec.get("inputs").map(files::read).transpose()?;
    let declared = listing.iter().flat_map(|it| it.lines());
    edits::check(unit, declared.map(files::absolute).chain(sources))
}

/// Such as a profile for `-Cprofile-use`, a linker script or a folder of libraries.
fn named_by_flags(unit: &Unit, folder: &Path, is_linked: bool) -> Option<PathBuf> {
    let flags = unit.spec.all("rustflag").chain(unit.spec.all("flag"));
    let flags =
        flags.filter(|it| !it.contains("remap-path") && (is_linked || !it.contains("link")));
    let mut words = flags.flat_map(|flag| flag.split(['=', ',', ' ']));
    words.find_map(|word| {
        let word = Path::new(word.trim_start_matches("-T").trim_start_matches("-L"));
        let path = folder.join(word);
        let is_searched = is_linked && word.is_absolute() && path.is_dir();
        (is_searched || path.is_file()).then_some(path)
    })
}

/// Whether a variable's value comes from the machine, and not from the unit's description.
pub fn is_ambient(unit: &Unit, command: &Command, name: &str) -> bool {
    const OF_THE_MACHINE: [&str; 5] = [
        "CARGO",
        "DYLD_FALLBACK_LIBRARY_PATH",
        "LD_LIBRARY_PATH",
        "PATH",
        "PWD",
    ];
    // Cargo's `[env]` gives way to the environment.
    let may_give_way = unit.spec.pairs("config-env").any(|it| it.0 == name);
    let is_ours = unit::belongs_to_another_build(name) || command.get_envs().any(|it| it.0 == name);
    may_give_way || !is_ours || OF_THE_MACHINE.contains(&name)
}

/// `inputs` has made sure that a local package reads no undeclared file of the project.
fn is_in_key(unit: &Unit, file: &Path) -> bool {
    let Ok(inside) = file.strip_prefix(files::root()) else {
        return false;
    };
    let is_declared = match unit.is_local() {
        true => !inside.iter().any(|part| part == ".git"),
        false => file.starts_with(unit.root()),
    };
    is_declared || is_built(file)
}

pub fn is_built(path: &Path) -> bool {
    path.starts_with(files::root().join("buck-out"))
}
