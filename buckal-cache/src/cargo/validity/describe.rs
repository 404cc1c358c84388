//! Working out what a built unit was made from. An error here is a reason not to save it.

use std::collections::BTreeSet;

use anyhow::{Context, Result, bail, ensure};
use buckal_prelude::facts::dep_info::DepInfo;
use buckal_prelude::facts::directives::Directives;
use camino::{Utf8Path, Utf8PathBuf};

use super::host::Tools;
use super::record::{Influence, Present, Record};
use super::source_text::SourceText;
use super::sources::{Input, package_name};
use crate::cargo::formats::dep_lists;
use crate::cargo::formats::fingerprint::{Fingerprint, Local};
use crate::cargo::formats::layout::{Built, UnitName};
use crate::git;
use crate::portable::item::{self, names_in};

const FOREIGN: &str = "it was built in another folder";
/// An optimizer may cut a shorter string into operands, where no search would find it.
const SHORT_PATH: usize = 32;

/// A unit in the build folder, with the records of its dependencies.
pub(crate) struct Subject<'a> {
    pub(crate) present: &'a Present<'a>,
    pub(crate) unit: &'a UnitName,
    pub(crate) built: &'a Built,
    pub(crate) fingerprint: &'a Fingerprint,
    pub(crate) dependencies: Vec<&'a Record>,
}

pub(crate) struct Description {
    pub(crate) package: Utf8PathBuf,
    pub(crate) tools: Tools,
    pub(crate) tuned_for_cpu: bool,
    /// Variables that Cargo or rustc saw it read.
    pub(crate) declared: BTreeSet<String>,
    /// Variables that a script or a macro may have read without saying so.
    pub(crate) undeclared: BTreeSet<String>,
    pub(crate) inputs: BTreeSet<Input>,
    /// Why it is valid only at this path.
    pub(crate) pin: Option<String>,
    /// Whether code that cannot be searched might hold this path.
    pub(crate) may_hide_path: bool,
    pub(crate) influence: Influence,
    /// Relative to the build folder.
    pub(crate) outputs: Vec<Utf8PathBuf>,
    pub(crate) sources: Vec<Utf8PathBuf>,
}

