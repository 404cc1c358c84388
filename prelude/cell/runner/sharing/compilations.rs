//! Whether what rustc has made would be the same in another checkout or on another machine.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::withhold::{is_on_worker, withhold};
use super::{edits, guesses};
use crate::digests;
use crate::error::Result;
use crate::facts::dep_info::DepInfo;
use crate::facts::path_search::{Finding, PathSearch};
use crate::files::{self, is_built};
use crate::stock_args::StockArgs;
use crate::unit::Unit;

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
    let values: String = names.iter().map(|it| digests::variable(it)).collect();
    Some(format!("-Cmetadata={values}"))
}

fn read_by_macro(unit: &Unit) -> Option<Vec<String>> {
    if !unit.toolchain.is_shared() || !unit.spec.has("macro") {
        return None;
    }
    let command = unit.command("rustc");
    let names = guesses::variables_read(&unit.root(), &["build.rs", "build"]).into_iter();
    let names: Vec<_> = names.filter(|it| unit.is_ambient(&command, it)).collect();
    (!names.is_empty()).then_some(names)
}

/// Fails with the reason not to share.
fn check(unit: &Unit, stock: &StockArgs, command: &Command, dep_info: &str) -> Result<()> {
    let folder = command.get_current_dir().unwrap_or(files::root());
    let DepInfo {
        sources, variables, ..
    } = DepInfo::parse(dep_info);
    let sources: Vec<_> = sources
        .iter()
        .map(|it| files::normalize(&folder.join(it)))
        .collect();
    if let Some(source) = sources.iter().find(|it| !is_in_key(unit, it)) {
        return Err(format!("it reads `{}`", source.display()));
    }

    let search = PathSearch::new(&[files::root()]);
    for (name, value) in &variables {
        let value = value.as_deref().unwrap_or_default();
        if unit.is_ambient(command, name) {
            return Err(format!("it reads the variable `{name}`"));
        }
        // Most readers of `OUT_DIR` only include a file from it. The scan finds the others.
        let is_included = is_built(Path::new(value))
            && name != "CARGO_MANIFEST_DIR"
            && sources.iter().any(|source| source.starts_with(value));
        if !is_included && search.is_named_in(value.as_bytes()) {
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
        if search.scan(&bytes) != Finding::Absent {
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
