//! Sharing the runs of build scripts, which may look at anything.
//!
//! Most are quick, and run again for each daemon: what they print is in the key of all that uses
//! them. A dependency's script that compiles native code is worth sharing. Its first run records
//! its *conditions*, `review` measures them here, and a second action either adopts the first run
//! or runs the script again, with the present conditions in its key.

use std::collections::BTreeSet;
use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::withhold::{is_on_worker, refusal, withhold};
use super::{edits, guesses};
use crate::digests;
use crate::error::{self, Result};
use crate::facts::directives::{search_folder, Directives, Library};
use crate::facts::path_search::{Finding, PathSearch};
use crate::facts::tools::{self, Survey};
use crate::files::{self, is_built};
use crate::spec::Spec;
use crate::unit::Unit;

/// Records the run's conditions. Gives the state of the system's libraries that it links.
pub fn after_script(unit: &Unit, command: &Command, found: &Directives) -> Result<String> {
    if !unit.toolchain.is_shared() {
        return Ok(String::new());
    }
    let libraries = system_libraries(unit, found);
    let state: String = libraries.iter().map(|it| digests::path(it)).collect();
    let made = files::below(&unit.spec.path("made")?);
    let is_native = made.iter().any(|file| {
        let extension = file.extension().and_then(|it| it.to_str());
        matches!(extension, Some("a" | "lib" | "so" | "dylib" | "dll"))
    });
    let is_worth_sharing = is_native && !unit.is_local();
    let subjects = match is_worth_sharing || is_on_worker() {
        true => subjects(unit, command, found, &libraries, &made, is_native),
        false => BTreeSet::new(),
    };
    if unit.is_local() {
        // Buck2 uploads none of these, and nothing reviews what a worker has made.
        let doubt = subjects.first();
        return doubt.map_or(Ok(state), |it| {
            Err(refusal(unit, &format!("it depends on {it}")))
        });
    }

    let conditions = measured(subjects.iter().map(String::as_str));
    files::write(unit.spec.text("conditions")?, &conditions)?;
    let marker = unit.spec.text("marker")?;
    files::write(marker, "")?;
    let key = unit.spec.get("verdict").map(files::read).transpose()?;
    let verdict = if !is_worth_sharing && !is_on_worker() {
        Err("its build script may have looked at anything".to_owned())
    } else if key.is_some_and(|key| conditions.lines().any(|it| !key.contains(it))) {
        Err("its build script has looked at something new".to_owned())
    } else {
        let sources = files::below(&unit.root());
        edits::check(unit, sources).and_then(|()| unit.toolchain.check_linker())
    };
    verdict.or_else(|reason| withhold(unit, marker, &reason))?;
    Ok(state)
}

/// Writes nothing if the conditions hold here, and else their present state.
pub fn review(conditions: &str, verdict: &str) -> Result<u8> {
    let recorded = files::read(conditions)?;
    let parsed = Spec::parse(&recorded);
    let subjects = parsed.all("condition").filter_map(|it| it.split_once(' '));
    let present = measured(subjects.map(|(_, subject)| subject));
    files::write(verdict, if present == recorded { "" } else { &present }).map(|()| 0)
}

/// Stands the first run in for this one, if the review allows it. Returns whether it did.
pub fn adopt(unit: &Unit) -> Result<bool> {
    let spec = &unit.spec;
    match spec.get("verdict") {
        Some(verdict) if files::read(verdict)?.is_empty() => {}
        _ => return Ok(false),
    }
    files::create_folder(spec.text("made")?)?;
    for child in files::list(Path::new(spec.text("first-made")?))? {
        let link = Path::new(spec.text("made")?).join(child.file_name().unwrap_or_default());
        files::link_relative(&child, &link)?;
    }
    for (from, to) in [("first-output", "output"), ("first-link-args", "link-args")] {
        files::write(spec.text(to)?, files::read(spec.text(from)?)?)?;
    }
    files::write(spec.text("conditions")?, "")?;
    files::write(spec.text("marker")?, "").map(|()| true)
}

