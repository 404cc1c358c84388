//! The compilers that the probe has found.

pub mod given;
pub mod wrapper;

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use self::given::Given;
use crate::error::{self, Result};
use crate::facts::file_identity::Stamp;
use crate::facts::spec::Spec;
use crate::facts::tools::{self, Survey};
use crate::{digests, files, lasting};

pub struct Toolchain {
    pub given: Given,
    answer: Spec,
    /// What `rustc -vV` printed.
    version: String,
    /// The folder of a toolchain of rustup. Calling the tools there saves starting rustup for each.
    managed: Option<PathBuf>,
}

impl Toolchain {
    pub fn read(path: &str) -> Result<Toolchain> {
        Spec::read(path).and_then(Toolchain::new)
    }

    pub fn new(answer: Spec) -> Result<Toolchain> {
        let managed = home("RUSTUP_HOME", ".rustup").zip(answer.get("rustup"));
        let managed = managed.map(|(home, name)| home.join("toolchains").join(name));
        Ok(Toolchain {
            given: Given::new(&answer)?,
            version: answer.text("rustc")?.to_owned(),
            managed: managed.filter(|it| it.is_dir()),
            answer,
        })
    }

    /// Whether results go to a cache.
    pub fn is_shared(&self) -> bool {
        self.answer.has("shared")
    }

    /// Whether the keys of that cache promise that each step was watched.
    pub fn is_watched(&self) -> bool {
        self.answer.has("watched")
    }

    /// The path of `rustc`, `rustdoc`, `clippy-driver` or `cargo`.
    pub fn tool(&self, name: &str) -> PathBuf {
        if let Some(given) = self.given.program(name) {
            return given.to_owned();
        }
        if let Some(chosen) = env::var_os(name.to_uppercase()).filter(|_| name != "cargo") {
            return chosen.into();
        }
        let file = format!("bin/{name}{}", env::consts::EXE_SUFFIX);
        let beside = self.known_sysroot().map(|it| it.join(file));
        beside
            .filter(|it| it.is_file())
            .or_else(|| tools::find_program(name))
            .unwrap_or(name.into())
    }

    /// Sets what rustup would, so that a plain `rustc` or `cargo` inside means this toolchain.
    pub fn select(&self, command: &mut Command) {
        command.envs(home("CARGO_HOME", ".cargo").map(|it| ("CARGO_HOME", it)));
        if let Some(folder) = &self.managed {
            command.envs(folder.file_name().map(|it| ("RUSTUP_TOOLCHAIN", it)));
            command.envs(folder.ancestors().nth(2).map(|it| ("RUSTUP_HOME", it)));
        }
        self.given.add_variables(command);
    }

    pub fn host(&self) -> &str {
        tools::rustc_field(&self.version, "host").unwrap_or_default()
    }

    pub fn minor_version(&self) -> u32 {
        let minor = self.release().split('.').nth(1);
        minor.and_then(|minor| minor.parse().ok()).unwrap_or(0)
    }

    pub fn is_nightly(&self) -> bool {
        self.release().ends_with("-nightly") || self.release().ends_with("-dev")
    }

    pub fn cfgs(&self) -> impl Iterator<Item = &str> {
        self.answer.all("cfg")
    }

    pub fn can_split_debuginfo(&self, format: &str) -> bool {
        self.answer.all("split-debuginfo").any(|it| it == format)
    }

    pub fn sysroot(&self) -> Result<PathBuf> {
        if let Some(folder) = self.known_sysroot() {
            return Ok(folder);
        }
        let ask = || self.ask_rustc("--print=sysroot");
        Ok(self.once("sysroot", ask)?.trim_end().into())
    }

    /// What holds nothing but the toolchain. A system's own rustc shares `/usr` with everything else.
    pub fn own_folder(&self) -> Result<PathBuf> {
        let sysroot = self.sysroot()?;
        Ok(match sysroot.join("include").exists() {
            true => sysroot.join("lib/rustlib"),
            false => sysroot,
        })
    }

    /// The folder of the standard library's shared objects.
    pub fn library_folder(&self, triple: &str) -> Result<PathBuf> {
        Ok(self.sysroot()?.join("lib/rustlib").join(triple).join("lib"))
    }