impl Subject<'_> {
    /// `is_generated` tells whether a path lies in some script's `OUT_DIR`.
    pub(crate) fn describe(&self, is_generated: &dyn Fn(&Utf8Path) -> bool) -> Result<Description> {
        let mut description = match self.built.is_script_run() {
            true => self.script_run(is_generated)?,
            false => self.compilation(is_generated)?,
        };
        for flag in &self.fingerprint.rustflags {
            description.tuned_for_cpu |= flag.contains("=native");
            if self.present.workspace.roots.are_named_in(flag) {
                description.pin_for("its flags name that path");
            }
            // Such as a profile for `-Cprofile-use`, or a linker script.
            let path = flag.find('/').map(|start| Utf8Path::new(&flag[start..]));
            if let Some(file) = path.filter(|path| path.is_file()) {
                self.watch(&mut description, file);
            }
        }
        Ok(description)
    }

    fn script_run(&self, is_generated: &dyn Fn(&Utf8Path) -> bool) -> Result<Description> {
        let workspace = self.present.workspace;
        let mut scripts = self.dependencies.iter();
        let script = scripts.find(|it| it.hash_file.starts_with("build-script-"));
        let script = &script.context("its script is overridden")?.influence;
        let [printed, root_output] = self.unit.script_files();
        let out_dir = fs_err::read_to_string(workspace.build.join(root_output))?;
        ensure!(
            workspace.build.join(self.unit.out_dir()) == out_dir,
            FOREIGN
        );

        let package = workspace.roots.resolve(&script.package);
        let mut description = self.start(&package, Tools::Native);
        description.outputs = item::list(&workspace.build, &self.unit.own_folder())?;
        description.undeclared = script.reads.clone();
        description.tuned_for_cpu = script.probes_cpu || self.present.host.tunes_native_code();
        if !workspace.is_downloaded(&package) {
            self.watch_surroundings(&mut description);
            description.inputs.insert(Input::Commit);
            self.watch(&mut description, &workspace.root.join("Cargo.lock"));
        }
        for local in &self.fingerprint.local {
            match local {
                Local::Precalculated(state) if state.ends_with(')') => {
                    bail!(
                        "its script prints no `rerun-if-changed`, so Cargo runs it in each checkout"
                    )
                }
                Local::RerunIfChanged { output, paths } => {
                    ensure!(*output == printed, FOREIGN);
                    for path in paths {
                        if workspace.roots.are_named_in(path.as_str()) {
                            description.pin_for("its script watches a file by that path");
                        }
                        let path = package.join(path);
                        if !is_generated(&path) {
                            self.watch(&mut description, &path);
                        }
                    }
                }
                Local::RerunIfEnvChanged { var, .. } => {
                    description.declared.insert(var.clone());
                }
                Local::Precalculated(_) | Local::CheckDepInfo { .. } => {}
            }
        }
        // A variable may name a file of the checkout for the script to read.
        for name in description.declared.clone().union(&script.reads) {
            let value = self.present.host.variable(name).map(Utf8Path::new);
            if let Some(path) = value.filter(|path| path.starts_with(&workspace.checkout))
                && !path.starts_with(&workspace.build)
            {
                self.watch(&mut description, path);
            }
        }
        let directives = fs_err::read(workspace.build.join(printed))?;
        let directives = Directives::parse(&directives).map_err(anyhow::Error::msg)?;
        for library in utf8(&directives.library_candidates())? {
            if !is_generated(&library) {
                self.watch(&mut description, &workspace.root.join(library));
            }
        }
        Ok(description)
    }

    fn compilation(&self, is_generated: &dyn Fn(&Utf8Path) -> bool) -> Result<Description> {
        let workspace = self.present.workspace;
        let cargo_list = self.built.dep_info(self.unit);
        let is_ours =
            |it: &Local| matches!(it, Local::CheckDepInfo { dep_info } if *dep_info == cargo_list);
        ensure!(self.fingerprint.local.iter().all(is_ours), FOREIGN);
        let bytes = fs_err::read(workspace.build.join(&cargo_list))?;
        dep_lists::rewrite(&bytes, <[u8]>::to_vec).context("its dep-info has an unknown format")?;

        let (dep_info, outputs) = self.compiler_outputs()?;
        let crate_root = dep_info.crate_root().context("it has no sources")?;
        let crate_root = <&Utf8Path>::try_from(crate_root.as_path())?;
        let made = utf8(&dep_info.outputs)?;
        let package = self.package_of(&workspace.root.join(crate_root))?;
        let is_local = !workspace.is_downloaded(&package);
        let extensions = || made.iter().map(|it| it.extension());
        let is_linked = extensions().any(|it| !matches!(it, Some("d" | "rlib" | "rmeta")));
        let tools = if is_linked {
            Tools::Linker
        } else {
            Tools::Compiler
        };
        let mut description = self.start(&package, tools);
        description.outputs = outputs;

        let working_folder = match crate_root.is_absolute() {
            true => &package,
            false => &workspace.root,
        };
        if workspace.roots.are_named_in(crate_root.as_str()) {
            description.pin_for("Cargo knows its sources by that path");
        }
        let sources = utf8(&dep_info.sources)?
            .into_iter()
            .map(|it| working_folder.join(it));
        let sources: Vec<_> = sources.collect();
        for source in sources.iter().filter(|source| !is_generated(source)) {
            self.watch(&mut description, source);
        }

        let code = SourceText::read(&sources);
        for (name, value) in &dep_info.variables {
            // It depends on the command line, and Cargo does not track it.
            ensure!(name != "CARGO_PRIMARY_PACKAGE", "it reads `{name}`");
            description.declared.insert(name.clone());
            if let Some(path) = value.as_ref().filter(|it| workspace.roots.are_named_in(it)) {
                let included = sources.iter().any(|source| source.starts_with(path));
                if !included || !is_generated(path.as_str().into()) {
                    description.pin_for(&format!("it reads that path from `{name}`"));
                }
                description.may_hide_path |= !code.only_includes_from(name);
            }
        }
        let mut generated = sources.iter().filter(|source| is_generated(source));
        if generated.any(|it| fs_err::read(it).is_ok_and(|it| workspace.roots.are_named_in(it))) {
            description.pin_for("it includes generated text that holds that path");
        }

        let is_dynamic = |it: &&Utf8PathBuf| matches!(it.extension(), Some("so" | "dylib" | "dll"));
        let macro_library = made.iter().find(is_dynamic);
        description.influence.reads = code.variables();
        description.influence.probes_cpu =
            (is_local || self.built.is_script()) && code.probes_cpu();
        let uses_macros = self.inherit(&mut description, macro_library.map(|it| it.as_path()))?;
        // Clippy looks for its settings, and a linker for the scripts that flags name.
        let is_linted = description.declared.contains("CLIPPY_ARGS");
        let has_link_flags = is_linked && !self.fingerprint.rustflags.is_empty();
        if is_local && (uses_macros || is_linted || has_link_flags) {
            self.watch_surroundings(&mut description);
        }
        description.may_hide_path |= is_local && uses_macros;
        description.sources = sources;
        description.sources.push(working_folder.clone());
        Ok(description)
    }

    /// Takes in the influence of the dependencies, and returns whether any of them has macros.
    fn inherit(
        &self,
        description: &mut Description,
        macro_library: Option<&Utf8Path>,
    ) -> Result<bool> {
        let influence = &mut description.influence;
        for inherited in self.dependencies.iter().map(|it| &it.influence) {
            influence.reads.extend(inherited.reads.clone());
            influence.probes_cpu |= inherited.probes_cpu;
            influence.macros_know_path |= inherited.macros_know_path;
            if let Some(names) = inherited.macros_read.clone() {
                influence.macros_read.get_or_insert_default().extend(names);
            }
        }
        let used = influence.macros_read.clone();
        let may_get_path = influence.macros_know_path;
        if let Some(library) = macro_library {
            let names = influence.reads.clone();
            influence.macros_read.get_or_insert_default().extend(names);
            let found = memchr::memmem::find(&fs_err::read(library)?, b"CARGO_MANIFEST_DIR");
            influence.macros_know_path |= found.is_some();
        }
        let is_local = !self.present.workspace.is_downloaded(&description.package);
        if is_local && may_get_path && description.package.as_str().len() < SHORT_PATH {
            description.pin_for("a macro may have put that path into its code");
        }
        description.undeclared = used.clone().unwrap_or_default();
        Ok(used.is_some())
    }

    fn compiler_outputs(&self) -> Result<(DepInfo, Vec<Utf8PathBuf>)> {
        let build = &self.present.workspace.build;
        let mut outputs = Vec::new();
        if build.join(self.unit.own_folder()).is_dir() {
            outputs = item::list(build, &self.unit.own_folder())?;
            // A second name for the script, which Cargo makes again.
            outputs
                .retain(|path| path.file_stem() != self.built.file.strip_prefix("build-script-"));
        }
        for folder in self.unit.shared_folders() {
            for name in names_in(&build.join(&folder)) {
                if name.contains(self.unit.hash()) {
                    outputs.extend(item::list(build, &folder.join(name))?);
                }
            }
        }
        // The outputs of a dynamic library in the workspace have no hash in their names.
        let crate_name = self.built.file.strip_prefix("lib-").unwrap_or_default();
        let unhashed = self.unit.profile().join(format!("deps/{crate_name}.d"));
        let listed = outputs.iter().find(|path| path.extension() == Some("d"));
        let text = fs_err::read_to_string(build.join(listed.unwrap_or(&unhashed)));
        let dep_info = DepInfo::parse(&text.context("rustc left no list of its sources")?);
        for output in utf8(&dep_info.outputs)? {
            let output = output.strip_prefix(build).ok().context(FOREIGN)?;
            if !outputs.iter().any(|known| known == output) {
                outputs.push(output.to_owned());
            }
        }
        Ok((dep_info, outputs))
    }

    fn package_of(&self, crate_root: &Utf8Path) -> Result<Utf8PathBuf> {
        let name = self.unit.package();
        let mut folders = crate_root.ancestors().skip(1);
        let above = folders.find(|folder| package_name(folder).is_some_and(|it| it == name));
        let above = above.filter(|folder| folder.iter().all(|part| part != ".."));
        let member = || Some(self.present.workspace.members.get(name)?.as_path());
        let package = above.or_else(member).context("its package is gone")?;
        Ok(package.to_owned())
    }

    fn start(&self, package: &Utf8Path, tools: Tools) -> Description {
        let workspace = self.present.workspace;
        let portable = workspace.roots.portable(package);
        let own_files = match package.starts_with(&workspace.checkout) {
            true => Input::Package(portable.clone()),
            false => Input::Path(portable.clone()),
        };
        let is_local = !workspace.is_downloaded(package);
        Description {
            package: package.to_owned(),
            tools,
            tuned_for_cpu: false,
            declared: BTreeSet::new(),
            undeclared: BTreeSet::new(),
            inputs: is_local.then_some(own_files).into_iter().collect(),
            pin: None,
            may_hide_path: false,
            influence: Influence {
                package: portable,
                ..Influence::default()
            },
            outputs: Vec::new(),
            sources: Vec::new(),
        }
    }

    fn watch(&self, description: &mut Description, path: &Utf8Path) {
        let workspace = self.present.workspace;
        if !workspace.is_downloaded(path) {
            let input = Input::Path(workspace.roots.portable(path));
            description.inputs.insert(input);
        }
    }

    fn watch_surroundings(&self, description: &mut Description) {
        description.inputs.insert(Input::Surroundings);
        // A package may inherit from it what Cargo then passes on in variables.
        self.watch(description, &self.present.workspace.root.join("Cargo.toml"));
        let package = description.package.clone();
        if !package.starts_with(&self.present.workspace.checkout) {
            self.watch(description, git::checkout_of(&package).unwrap_or(&package));
        }
    }
}

impl Description {
    pub(crate) fn pin_for(&mut self, reason: &str) {
        self.pin.get_or_insert_with(|| reason.to_owned());
    }
}

fn utf8(paths: &[std::path::PathBuf]) -> Result<Vec<Utf8PathBuf>> {
    paths.iter().map(|it| Ok(it.clone().try_into()?)).collect()
}