/// All that the script is known to have looked at, beside its inputs.
fn subjects(
    unit: &Unit,
    command: &Command,
    found: &Directives,
    libraries: &[PathBuf],
    made: &[PathBuf],
    is_native: bool,
) -> BTreeSet<String> {
    let mut subjects = BTreeSet::new();
    let mut names = guesses::variables_read(&unit.root(), &["src"]);
    names.extend(found.watched_variables.clone());
    names.extend(unit.spec.pairs("config-env").map(|it| it.0.to_owned()));
    for name in names.iter().filter(|it| unit.is_ambient(command, it)) {
        subjects.insert(format!("variable {name}"));
        if name.starts_with("PKG_CONFIG") {
            subjects.insert("pkg-config".to_owned());
        }
    }
    let watched = found.watched_paths.iter();
    let watched = watched.map(|path| files::normalize(&unit.root().join(path)));
    let is_input = |path: &PathBuf| {
        let is_git = path.iter().any(|part| part == ".git");
        let is_declared = unit.is_local() && path.starts_with(files::root());
        !is_git && (is_declared || is_built(path) || path.starts_with(unit.root()))
    };
    let outside = watched.filter(|path| !is_input(path));
    for path in outside.chain(libraries.iter().cloned()) {
        let path = files::without_root(&files::text(&path));
        subjects.insert(format!("path {path}"));
    }
    subjects.extend(is_native.then(|| "native-tools".to_owned()));

    let search = PathSearch::new(&[files::root()]);
    let holds_path = |file: &PathBuf| match file.read_link() {
        Ok(target) => target.starts_with(files::root()),
        Err(_) => std::fs::read(file).map_or(true, |bytes| search.scan(&bytes) != Finding::Absent),
    };
    subjects.extend(made.iter().any(holds_path).then(|| "checkout".to_owned()));
    subjects
}

fn measured<'a>(subjects: impl Iterator<Item = &'a str>) -> String {
    let mut conditions = Spec::default();
    let root = files::text(files::root());
    for subject in subjects {
        let state = match subject.split_once(' ').unwrap_or((subject, "")) {
            ("variable", name) => digests::variable(name),
            ("path", path) => digests::path(Path::new(&files::with_root(path))),
            ("native-tools", _) => native_tools(),
            ("pkg-config", _) => packages(),
            _ => digests::of(root.as_bytes()),
        };
        conditions.add("condition", format!("{state} {subject}"));
    }
    conditions.to_string()
}

fn native_tools() -> String {
    let variables = tools::inherited_variables();
    let mut survey = Survey::of_native_tools(&variables);
    if tools::tunes_native_code(&variables) {
        survey.add("the processor", tools::processor());
    }
    digests::survey(survey)
}

/// What pkg-config would find. A script that found nothing may have built its own copy.
fn packages() -> String {
    let mut asked = Command::new(env::var_os("PKG_CONFIG").unwrap_or("pkg-config".into()));
    let usual = error::stdout(asked.args(["--variable", "pc_path", "pkg-config"]));
    let chosen = ["PKG_CONFIG_PATH", "PKG_CONFIG_LIBDIR"].into_iter();
    let lists: Vec<String> = chosen.flat_map(env::var).chain(usual).collect();
    let folders = lists.iter().flat_map(|list| env::split_paths(list.trim()));
    let states: String = folders.map(|folder| digests::path(&folder)).collect();
    digests::of(states.as_bytes())
}

/// The files that the script's `rustc-link-lib` may mean, apart from those that it has built.
fn system_libraries(unit: &Unit, found: &Directives) -> Vec<PathBuf> {
    let folders = found.search.iter().map(|it| search_folder(it));
    let folders: Vec<_> = folders.map(|it| unit.workspace.join(it)).collect();
    let mut libraries = Vec::new();
    for value in &found.libraries {
        let names = Library::parse(value).file_names();
        let mut candidates = Vec::new();
        for folder in &folders {
            candidates.extend(names.iter().map(|name| folder.join(name)));
        }
        candidates.retain(|file| file.is_file());
        if candidates.is_empty() {
            for name in names.iter().take(2) {
                let asked = format!("-print-file-name={name}");
                let printed = error::stdout(Command::new("cc").arg(asked)).unwrap_or_default();
                let file = PathBuf::from(printed.trim_end());
                candidates.extend(file.is_absolute().then_some(file));
            }
        }
        libraries.extend(candidates.into_iter().filter(|file| !is_built(file)));
    }
    libraries
}