    /// Buck2 cannot see a compiler being replaced, and would mix its work with the old one's.
    pub fn check_rustc(&self) -> Result<()> {
        let (rustc, ask) = (self.tool("rustc"), || self.ask_rustc("-vV"));
        // Asking delays each build. rustup's own rustc is no wrapper, and an update replaces it.
        let now = match self.managed.iter().any(|it| rustc.starts_with(it)) {
            true => {
                let name = format!("rustc-{}", digests::of(files::text(&rustc)));
                lasting::remembered(&name, &format!("{:?}", Stamp::of(&rustc)), ask)?
            }
            false => self.once("rustc", ask)?,
        };
        unchanged("rustc", &self.version, &now)?;
        match self.answer.get("shared") {
            Some(file) => unchanged("rustc's file", file, &self.rustc_digest()),
            None => Ok(()),
        }
    }

    pub fn rustc_digest(&self) -> String {
        let given = self.given.first_word("rustc").and_then(tools::find_program);
        digests::path(&given.unwrap_or_else(|| self.tool("rustc")))
    }

    pub fn check_c_compiler(&self) -> Result<()> {
        let now = self.once("cc", || Ok(c_compiler(&self.given)))?;
        unchanged("the C compiler", self.answer.text("cc")?, &now)
    }

    /// Only a shared probe has the answer to compare with.
    pub fn check_linker(&self) -> Result<()> {
        let now = self.once("linking", || Ok(linking(self.answer.get("linker"))))?;
        match self.answer.text("linking")? == now {
            true => Ok(()),
            false => Err("the C compiler, the linker or the C library is another".to_owned()),
        }
    }

    /// One in the project, or one of rustup.
    fn known_sysroot(&self) -> Option<PathBuf> {
        let own = self.answer.get("sysroot").map(files::absolute);
        own.or_else(|| self.managed.clone())
    }

    fn ask_rustc(&self, question: &str) -> Result<String> {
        let mut command = Command::new(self.tool("rustc"));
        self.select(&mut command);
        error::stdout(command.arg(question))
    }

    fn once(&self, what: &str, compute: impl FnOnce() -> Result<String>) -> Result<String> {
        let keys = ["rustup", "linker", "tool", "tool-flag", "tool-env"];
        let parts: String = keys.iter().flat_map(|key| self.answer.all(key)).collect();
        lasting::once_per_build(&format!("{what}-{}", digests::of(parts)), compute)
    }

    fn release(&self) -> &str {
        tools::rustc_field(&self.version, "release").unwrap_or_default()
    }
}

/// The folder of Cargo or of rustup.
pub fn home(variable: &str, usual: &str) -> Option<PathBuf> {
    let chosen = env::var_os(variable).map(PathBuf::from);
    chosen.or_else(|| files::home().map(|home| Path::new(&home).join(usual)))
}

/// A digest of the tools, the C library and the variables that shape a linked program.
pub fn linking(linker: Option<&str>) -> String {
    let linker = linker.map(files::with_root);
    let linkers = Vec::from_iter(linker.as_deref());
    let mut survey = Survey::of_linking(&tools::inherited_variables(), &linkers);
    if env::var_os("CC").is_some() {
        survey.add_program("`CC`", &tools::c_compiler().get_program().to_string_lossy());
    }
    digests::survey(survey)
}

/// What the C compiler says it is. A machine without one can still build some targets.
pub fn c_compiler(given: &Given) -> String {
    let mut command = given
        .program("cc")
        .map_or_else(tools::c_compiler, Command::new);
    let printed = tools::printed(command.arg("--version")).unwrap_or_default();
    printed.lines().next().unwrap_or_default().to_owned()
}

fn unchanged(what: &str, before: &str, now: &str) -> Result<()> {
    if before == now {
        return Ok(());
    }
    let first_line = |text: &str| text.lines().next().unwrap_or_default().to_owned();
    Err(format!(
        "{what} is `{}`, but was `{}` when Buck2 started\nhelp: run `buck2 kill`, and build again",
        first_line(now),
        first_line(before)
    ))
}
