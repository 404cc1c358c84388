//! What a unit may have read when nothing watched it. Each guess errs toward a miss.

use anyhow::{Result, ensure};
use buckal_prelude::facts::directives::{Directives, search_folder};
use buckal_prelude::facts::watch::guess::{Signs, Trait};
use buckal_prelude::facts::watch::{Access, Record, is_incidental};
use camino::{Utf8Path, Utf8PathBuf};

use super::description::{Description, Subject};
use super::host::Tools;
use super::inputs::Input;
use crate::cargo::formats::layout::{self, UnitName};
use crate::git;
use crate::portable::item::names_in;

/// Variables in which native tools are told where to look.
const SEARCH_VARIABLES: &str = "CFLAGS CPATH CPLUS_INCLUDE_PATH CPPFLAGS CXXFLAGS C_INCLUDE_PATH \
    LDFLAGS PKG_CONFIG_PATH";

/// A folder with more files, such as a whole SDK, is too large to read on suspicion.
const MOST_NAMED: usize = 2000;

/// `signs` are those of the unit's script or macros. What no record can say goes into `description`.
pub(crate) fn record(
    subject: &Subject,
    signs: &Signs,
    description: &mut Description,
) -> Result<Record> {
    let Subject {
        present,
        graph,
        unit,
        built,
    } = *subject;
    let workspace = present.workspace;
    let is_local = !workspace.is_downloaded(&description.package);
    let mut may_read_project = signs.reads_files() && (is_local || signs.has(Trait::Climbs));
    let mut record;
    if built.is_script_run() {
        let sources = &graph.compilation(graph.script(unit)?)?.sources;
        record = signs.guess(texts(sources, signs).iter().map(String::as_str));
        description.tools = Tools::Native;
        script_run(subject, signs, is_local, &mut record)?;
    } else {
        let compilation = graph.compilation(unit)?;
        record = signs.guess(
            texts(&compilation.sources, signs)
                .iter()
                .map(String::as_str),
        );
        let has_link_flags = native_libraries(subject, compilation.is_linked, &mut record)?;
        if compilation.is_linked {
            description.tools = Tools::Linker;
        }
        // Clippy looks for its settings, and a linker for the scripts that flags name.
        let is_linted = description.tracked.variables.contains("CLIPPY_ARGS");
        may_read_project |= is_local && (is_linted || has_link_flags && compilation.is_linked);
    }
    if signs.reads_files() {
        named_paths(subject, description, &mut record)?;
    }
    if may_read_project {
        description.inputs.insert(Input::Surroundings);
    }
    if may_read_project && is_local {
        let package = &description.package;
        description
            .inputs
            .insert(Input::Package(workspace.places.portable(package)));
        record.note(workspace.root.join("Cargo.toml").into(), Access::Read);
        if !package.starts_with(&workspace.checkout) {
            record.note(
                git::checkout_of(package).unwrap_or(package).into(),
                Access::Tree,
            );
        }
        if built.is_script_run() {
            record.note(workspace.root.join("Cargo.lock").into(), Access::Read);
        }
        if built.is_script_run() || signs.has(Trait::StartsPrograms) {
            description.inputs.insert(Input::Commit);
        }
    }
    Ok(record)
}

/// Notes what a variable or a string in the script or macro itself may tell it to read.
fn named_paths(subject: &Subject, description: &Description, record: &mut Record) -> Result<()> {
    let Subject {
        present,
        graph,
        unit,
        ..
    } = *subject;
    let workspace = present.workspace;
    let names = record
        .variables
        .iter()
        .chain(&description.tracked.variables);
    let values = names
        .filter(|it| !is_incidental(it))
        .filter_map(|it| present.host.variable(it));
    let mut paths: Vec<Utf8PathBuf> = values
        .flat_map(std::env::split_paths)
        .flat_map(TryInto::try_into)
        .collect();
    for code in graph.code_run_by(unit)? {
        let compilation = graph.compilation(code)?;
        if compilation.is_linked || !workspace.is_downloaded(&compilation.package) {
            for text in compilation.sources.iter().flat_map(fs_err::read_to_string) {
                let strings = text
                    .split('"')
                    .filter(|it| it.starts_with('/') && !it.starts_with("//"));
                let starts = strings.filter_map(|it| it.split(['{', ' ', '\n', '\\']).next());
                paths.extend(
                    starts
                        .map(Utf8PathBuf::from)
                        .filter(|it| it.iter().count() > 2),
                );
            }
        }
    }
    let is_small = |path: &Utf8Path| {
        walkdir::WalkDir::new(path)
            .into_iter()
            .nth(MOST_NAMED)
            .is_none()
    };
    for path in paths.into_iter().filter(|it| it.is_absolute()) {
        let is_data = !["/dev", "/proc", "/sys"]
            .iter()
            .any(|it| path.starts_with(it))
            && (path.is_file() || !path.starts_with(&workspace.build));
        let is_around =
            workspace.checkout.starts_with(&path) || workspace.cargo_home.starts_with(&path);
        if is_data && (path.starts_with(&workspace.checkout) || !is_around && is_small(&path)) {
            record.note(path.into(), Access::Tree);
        }
    }
    Ok(())
}

