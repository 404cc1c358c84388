//! Working out what a built unit was made from. An error here is a reason not to save it.
//!
//! Cargo and rustc tell a part. The rest is in the watcher's record, or else in a guess at one.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use buckal_prelude::facts::watch::guess::{Signs, Trait};
use buckal_prelude::facts::watch::{Access, Record};
use camino::Utf8Path;

use super::description::{Description, Subject};
use super::graph::{FOREIGN, Reading, utf8};
use super::guess;
use super::inputs::Input;
use super::observed::Scope;
use super::record::Place;
use super::watching::Sightings;
use crate::cargo::formats::fingerprint::{Local, is_newest_file};
use crate::cargo::formats::{dep_lists, unit_files};
use crate::portable::item;

/// An optimizer may cut a shorter string into operands, where no search would find it.
const SHORT_PATH: usize = 32;

pub(crate) fn describe(subject: &Subject, sightings: &Sightings) -> Result<Description> {
    let Subject {
        present,
        graph,
        unit,
        built,
    } = *subject;
    let (workspace, node) = (present.workspace, graph.node(unit)?);
    let scope = Scope::new(subject)?;
    let (mut description, product) = match built.is_script_run() {
        true => (
            script_run(subject, &scope)?,
            workspace.build.join(unit.out_dir()),
        ),
        false => (
            compilation(subject, &scope)?,
            graph.compilation(unit)?.dep_info_file.clone(),
        ),
    };
    let step = sightings.of(&product, node.started);
    description.is_watched = step.is_some();
    let code = graph.code_run_by(unit)?;
    let reading = step.map_or(Reading::Everything, |_| Reading::BlindSpots);
    let mut signs = Signs::default();
    for library in &code {
        let mut own = (*graph.signs(library, reading)?).clone();
        // A downloaded library asks the processor to choose how to work, and leaves `OUT_DIR` alone.
        let package = &graph.compilation(library)?.package;
        if workspace.is_downloaded(package) && !graph.built[*library].is_script() {
            own.traits.retain(|it| {
                !matches!(
                    it,
                    Trait::ProbesProcessor | Trait::WritesAboveOutDir | Trait::Climbs
                )
            });
        }
        // No watcher sees a name that is looked up in a copy of the environment.
        if !own.variable_prefixes.is_empty() {
            let names = own.guess([]).variables.into_iter();
            description
                .variables
                .extend(names.filter(|it| !it.starts_with("RUSTC_")));
        }
        signs.add(&own);
    }
    let guessed;
    let record = match step {
        Some(step) => &step.record,
        None => {
            guessed = guess::record(subject, &signs, &mut description)?;
            &guessed
        }
    };
    scope.take_in(record, &mut description)?;
    description
        .prefixes
        .extend(signs.variable_prefixes.iter().cloned());
    description.tuned_for_cpu |= signs.has(Trait::ProbesProcessor);
    follow_manifests(subject, record, &mut description);
    if !built.is_script_run() && !code.is_empty() {
        let is_optimized = step.is_none_or(|step| step.name.is_optimized);
        pin_for_macros(subject, record, is_optimized, &mut description);
    }
    for flag in &node.fingerprint.rustflags {
        description.tuned_for_cpu |= flag.contains("=native");
        if workspace.roots.are_named_in(flag) {
            description.pin(Place::Checkout, "its flags name that path");
        }
    }
    Ok(description)
}

fn script_run(subject: &Subject, scope: &Scope) -> Result<Description> {
    let Subject {
        present,
        graph,
        unit,
        ..
    } = *subject;
    let workspace = present.workspace;
    let [printed, root_output] = unit.script_files();
    let out_dir = fs_err::read_to_string(workspace.build.join(root_output))?;
    ensure!(workspace.build.join(unit.out_dir()) == out_dir, FOREIGN);
    let package = graph.compilation(graph.script(unit)?)?.package.clone();
    let mut description = Description {
        outputs: item::list(&workspace.build, &unit.own_folder())?,
        tuned_for_cpu: present.host.tunes_native_code(),
        may_hide_path: true,
        package: package.clone(),
        ..Description::default()
    };
    let tracked = &mut description.tracked;
    for local in &graph.node(unit)?.fingerprint.local {
        match local {
            Local::Precalculated(state) if is_newest_file(state) => {
                tracked
                    .inputs
                    .insert(Input::Package(workspace.places.portable(&package)));
            }
            Local::RerunIfChanged { output, paths } => {
                ensure!(printed == *output, FOREIGN);
                for path in utf8(paths)? {
                    let input = scope.input(&package.join(path), Access::Tree)?;
                    description.inputs.extend(input.clone());
                    tracked
                        .inputs
                        .extend(input.filter(|it| matches!(it, Input::Tree(_))));
                }
            }
            Local::RerunIfEnvChanged { var, .. } => drop(tracked.variables.insert(var.clone())),
            Local::Precalculated(_) | Local::CheckDepInfo { .. } => {}
        }
    }
    let printed = fs_err::read(workspace.build.join(printed))?;
    let own = workspace.build.join(unit.own_folder());
    for text in unit_files::doubtful_directives(&printed) {
        // No other text is spelled like a folder with the unit's hash in its name.
        let text = text.replace(own.as_str(), "");
        description.pin_by(workspace, text, "its script prints that path");
    }
    Ok(description)
}

