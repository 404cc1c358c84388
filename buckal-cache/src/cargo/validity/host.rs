//! Facts about this machine and its variables that Cargo's fingerprints leave out.

use std::collections::BTreeMap;
use std::sync::OnceLock;
use std::time::SystemTime;

use anyhow::{Result, anyhow};
use buckal_prelude::facts::tools::{self, Survey, Variables};
use buckal_prelude::facts::variables::is_set_by_cargo;
use buckal_workspace::cargo::config::Config;
use buckal_workspace::paths;
use camino::{Utf8Path, Utf8PathBuf};
use serde::{Deserialize, Serialize};

use crate::cargo::formats::site::BuildSite;
use crate::process;
use crate::store::Digest;

/// How much of the machine a unit touches. Each level includes the one before.
#[derive(Clone, Copy, Debug, Default, Deserialize, Eq, Ord, PartialEq, PartialOrd, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Tools {
    #[default]
    Compiler,
    Linker,
    /// Whatever a build script may run.
    Native,
}

/// Digests by what they describe, in words fit for a message: `the C library`.
pub(crate) type Facts = BTreeMap<String, Digest>;

pub(crate) struct Host<'a> {
    workspace: &'a BuildSite,
    config: Config,
    variables: Variables,
    compiler: OnceLock<Result<Surveyed, String>>,
    toolchain_folders: OnceLock<Vec<Utf8PathBuf>>,
    linker: OnceLock<Surveyed>,
    native: OnceLock<Surveyed>,
}

struct Surveyed {
    facts: Facts,
    /// When the newest of the programs was installed.
    changed: Option<SystemTime>,
}

impl<'a> Host<'a> {
    pub(crate) fn new(workspace: &'a BuildSite) -> Result<Host<'a>> {
        let config = workspace.invocation.config()?;
        let mut variables = tools::inherited_variables();
        variables.extend(config.variables().in_effect());
        // Clippy passes its flags on in this variable, and Cargo tracks it.
        let flags = workspace.invocation.lint_flags.iter();
        let flags = flags.map(|flag| format!("{flag}__CLIPPY_HACKERY__"));
        variables.insert("CLIPPY_ARGS".into(), flags.collect());
        Ok(Host {
            workspace,
            compiler: OnceLock::new(),
            toolchain_folders: OnceLock::new(),
            config,
            variables,
            linker: OnceLock::new(),
            native: OnceLock::new(),
        })
    }

    pub(crate) fn config(&self) -> &Config {
        &self.config
    }

    /// A variable as a build would see it.
    pub(crate) fn variable(&self, name: &str) -> Option<&str> {
        let value = self.variables.get(name).map(String::as_str);
        value.filter(|_| !is_set_by_cargo(name))
    }

    pub(crate) fn variables(&self) -> &Variables {
        &self.variables
    }

    pub(crate) fn facts(&self, tools: Tools, tuned_for_cpu: bool) -> Result<Facts> {
        let surveys = self.surveys(tools)?;
        let mut facts: Facts = surveys.flat_map(|survey| survey.facts.clone()).collect();
        if tuned_for_cpu {
            facts.insert("the processor".into(), Digest::of(tools::processor()));
        }
        Ok(facts)
    }

    pub(crate) fn tools_changed(&self, tools: Tools) -> Result<Option<SystemTime>> {
        Ok(self.surveys(tools)?.filter_map(|it| it.changed).max())
    }

    /// The folders for which rustc's version vouches.
    pub(crate) fn toolchain_folders(&self) -> &[Utf8PathBuf] {
        self.toolchain_folders.get_or_init(|| {
            let mut rustc = self.workspace.invocation.tool(rustc(&self.config));
            let sysroot = process::output(rustc.arg("--print=sysroot")).ok();
            let sysroot = sysroot.map(|it| Utf8PathBuf::from(it.trim_end()));
            // A system's package puts Rust among everything else.
            let sysroot = sysroot.map(|it| match it.join("include").exists() {
                true => it.join("lib/rustlib"),
                false => it,
            });
            let rustup = paths::tool_home("RUSTUP_HOME", ".rustup");
            let folders = sysroot
                .into_iter()
                .chain(rustup)
                .filter(|it| it.is_absolute());
            let with_real = folders.flat_map(|it| [paths::real(&it).ok(), Some(it)]);
            with_real.flatten().collect()
        })
    }

    pub(crate) fn tunes_native_code(&self) -> bool {
        tools::tunes_native_code(&self.variables)
    }

    fn surveys(&self, tools: Tools) -> Result<impl Iterator<Item = &Surveyed>> {
        let compiler = self.compiler.get_or_init(|| {
            let survey = survey_compiler(self.workspace, &self.config);
            survey.map(Into::into).map_err(|it| format!("{it:#}"))
        });
        let linker = || self.linker.get_or_init(|| self.survey_linker().into());
        let native = || self.native.get_or_init(|| self.survey_native().into());
        Ok(
            std::iter::once(compiler.as_ref().map_err(|it| anyhow!("{it}"))?)
                .chain((tools >= Tools::Linker).then(linker))
                .chain((tools >= Tools::Native).then(native)),
        )
    }

    fn survey_linker(&self) -> Survey {
        let linkers = self.config.linkers();
        let linkers: Vec<_> = linkers.iter().map(|it| it.as_str()).collect();
        Survey::of_linking(&self.variables, &linkers)
    }

    fn survey_native(&self) -> Survey {
        let mut survey = Survey::of_native_tools(&self.variables);
        for (name, value) in self.config.variables().in_effect() {
            let value = self.workspace.roots.mark(value.as_bytes());
            survey.add(&format!("`env.{name}` in Cargo's settings"), value);
        }
        survey
    }
}

fn rustc(config: &Config) -> Utf8PathBuf {
    config.build_tool("rustc").unwrap_or_else(|| "rustc".into())
}

fn survey_compiler(workspace: &BuildSite, config: &Config) -> Result<Survey> {
    let invocation = &workspace.invocation;
    // Not on the pool, whose other threads may be waiting for this survey.
    let (cargo, rustc) = std::thread::scope(|scope| {
        let cargo = scope.spawn(|| process::output(invocation.cargo().arg("-V")));
        let rustc = process::output(invocation.tool(rustc(config)).arg("-vV"));
        (
            cargo
                .join()
                .unwrap_or_else(|_| Err(anyhow!("cannot run `cargo`"))),
            rustc,
        )
    });
    let mut survey = Survey::default();
    survey.add("Cargo's version", cargo?);
    survey.add("rustc's version", rustc?);
    if let Ok(value) = std::env::var("RUSTC_BOOTSTRAP") {
        survey.add("the variable `RUSTC_BOOTSTRAP`", value);
    }
    for key in ["rustc", "rustc-wrapper", "rustc-workspace-wrapper"] {
        // sccache gives what rustc gives. Any other wrapper may add flags.
        let changes_output = |tool: &&Utf8Path| tool.file_stem() != Some("sccache");
        if let Some(tool) = config.build_tool(key).as_deref().filter(changes_output) {
            let content = survey.read_program(tool.as_str()).unwrap_or_default();
            survey.add(&format!("`build.{key}`"), content);
        }
    }
    Ok(survey)
}

impl From<Survey> for Surveyed {
    fn from(Survey { facts, changed }: Survey) -> Surveyed {
        let facts = facts.into_iter().map(|(what, it)| (what, Digest::of(it)));
        let facts = facts.collect();
        Surveyed { facts, changed }
    }
}
