//! Facts about this machine and its variables that Cargo's fingerprints leave out.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::process::Command;
use std::time::SystemTime;

use anyhow::Result;
use camino::Utf8Path;
use serde::{Deserialize, Serialize};

use super::config::Config;
use super::workspace::Workspace;
use crate::store::Digest;
use crate::{platform, process};

/// Variables that name a native tool. Each also counts as `CC_<target>`, `HOST_CC` and `TARGET_CC`.
const TOOL_VARIABLES: [&str; 6] = ["CC", "CXX", "AR", "RANLIB", "CMAKE", "PKG_CONFIG"];
/// Variables that native tools read themselves, so that no script declares them.
const NATIVE_VARIABLES: [&str; 8] = [
    "CFLAGS",
    "CXXFLAGS",
    "CPPFLAGS",
    "ASMFLAGS",
    "LDFLAGS",
    "CPATH",
    "C_INCLUDE_PATH",
    "CPLUS_INCLUDE_PATH",
];
const LINKER_VARIABLES: [&str; 4] = [
    "LIBRARY_PATH",
    "LD_RUN_PATH",
    "SDKROOT",
    "MACOSX_DEPLOYMENT_TARGET",
];

/// How much of the machine a unit touches. Each level includes the one before.
#[derive(Clone, Copy, Debug, Deserialize, Eq, Ord, PartialEq, PartialOrd, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Tools {
    Compiler,
    Linker,
    /// Whatever a build script may run.
    Native,
}

/// Digests by what they describe, in words fit for a message: `the C library`.
pub(super) type Facts = BTreeMap<String, Digest>;

pub(super) struct Host<'a> {
    workspace: &'a Workspace,
    config: Config,
    variables: BTreeMap<String, String>,
    compiler: Survey,
    linker: OnceCell<Survey>,
    native: OnceCell<Survey>,
}

#[derive(Default)]
struct Survey {
    facts: Facts,
    /// When the newest of the programs was installed.
    changed: Option<SystemTime>,
}