fn compilation(subject: &Subject, scope: &Scope) -> Result<Description> {
    let Subject {
        present,
        graph,
        unit,
        built,
    } = *subject;
    let workspace = present.workspace;
    let cargo_list = built.dep_info(unit);
    let is_ours =
        |it: &Local| matches!(it, Local::CheckDepInfo { dep_info, .. } if cargo_list == *dep_info);
    ensure!(
        graph.node(unit)?.fingerprint.local.iter().all(is_ours),
        FOREIGN
    );
    let bytes = fs_err::read(workspace.build.join(&cargo_list))?;
    dep_lists::rewrite(&bytes, |_, it| it.to_vec())
        .context("its dep-info has an unknown format")?;

    let compilation = graph.compilation(unit)?;
    let sources = &compilation.sources;
    let mut description = Description {
        package: compilation.package.clone(),
        outputs: compilation.outputs.clone(),
        sources: [
            &sources[..],
            std::slice::from_ref(&compilation.working_folder),
        ]
        .concat(),
        ..Description::default()
    };
    for source in sources.iter().filter(|it| !workspace.is_downloaded(it)) {
        let access = if source.is_dir() {
            Access::Tree
        } else {
            Access::Read
        };
        description
            .tracked
            .inputs
            .extend(scope.input(source, access)?);
        if fs_err::read(source).is_ok_and(|it| workspace.roots.are_named_in(it)) {
            description.pin(Place::Checkout, "one of its sources holds that path");
        }
    }
    description.inputs = description.tracked.inputs.clone();
    for (name, value) in &compilation.dep_info.variables {
        // It depends on the command line, and Cargo does not track it.
        ensure!(name != "CARGO_PRIMARY_PACKAGE", "it reads `{name}`");
        description.tracked.variables.insert(name.clone());
        let Some(path) = value
            .as_ref()
            .filter(|it| workspace.places.are_named_in(it))
        else {
            continue;
        };
        let is_included = sources.iter().any(|source| source.starts_with(path));
        let is_generated = Utf8Path::new(path).starts_with(&workspace.build);
        let only_includes = is_included && only_includes_from(sources, name);
        if !(only_includes || is_included && is_generated) {
            description.pin_by(
                workspace,
                path,
                &format!("it reads that path from `{name}`"),
            );
        }
        description.may_hide_path |= !only_includes;
    }
    Ok(description)
}

/// Whether `env!` of a variable appears, and only ever as the path of an `include!`.
fn only_includes_from(sources: &[impl AsRef<Path>], variable: &str) -> bool {
    let call = format!("env!(\"{variable}\"");
    let texts = sources
        .iter()
        .flat_map(|it| fs_err::read_to_string(it.as_ref()));
    let mut found = false;
    for text in texts.filter(|text| text.contains(variable)) {
        let text: String = text.split_whitespace().collect();
        for (start, _) in text.match_indices(&call) {
            let before = text[..start].trim_end_matches("concat!(");
            let includes = ["include!(", "include_str!(", "include_bytes!("];
            if !includes.iter().any(|include| before.ends_with(include)) {
                return false;
            }
            found = true;
        }
    }
    found
}

/// Cargo passes parts of the manifests on in variables, and checks only those that `env!` asks for.
fn follow_manifests(subject: &Subject, record: &Record, description: &mut Description) {
    let workspace = subject.present.workspace;
    let is_from_manifest = |name: &String| {
        let in_units_name = name == "CARGO_PKG_NAME" || name.starts_with("CARGO_PKG_VERSION");
        name.starts_with("CARGO_PKG_") && !in_units_name || name == "CARGO_MANIFEST_LINKS"
    };
    let mut names = record.variables.iter().chain(&record.tool_variables);
    let mut prefixes = description.prefixes.iter();
    let reads_manifest = names.any(is_from_manifest)
        || prefixes.any(|it| "CARGO_PKG_".starts_with(it) || is_from_manifest(it));
    if reads_manifest && !workspace.is_downloaded(&description.package) {
        let package = description.package.clone();
        // It may inherit from the root of this workspace, or of one around it.
        let folders = package.ancestors().chain([workspace.root.as_path()]);
        let manifests = folders
            .map(|it| it.join("Cargo.toml"))
            .filter(|it| it.is_file());
        description
            .inputs
            .extend(manifests.map(|it| Input::File(workspace.places.portable(&it))));
    }
}

/// A macro that is told a path may put it where no search of the outputs finds it.
fn pin_for_macros(
    subject: &Subject,
    record: &Record,
    is_optimized: bool,
    description: &mut Description,
) {
    const REASON: &str = "a macro may have put that path into its code";
    let Subject { present, .. } = *subject;
    let (workspace, package) = (present.workspace, description.package.clone());
    let mut names = record.variables.iter();
    let knows_folder = names.any(|it| it == "CARGO_MANIFEST_DIR" || it == "CARGO_MANIFEST_PATH");
    let is_downloaded = workspace.is_downloaded(&package);
    description.may_hide_path |= !is_downloaded;
    // A downloaded crate names its own folder in each panic message, so that search cannot tell.
    if knows_folder && (is_downloaded || is_optimized && package.as_str().len() < SHORT_PATH) {
        description.pin_by(workspace, package.as_str(), REASON);
    }
    let mut values = record
        .variables
        .iter()
        .filter_map(|it| present.host.variable(it));
    if values.any(|it| workspace.roots.are_named_in(it)) {
        description.pin(Place::Checkout, REASON);
    }
}
