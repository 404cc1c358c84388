//! Finds out which compilers this machine has. The answer is an input of every other action,
//! so it holds no path: two machines with the same compilers give the same answer.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::error::{self, Result};
use crate::facts::tools::{self, Survey};
use crate::spec::Spec;
use crate::{digests, files};

pub fn run(request: &str, output: &str) -> Result<u8> {
    let request = Spec::read(request)?;
    let mut answer = Spec::default();
    let workspace = files::absolute(request.get("workspace").unwrap_or("."));
    let rustc = |arguments: &[&str]| {
        let mut command = Command::new(env::var_os("RUSTC").unwrap_or_else(|| "rustc".into()));
        // rustup looks for `rust-toolchain.toml` from the working folder.
        command.args(arguments).current_dir(&workspace);
        error::stdout(&mut command)
    };
    answer.add("rustc", rustc(&["-vV"])?);

    let mut arguments = vec!["--print=sysroot", "--print=cfg"];
    arguments.extend(["--target", request.text("triple")?]);
    arguments.extend(request.all("rustflag"));
    let printed = rustc(&arguments)?;
    let mut lines = printed.lines();
    let sysroot = Path::new(lines.next().unwrap_or_default());
    let managed = sysroot
        .parent()
        .is_some_and(|parent| parent.ends_with("toolchains"));
    if let Some(name) = sysroot.file_name().filter(|_| managed) {
        if env::var_os("RUSTC").is_none() {
            answer.add("rustup", name.to_string_lossy());
        }
    }
    for cfg in lines.filter(|cfg| *cfg != "proc_macro") {
        answer.add("cfg", cfg);
    }
    answer.add("cc", c_compiler());
    if request.has("shared") {
        answer = identify(answer, &request)?;
    }
    files::write(output, answer.to_string())?;
    Ok(0)
}

/// Adds what tells this machine from others that use the same cache.
fn identify(answer: Spec, request: &Spec) -> Result<Spec> {
    let mut toolchain = Toolchain::new(answer)?;
    let rustc = digests::path(&toolchain.tool("rustc"));
    let answer = &mut toolchain.answer;
    answer.add("shared", rustc);
    if let Some(linker) = request.get("linker") {
        answer.add("linker", linker);
    }
    answer.add("linking", linking(request.get("linker")));
    if request.all("rustflag").any(|it| it.contains("=native")) {
        answer.add("processor", digests::of(tools::processor()));
    }
    // Nothing looks into what a hand-written target makes, so it serves this daemon alone.
    if !request.has("workspace") {
        answer.add("daemon", digests::variable("BUCK2_DAEMON_UUID"));
    }
    Ok(toolchain.answer)
}

fn linking(linker: Option<&str>) -> String {
    let linker = linker.map(files::with_root);
    let linkers = Vec::from_iter(linker.as_deref());
    let mut survey = Survey::of_linking(&tools::inherited_variables(), &linkers);
    survey.add_program("`CC`", &tools::c_compiler().get_program().to_string_lossy());
    digests::survey(survey)
}

/// What the C compiler says it is. A machine without one can still build some targets.
fn c_compiler() -> String {
    let printed = tools::printed(tools::c_compiler().arg("--version")).unwrap_or_default();
    printed.lines().next().unwrap_or_default().to_owned()
}

pub struct Toolchain {
    answer: Spec,
    /// What `rustc -vV` printed.
    version: String,
    /// Calling the tools here saves starting rustup for each.
    bin: Option<PathBuf>,
}

impl Toolchain {
    pub fn read(path: &str) -> Result<Toolchain> {
        Spec::read(path).and_then(Toolchain::new)
    }

    fn new(answer: Spec) -> Result<Toolchain> {
        let user = || env::var_os("HOME").or_else(|| env::var_os("USERPROFILE"));
        let home = env::var_os("RUSTUP_HOME").map(PathBuf::from);
        let home = home.or_else(|| user().map(|user| Path::new(&user).join(".rustup")));
        let bin = home.zip(answer.get("rustup"));
        let bin = bin.map(|(home, name)| home.join("toolchains").join(name).join("bin"));
        let bin = bin.filter(|bin| bin.is_dir());
        let version = answer.text("rustc")?.to_owned();
        Ok(Toolchain {
            answer,
            version,
            bin,
        })
    }

    /// Whether results go to a cache.
    pub fn is_shared(&self) -> bool {
        self.answer.has("shared")
    }

    /// The path of `rustc`, `rustdoc` or `cargo`.
    pub fn tool(&self, name: &str) -> PathBuf {
        if let Some(chosen) = env::var_os(name.to_uppercase()).filter(|_| name != "cargo") {
            return chosen.into();
        }
        let file = format!("{name}{}", env::consts::EXE_SUFFIX);
        let path = env::var_os("PATH").unwrap_or_default();
        let folders = self.bin.iter().cloned().chain(env::split_paths(&path));
        let mut candidates = folders.map(|folder| folder.join(&file));
        candidates
            .find(|path| path.is_file())
            .unwrap_or(file.into())
    }

    /// Makes a plain `rustc` or `cargo` inside the command mean this toolchain.
    pub fn select(&self, command: &mut Command) {
        if let (Some(name), Some(_)) = (self.answer.get("rustup"), &self.bin) {
            command.env("RUSTUP_TOOLCHAIN", name);
        }
    }

    pub fn host(&self) -> &str {
        tools::rustc_field(&self.version, "host").unwrap_or_default()
    }

    pub fn minor_version(&self) -> u32 {
        let minor =
            tools::rustc_field(&self.version, "release").and_then(|it| it.split('.').nth(1));
        minor.and_then(|minor| minor.parse().ok()).unwrap_or(0)
    }

    pub fn cfgs(&self) -> impl Iterator<Item = &str> {
        self.answer.all("cfg")
    }

    /// The folder of the standard library's shared objects.
    pub fn library_folder(&self, triple: &str) -> Result<PathBuf> {
        let mut command = Command::new(self.tool("rustc"));
        command.args(["--print=target-libdir", "--target", triple]);
        Ok(error::stdout(&mut command)?.trim_end().into())
    }

    /// Buck2 cannot see a compiler being replaced, and would mix its work with the old one's.
    pub fn check_rustc(&self) -> Result<()> {
        let now = error::stdout(Command::new(self.tool("rustc")).arg("-vV"))?;
        unchanged("rustc", &self.version, &now)?;
        match self.answer.get("shared") {
            Some(file) => unchanged("rustc's file", file, &digests::path(&self.tool("rustc"))),
            None => Ok(()),
        }
    }

    pub fn check_c_compiler(&self) -> Result<()> {
        unchanged("the C compiler", self.answer.text("cc")?, &c_compiler())
    }

    /// Only a shared probe has the answer to compare with.
    pub fn check_linker(&self) -> Result<()> {
        match self.answer.text("linking")? == linking(self.answer.get("linker")) {
            true => Ok(()),
            false => Err("the C compiler, the linker or the C library is another".to_owned()),
        }
    }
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