impl<'a> Host<'a> {
    pub(super) fn new(workspace: &'a Workspace) -> Result<Host<'a>> {
        let config = Config::load(&workspace.invocation)?;
        let lossy = |text: std::ffi::OsString| text.to_string_lossy().into_owned();
        let inherited = std::env::vars_os().map(|(name, value)| (lossy(name), lossy(value)));
        let mut variables: BTreeMap<_, _> = inherited.chain(config.variables()).collect();
        // Clippy passes its flags on in this variable, and Cargo tracks it.
        let flags = workspace.invocation.lint_flags.iter();
        let flags = flags.map(|flag| format!("{flag}__CLIPPY_HACKERY__"));
        variables.insert("CLIPPY_ARGS".into(), flags.collect());
        Ok(Host {
            workspace,
            compiler: survey_compiler(workspace, &config)?,
            config,
            variables,
            linker: OnceCell::new(),
            native: OnceCell::new(),
        })
    }

    pub(super) fn config(&self) -> &Config {
        &self.config
    }

    /// A variable as a build would see it.
    pub(super) fn variable(&self, name: &str) -> Option<&str> {
        let value = self.variables.get(name).map(String::as_str);
        value.filter(|_| !is_set_by_cargo(name))
    }

    pub(super) fn facts(&self, tools: Tools, tuned_for_cpu: bool) -> Facts {
        let surveys = self.surveys(tools);
        let mut facts: Facts = surveys.flat_map(|survey| survey.facts.clone()).collect();
        if tuned_for_cpu {
            facts.insert("the processor".into(), Digest::of(processor()));
        }
        facts
    }

    pub(super) fn tools_changed(&self, tools: Tools) -> Option<SystemTime> {
        self.surveys(tools).filter_map(|it| it.changed).max()
    }

    pub(super) fn tunes_native_code(&self) -> bool {
        let mut flags = self.variables_like(&NATIVE_VARIABLES);
        flags.any(|(_, value)| value.contains("=native"))
    }

    fn surveys(&self, tools: Tools) -> impl Iterator<Item = &Survey> {
        let linker = || self.linker.get_or_init(|| self.survey_linker());
        let native = || self.native.get_or_init(|| self.survey_native());
        std::iter::once(&self.compiler)
            .chain((tools >= Tools::Linker).then(linker))
            .chain((tools >= Tools::Native).then(native))
    }

    fn survey_linker(&self) -> Survey {
        let mut survey = Survey::default();
        survey.add_program("the C compiler `cc`", "cc");
        survey.add_program("the linker `ld`", "ld");
        for linker in self.config.linkers() {
            let name = linker.file_name().unwrap_or_default();
            survey.add_program(&format!("the linker `{name}`"), linker.as_str());
        }
        for (name, value) in &self.variables {
            if name.starts_with("CARGO_TARGET_") && name.ends_with("_LINKER") {
                survey.add_program(&format!("the linker in `{name}`"), value);
            }
        }
        let library = match cfg!(target_os = "macos") {
            true => printed("xcrun", &["--show-sdk-version"]),
            false => printed("ldd", &["--version"]),
        };
        survey.add("the C library", library);
        for (name, value) in self.variables_like(&LINKER_VARIABLES) {
            survey.add(&format!("the variable `{name}`"), value);
        }
        survey
    }

    fn survey_native(&self) -> Survey {
        let mut survey = Survey::default();
        survey.add_program("the C++ compiler `c++`", "c++");
        for (name, value) in self.variables_like(&TOOL_VARIABLES) {
            survey.add(&format!("the variable `{name}`"), value);
            // The value may be a path with spaces, or a wrapper followed by the tool.
            let programs = std::iter::once(value).chain(value.split_whitespace());
            for (index, program) in programs.enumerate() {
                if index == 0 || program != value {
                    survey.add_program(&format!("word {index} of `{name}`"), program);
                }
            }
        }
        for (name, value) in self.variables_like(&NATIVE_VARIABLES) {
            survey.add(&format!("the variable `{name}`"), value);
        }
        for (name, value) in self.config.variables() {
            let value = self.workspace.roots.mark(value.as_bytes());
            survey.add(&format!("`env.{name}` in Cargo's settings"), value);
        }
        survey
    }

    fn variables_like(&self, stems: &[&str]) -> impl Iterator<Item = (&str, &str)> {
        let variables = self.variables.iter();
        let matching = variables.filter(move |(name, _)| {
            let bare = name.strip_prefix("HOST_").or(name.strip_prefix("TARGET_"));
            let bare = bare.unwrap_or(name);
            let mut rests = stems.iter().filter_map(|stem| bare.strip_prefix(stem));
            rests.any(|rest| rest.is_empty() || rest.starts_with('_'))
        });
        matching.map(|(name, value)| (name.as_str(), value.as_str()))
    }
}

/// Whether Cargo or rustup gives a build its own value for a variable, whatever ours is.
pub(super) fn is_set_by_cargo(name: &str) -> bool {
    const PREFIXES: [&str; 6] = [
        "CARGO_BIN_",
        "CARGO_CFG_",
        "CARGO_FEATURE_",
        "CARGO_MANIFEST_",
        "CARGO_PKG_",
        "RUSTUP_",
    ];
    const NAMES: [&str; 16] = [
        "CARGO",
        "CARGO_CRATE_NAME",
        "CARGO_ENCODED_RUSTFLAGS",
        "CARGO_HOME",
        "CARGO_MAKEFLAGS",
        "DEBUG",
        "HOST",
        "LD_LIBRARY_PATH",
        "NUM_JOBS",
        "OPT_LEVEL",
        "OUT_DIR",
        "PROFILE",
        "RUSTC",
        "RUSTDOC",
        "RUSTFLAGS",
        "TARGET",
    ];
    NAMES.contains(&name) || PREFIXES.iter().any(|prefix| name.starts_with(prefix))
}

fn survey_compiler(workspace: &Workspace, config: &Config) -> Result<Survey> {
    let invocation = &workspace.invocation;
    let rustc = config.build_tool("rustc").unwrap_or_else(|| "rustc".into());
    let (cargo, rustc) = rayon::join(
        || process::output(invocation.cargo().arg("-V")),
        || process::output(invocation.tool(&rustc).arg("-vV")),
    );
    let mut survey = Survey::default();
    survey.add("Cargo's version", cargo?);
    survey.add("rustc's version", rustc?);
    survey.add("`CARGO_HOME`", workspace.cargo_home.as_str());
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

impl Survey {
    fn add(&mut self, what: &str, value: impl AsRef<[u8]>) {
        self.facts.insert(what.to_owned(), Digest::of(value));
    }

    /// The version too, since the file may only be a launcher.
    fn add_program(&mut self, what: &str, program: &str) {
        if let Some(mut content) = self.read_program(program) {
            content.extend(printed(program, &["--version"]).bytes());
            self.add(what, content);
        }
    }

    fn read_program(&mut self, program: &str) -> Option<Vec<u8>> {
        let path = which::which(program).ok()?;
        let both = [path.symlink_metadata(), path.metadata()];
        let changed = both.iter().flatten().map(platform::changed).max();
        self.changed = self.changed.max(changed);
        fs_err::read(path).ok()
    }
}

fn printed(program: &str, arguments: &[&str]) -> String {
    let mut command = Command::new(program);
    process::output(command.args(arguments).env("LC_ALL", "C")).unwrap_or_default()
}

fn processor() -> String {
    let Ok(info) = fs_err::read_to_string("/proc/cpuinfo") else {
        let identifier = std::env::var("PROCESSOR_IDENTIFIER");
        return identifier.unwrap_or_else(|_| printed("sysctl", &["machdep.cpu.brand_string"]));
    };
    let keys = ["model name", "flags", "Features", "CPU part", "isa"];
    let first_core = info.lines().take_while(|line| !line.is_empty());
    let lines = first_core.filter(|line| keys.iter().any(|key| line.starts_with(key)));
    lines.collect()
}
