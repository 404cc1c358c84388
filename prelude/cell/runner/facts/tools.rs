//! What tells the compilers and linkers of one machine from those of another.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::SystemTime;
use std::{env, fs};

use super::{file_identity, msvc};

/// Variables that name a native tool. Each also counts as `CC_<target>`, `HOST_CC` and `TARGET_CC`.
const TOOL_VARIABLES: [&str; 7] = ["CC", "CXX", "AR", "RANLIB", "CMAKE", "NASM", "PKG_CONFIG"];
/// Variables that native tools read themselves, so that no script declares them.
const FLAG_VARIABLES: [&str; 8] = [
    "ASMFLAGS",
    "CFLAGS",
    "CPATH",
    "CPLUS_INCLUDE_PATH",
    "CPPFLAGS",
    "CXXFLAGS",
    "C_INCLUDE_PATH",
    "LDFLAGS",
];
const LINKER_VARIABLES: [&str; 4] = [
    "LD_RUN_PATH",
    "LIBRARY_PATH",
    "MACOSX_DEPLOYMENT_TARGET",
    "SDKROOT",
];

/// The variables as a build sees them.
pub type Variables = BTreeMap<String, String>;

pub fn inherited_variables() -> Variables {
    let lossy = |text: std::ffi::OsString| text.to_string_lossy().into_owned();
    let pairs = env::vars_os().map(|(name, value)| (lossy(name), lossy(value)));
    pairs.collect()
}

#[derive(Default)]
pub struct Survey {
    /// The bytes to hash, by what they describe, in words fit for a message: `the C library`.
    pub facts: BTreeMap<String, Vec<u8>>,
    /// When the newest of the programs was installed.
    pub changed: Option<SystemTime>,
}

impl Survey {
    /// The tools, the C library and the variables that shape a linked program. `linkers` are
    /// those of Cargo's config.
    pub fn of_linking(variables: &Variables, linkers: &[&str]) -> Survey {
        let mut survey = Survey::default();
        survey.add_program("the C compiler `cc`", "cc");
        survey.add_program("the linker `ld`", "ld");
        for linker in linkers {
            let name = Path::new(linker).file_name().unwrap_or_default();
            survey.add_program(&format!("the linker `{}`", name.to_string_lossy()), linker);
        }
        for (name, value) in variables {
            if name.starts_with("CARGO_TARGET_") && name.ends_with("_LINKER") {
                survey.add_program(&format!("the linker in `{name}`"), value);
            }
        }
        let library = match cfg!(target_os = "macos") {
            true => printed(Command::new("xcrun").arg("--show-sdk-version")),
            false => printed(Command::new("ldd").arg("--version")),
        };
        survey.add("the C library", library.unwrap_or_default());
        for (what, value) in msvc::facts(variables) {
            survey.add(&what, value);
        }
        for (name, value) in variables_like(variables, &LINKER_VARIABLES) {
            survey.add(&format!("the variable `{name}`"), value);
        }
        survey
    }

    /// What a build script may compile native code with, beside [`Survey::of_linking`].
    pub fn of_native_tools(variables: &Variables) -> Survey {
        let mut survey = Survey::default();
        survey.add_program("the C++ compiler `c++`", "c++");
        for (name, value) in variables_like(variables, &TOOL_VARIABLES) {
            survey.add(&format!("the variable `{name}`"), value);
            // The value may be a path with spaces, or a wrapper followed by the tool.
            let words = value.split_whitespace().filter(|word| *word != value);
            for (index, program) in std::iter::once(value).chain(words).enumerate() {
                survey.add_program(&format!("word {index} of `{name}`"), program);
            }
        }
        for (name, value) in variables_like(variables, &FLAG_VARIABLES) {
            survey.add(&format!("the variable `{name}`"), value);
        }
        survey
    }

    pub fn add(&mut self, what: &str, value: impl AsRef<[u8]>) {
        self.facts.insert(what.to_owned(), value.as_ref().to_vec());
    }

    /// The file, since a wrapper may add flags and keep the version, and the version, since the
    /// file may only be a launcher.
    pub fn add_program(&mut self, what: &str, program: &str) {
        if let Some(mut content) = self.read_program(program) {
            let version = printed(Command::new(program).arg("--version"));
            content.extend(version.unwrap_or_default().bytes());
            self.add(what, content);
        }
    }

    pub fn read_program(&mut self, program: &str) -> Option<Vec<u8>> {
        let path = find_program(program)?;
        self.changed = self.changed.max(file_identity::last_change(&path));
        fs::read(path).ok()
    }
}

/// Whether the flags for C code suit this processor only.
pub fn tunes_native_code(variables: &Variables) -> bool {
    variables_like(variables, &FLAG_VARIABLES).any(|(_, value)| value.contains("=native"))
}

fn variables_like<'a>(
    variables: &'a Variables,
    stems: &'a [&str],
) -> impl Iterator<Item = (&'a str, &'a str)> {
    let matching = variables.iter().filter(move |(name, _)| {
        let bare = name.strip_prefix("HOST_").or(name.strip_prefix("TARGET_"));
        let bare = bare.unwrap_or(name);
        let mut rests = stems.iter().filter_map(|stem| bare.strip_prefix(stem));
        rests.any(|rest| rest.is_empty() || rest.starts_with('_'))
    });
    matching.map(|(name, value)| (name.as_str(), value.as_str()))
}

/// The file that starting `program` would run.
pub fn find_program(program: &str) -> Option<PathBuf> {
    let folders: Vec<PathBuf> = match program.contains(std::path::is_separator) {
        true => vec![PathBuf::new()],
        false => env::split_paths(&env::var_os("PATH")?).collect(),
    };
    let names = [
        format!("{program}{}", env::consts::EXE_SUFFIX),
        program.into(),
    ];
    let mut files = folders
        .iter()
        .flat_map(|folder| names.iter().map(|name| folder.join(name)));
    files.find(|file| is_program(file))
}

pub fn is_program(file: &Path) -> bool {
    let metadata = file.metadata();
    metadata.is_ok_and(|it| it.is_file() && file_identity::is_executable(&it))
}

/// The C compiler as `CC` names it, with any words that follow.
pub fn c_compiler() -> Command {
    let setting = env::var("CC").unwrap_or_default();
    let mut words = setting.split_whitespace();
    let mut command = Command::new(words.next().unwrap_or("cc"));
    command.args(words);
    command
}

/// A field of `rustc -vV`, such as `host` or `release`.
pub fn rustc_field<'a>(verbose_version: &'a str, name: &str) -> Option<&'a str> {
    let mut lines = verbose_version.lines();
    lines.find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
}

/// What a command says in any language setting, if it succeeds.
pub fn printed(command: &mut Command) -> Option<String> {
    let output = command.env("LC_ALL", "C").stdin(Stdio::null()).output();
    let output = output.ok().filter(|output| output.status.success())?;
    Some(String::from_utf8_lossy(&output.stdout).into_owned())
}

pub fn processor() -> String {
    let Ok(info) = fs::read_to_string("/proc/cpuinfo") else {
        let brand = || printed(Command::new("sysctl").arg("machdep.cpu.brand_string"));
        let identifier = env::var("PROCESSOR_IDENTIFIER").ok();
        return identifier.or_else(brand).unwrap_or_default();
    };
    let keys = ["model name", "flags", "Features", "CPU part", "isa"];
    let first_core = info.lines().take_while(|line| !line.is_empty());
    let lines = first_core.filter(|line| keys.iter().any(|key| line.starts_with(key)));
    lines.collect()
}
