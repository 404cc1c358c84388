//! What no watcher sees: code that walks over all variables, or that asks the processor.
//! Only its text tells.

use std::path::{Path, PathBuf};

use super::guesses::code_in;
use crate::error::Result;
use crate::facts::spec::Spec;
use crate::facts::watch::guess::{Signs, Trait};
use crate::facts::watch::Record;
use crate::unit::Unit;
use crate::{digests, files, lasting};

/// Adds to a record what the unit's script, or the macros below it, may have read in those ways.
pub fn add_blind_spots(unit: &Unit, record: &mut Record) -> Result<()> {
    if !unit.toolchain.is_shared() {
        return Ok(());
    }
    let found = match unit.spec.get("program-unit") {
        Some(program) => at_or_below(program, true)?,
        None => below(&unit.spec, false)?,
    };
    let found = Spec::parse(&found);
    record.reads_processor |= found.has("processor");
    record
        .tool_variables
        .extend(found.all("variable").map(str::to_owned));
    record
        .variable_prefixes
        .extend(found.all("prefix").map(str::to_owned));
    Ok(())
}

/// `runs` says that the crate's own code runs in the step, and is not only compiled against.
fn at_or_below(described: &str, runs: bool) -> Result<String> {
    let name = digests::of(format!("blind spots {described} {runs}"));
    lasting::once_per_build(&name, || {
        let spec = Spec::read(described)?;
        Ok(match (runs, spec.has("macro")) {
            // A macro that running code uses has done its work by then.
            (true, true) => String::new(),
            (false, false) => below(&spec, false)?,
            _ => own(&spec)? + &below(&spec, true)?,
        })
    })
}

fn below(spec: &Spec, runs: bool) -> Result<String> {
    let mut lines = std::collections::BTreeSet::new();
    for (_, described) in spec
        .pairs("extern")
        .filter(|_| runs || spec.has("uses-macros"))
    {
        lines.extend(
            at_or_below(described, runs)?
                .lines()
                .map(|it| format!("{it}\n")),
        );
    }
    Ok(lines.into_iter().collect())
}

fn own(spec: &Spec) -> Result<String> {
    let package = files::normalize(&spec.path("tree")?.join(spec.text("folder")?));
    let root = files::normalize(&package.join(spec.text("source")?));
    let codes = Vec::from_iter(code_in(&parts_around(&root, &package)));
    let mut signs = Signs::default();
    for code in codes
        .iter()
        .filter(|code| Signs::OF_BLIND_SPOTS.iter().any(|it| code.contains(it)))
    {
        signs.add(&Signs::of(code));
    }
    let is_remote = spec.get("origin") == Some("remote");
    if is_remote {
        signs.narrow_walk(&codes);
    }
    let mut found = Spec::default();
    // A published library that asks the processor only chooses how to do the same thing.
    let is_in_charge = !is_remote || spec.has("macro") || spec.get("kind") == Some("script");
    if is_in_charge && signs.has(Trait::ProbesProcessor) {
        found.add("processor", "");
    }
    for prefix in &signs.variable_prefixes {
        found.add("prefix", prefix);
    }
    for name in signs
        .variables
        .iter()
        .filter(|_| !signs.variable_prefixes.is_empty())
    {
        found.add("variable", name);
    }
    Ok(found.to_string())
}

/// What lies in the folder of a crate's root. At a package's top, other targets have folders.
fn parts_around(root: &Path, package: &Path) -> Vec<PathBuf> {
    let folder = root.parent().unwrap_or(package);
    let others = [
        "src",
        "tests",
        "examples",
        "benches",
        "target",
        "buck-out",
        "buckal",
        "third-party",
        ".git",
    ];
    let mut parts = files::list(folder).unwrap_or_default();
    parts.retain(|part| {
        folder != package
            || !others.iter().any(|it| part.ends_with(it)) && !part.join("Cargo.toml").exists()
    });
    parts
}