/// The sources, if the code may take a variable's name from them.
fn texts(sources: &[Utf8PathBuf], signs: &Signs) -> Vec<String> {
    let wanted = sources.iter().filter(|_| signs.has(Trait::ComputesNames));
    wanted.flat_map(fs_err::read_to_string).collect()
}

fn script_run(subject: &Subject, signs: &Signs, is_local: bool, record: &mut Record) -> Result<()> {
    let may_write_outside = signs.has(Trait::WritesAboveOutDir) && is_local
        || signs.has(Trait::Climbs) && has_stray_files(subject);
    ensure!(
        !may_write_outside,
        "its script may have written outside `OUT_DIR`"
    );
    if signs.has(Trait::StartsPrograms) {
        searched_by(subject, SEARCH_VARIABLES, record);
    }
    for library in directives(subject, subject.unit)?.library_candidates() {
        record.note(
            subject.present.workspace.root.as_std_path().join(library),
            Access::Tree,
        );
    }
    Ok(())
}

/// Whether anything lies beside the programs that Cargo did not put there.
fn has_stray_files(subject: &Subject) -> bool {
    let target = &subject.present.workspace.target;
    let profiles = layout::profiles(target);
    let beside = target.join(subject.unit.profile());
    let names = names_in(&beside);
    let is_cargos = |name: &String| {
        let list = Utf8Path::new(name).with_extension("d");
        name.starts_with('.')
            || ["build", "deps", "examples", "incremental"].contains(&name.as_str())
            || names.iter().any(|it| list == *it)
    };
    let is_usual = |name: &String| {
        name.starts_with('.')
            || ["CACHEDIR.TAG", "doc", "nextest", "package", "tmp"].contains(&name.as_str())
            || name.starts_with("flycheck")
            || profiles.iter().any(|it| it.starts_with(name))
            || target.join(name).join("CACHEDIR.TAG").exists()
    };
    !names.iter().all(is_cargos) || !names_in(target).iter().all(is_usual)
}

/// Notes where rustc or the linker may find a library, and returns whether the linker gets flags.
fn native_libraries(subject: &Subject, is_linked: bool, record: &mut Record) -> Result<bool> {
    let Subject {
        present,
        graph,
        unit,
        ..
    } = *subject;
    let workspace = present.workspace;
    let node = graph.node(unit)?;
    let flags = &node.fingerprint.rustflags;
    let mut has_link_flags = flags.iter().any(|it| it.contains("link"));
    let mut folders = Vec::new();
    for (index, flag) in flags.iter().enumerate() {
        let follows_option = index > 0 && flags[index - 1] == "-L";
        let attached = flag.strip_prefix("-L").filter(|it| !it.is_empty());
        folders.extend(
            attached
                .or(follows_option.then_some(flag))
                .map(str::to_owned),
        );
        // Such as a profile for `-Cprofile-use`, or a linker script.
        let path = flag.find('/').map(|start| Utf8Path::new(&flag[start..]));
        if let Some(file) = path.filter(|path| path.is_file()) {
            record.note(file.into(), Access::Read);
        }
    }
    let below = graph.below(unit, |it| !it.is_script_run())?.into_iter();
    for run in below.filter(|it| graph.built[*it].is_script_run()) {
        let directives = directives(subject, run)?;
        has_link_flags |= !directives.link_args.is_empty();
        folders.extend(directives.search);
    }
    for folder in &folders {
        note_searched(&workspace.root.join(search_folder(folder)), record);
    }
    if is_linked {
        searched_by(subject, "LIBRARY_PATH", record);
    }
    Ok(has_link_flags)
}

fn searched_by(subject: &Subject, variables: &str, record: &mut Record) {
    let values = variables
        .split_whitespace()
        .filter_map(|it| subject.present.host.variable(it));
    for word in values.flat_map(|it| it.split([' ', ':'])) {
        let path = Utf8Path::new(word.trim_start_matches("-I").trim_start_matches("-L"));
        if path.is_absolute() && path.parent().is_some() {
            note_searched(path, record);
        }
    }
}

/// The system's own folders are too large to read, and the survey of the tools stands for them.
fn note_searched(folder: &Utf8Path, record: &mut Record) {
    let system = [
        "/lib",
        "/lib64",
        "/usr",
        "/opt/homebrew",
        "/Applications",
        "/Library",
        "/System",
    ];
    if !system.iter().any(|it| folder.starts_with(it)) || folder.starts_with("/usr/src") {
        record.note(folder.into(), Access::Tree);
    }
}

fn directives(subject: &Subject, run: &UnitName) -> Result<Directives> {
    let [printed, _] = run.script_files();
    let printed = fs_err::read(subject.present.workspace.build.join(printed))?;
    Directives::parse(&printed).map_err(anyhow::Error::msg)
}
