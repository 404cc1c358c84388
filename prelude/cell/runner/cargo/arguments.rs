//! The arguments of rustc and rustdoc, spelled and ordered as Cargo has them: macros read them,
//! and a flag that Cargo leaves out keeps a default that `rustflags` may change.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::libraries;
use super::scripts::Scripts;
use crate::error::Result;
use crate::facts::directives::LinkScope;
use crate::facts::spec::Spec;
use crate::files;
use crate::toolchain::given;
use crate::unit::Unit;

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Build,
    /// A library with all below it, for C++.
    Archive,
    Check,
    Clippy,
    Doc,
}

impl Mode {
    pub fn generates_code(self) -> bool {
        matches!(self, Mode::Build | Mode::Archive)
    }

    /// Keeps the files of one unit's modes apart.
    pub fn tag(self) -> &'static str {
        match self {
            Mode::Build | Mode::Doc => "",
            Mode::Archive => "archive",
            Mode::Check => "check",
            Mode::Clippy => "clippy",
        }
    }
}

pub struct Arguments<'a> {
    unit: &'a Unit,
    scripts: &'a Scripts,
    mode: Mode,
    words: Vec<String>,
}

pub fn crate_type(unit: &Unit, mode: Mode) -> &str {
    match unit.spec.get("crate-type") {
        _ if mode == Mode::Archive => "staticlib",
        Some(given) => given,
        None if unit.spec.has("macro") => "proc-macro",
        None => "lib",
    }
}

/// Under `build.target`, what runs on the host gets only those of its toolchain.
pub fn rustflags(unit: &Unit) -> impl Iterator<Item = &str> {
    let has_any = unit.profile("rustflags").is_none();
    let configured = unit.spec.all("rustflag").filter(move |_| has_any);
    unit.toolchain.given.around(configured)
}

/// Where rustc writes. A shared library knows its own name, so a folder and no suffix sets it apart.
pub fn out_dir(unit: &Unit, mode: Mode) -> PathBuf {
    let profile = unit.stand_in().join("target").join(unit.profile_folder());
    match unit.kind.as_str() {
        _ if !has_suffix(unit, mode) => profile.join("deps").join(&unit.hash),
        "script" => profile.join(format!("build/{}-{}", unit.package_name(), unit.hash)),
        "example" => profile.join("examples"),
        _ => profile.join("deps"),
    }
}

/// The start of the name of each file that rustc writes, but for any `lib`.
pub fn file_stem(unit: &Unit, mode: Mode) -> String {
    match has_suffix(unit, mode) {
        true => format!("{}-{}{}", unit.crate_name(), mode.tag(), unit.hash),
        false => unit.crate_name(),
    }
}

fn has_suffix(unit: &Unit, mode: Mode) -> bool {
    !mode.generates_code() || !matches!(crate_type(unit, mode), "cdylib" | "dylib")
}

impl<'a> Arguments<'a> {
    pub fn new(unit: &'a Unit, scripts: &'a Scripts, mode: Mode) -> Arguments<'a> {
        let words = Vec::new();
        Arguments {
            unit,
            scripts,
            mode,
            words,
        }
    }

    pub fn for_rustc(mut self) -> Result<Vec<String>> {
        let (unit, mode) = (self.unit, self.mode);
        let crate_type = crate_type(unit, mode);
        self.start()?;
        if !unit.spec.has("harness") {
            self.pair("--crate-type", crate_type);
        }
        self.add([match crate_type {
            _ if !mode.generates_code() => "--emit=dep-info,metadata",
            "lib" | "rlib" => "--emit=dep-info,metadata,link",
            _ => "--emit=dep-info,link",
        }]);
        self.each("-C", unit.spec.has("macro").then_some("prefer-dynamic"));
        self.setting("opt-level", "0");
        self.setting("panic", "unwind");
        self.lto(crate_type);
        self.setting("codegen-units", "");
        self.setting("debuginfo", "");
        self.split_debuginfo();
        self.add(unit.spec.all("lint"));
        self.checks();
        match unit.spec.get("harness") {
            Some("true") => self.add(["--test"]),
            Some(_) => self.pair("--cfg", "test"),
            None => {}
        }
        self.features();
        self.pair("-C", format!("metadata={}", unit.hash));
        if has_suffix(unit, mode) {
            self.pair("-C", format!("extra-filename=-{}{}", mode.tag(), unit.hash));
        }
        self.each("-C", unit.profile("rpath").map(|_| "rpath"));
        self.pair("--out-dir", files::text(&out_dir(unit, mode)));
        self.platform();
        if unit.is_local() && unit.profile("incremental").is_some() {
            let folder = unit.stand_in().join("target").join(unit.profile_folder());
            let folder = folder.join(format!("incremental{}", mode.tag()));
            self.pair("-C", format!("incremental={}", folder.display()));
        }
        self.setting("strip", "");
        self.dependencies()?;
        self.each("--cap-lints", (!unit.is_local()).then_some("allow"));
        self.remap();
        self.add(rustflags(unit).chain(unit.spec.all("flag")));
        self.native(crate_type)?;
        self.script_cfgs();
        Ok(self.words)
    }

    pub fn for_documentation(mut self, output: &Path) -> Result<Vec<String>> {
        let unit = self.unit;
        self.start()?;
        self.pair("--crate-type", crate_type(unit, Mode::Doc));
        self.each("--cap-lints", (!unit.is_local()).then_some("allow"));
        self.each("--target", unit.is_cross().then_some(&unit.triple));
        self.pair("-o", files::text(output));
        self.features();
        self.add(unit.spec.all("lint"));
        self.add(unit.is("bin").then_some("--document-private-items"));
        self.dependencies()?;
        self.add(unit.toolchain.given.flags("rustdoc"));
        self.add(unit.spec.all("rustdocflag"));
        self.each("--crate-version", unit.package.split('@').nth(1));
        self.script_cfgs();
        Ok(self.words)
    }

    pub fn for_doctests(mut self, source: &Path, test_arguments: &[&str]) -> Result<Vec<String>> {
        let unit = self.unit;
        self.add([format!("--edition={}", unit.spec.text("edition")?)]);
        self.pair("--crate-type", crate_type(unit, Mode::Build));
        self.pair("--crate-name", unit.crate_name());
        self.pair("--test", files::text(source));
        if unit.toolchain.minor_version() >= 72 {
            self.pair("--test-run-directory", files::text(&unit.root));
        }
        if unit.toolchain.minor_version() >= 88 {
            let mut runner = unit.spec.all("runner").map(files::with_root);
            self.each("--test-runtool", runner.next());
            self.each("--test-runtool-arg", runner);
        }
        self.platform();
        self.each("-L", BTreeSet::from_iter(self.scripts.search()));
        self.each("--test-args", test_arguments);
        self.add(unit.spec.all("lint"));
        self.externs()?;
        self.library_folders()?;
        self.lto("bin");
        self.features();
        self.script_cfgs();
        self.link_args("bin");
        self.foreign_link()?;
        self.add(unit.toolchain.given.flags("rustdoc"));
        self.add(unit.spec.all("rustdocflag"));
        Ok(self.words)
    }

    fn start(&mut self) -> Result<()> {
        self.pair("--crate-name", self.unit.crate_name());
        self.add([format!("--edition={}", self.unit.spec.text("edition")?)]);
        self.add([files::text(&self.unit.source()?.1)]);
        self.add([
            "--error-format=json",
            "--json=diagnostic-rendered-ansi,artifacts,future-incompat",
        ]);
        Ok(())
    }

    fn lto(&mut self, crate_type: &str) {
        let is_final = matches!(crate_type, "bin" | "cdylib" | "staticlib");
        match self.unit.profile("lto") {
            None => self.pair("-C", "embed-bitcode=no"),
            Some("off") => self.each("-C", ["lto=off", "embed-bitcode=no"]),
            Some("fat") if is_final => self.pair("-C", "lto"),
            Some(mode) if is_final => self.pair("-C", format!("lto={mode}")),
            Some(_) if self.unit.spec.has("bitcode-only") => self.pair("-C", "linker-plugin-lto"),
            Some(_) => {}
        }
    }

    /// For Apple's systems Cargo has a default of its own. It leaves out a format that the target lacks.
    fn split_debuginfo(&mut self) {
        let unit = self.unit;
        let has_default = unit.triple.contains("-apple-") && unit.profile("debuginfo").is_some();
        let format = unit
            .profile("split-debuginfo")
            .or(has_default.then_some("unpacked"));
        let format = format.filter(|it| unit.toolchain.can_split_debuginfo(it));
        self.each("-C", format.map(|it| format!("split-debuginfo={it}")));
    }

    /// rustc has debug assertions when it does not optimize, and overflow checks along with them.
    fn checks(&mut self) {
        let is_plain = matches!(self.unit.profile("opt-level"), None | Some("0"));
        let assertions = self.unit.profile("debug-assertions").unwrap_or("off");
        self.setting("debug-assertions", if is_plain { "on" } else { "off" });
        self.setting("overflow-checks", assertions);
    }

    fn features(&mut self) {
        let unit = self.unit;
        self.each(
            "--cfg",
            unit.spec
                .all("feature")
                .map(|it| format!("feature=\"{it}\"")),
        );
        self.check_cfgs(unit.spec.all("check-cfg"));
    }

    fn script_cfgs(&mut self) {
        if let Some(own) = self.scripts.own() {
            self.each("--cfg", &own.directives.cfgs);
            self.check_cfgs(&own.directives.check_cfgs);
        }
    }

    /// They only raise lints, which are off in a dependency.
    fn check_cfgs(&mut self, values: impl IntoIterator<Item = impl AsRef<str>>) {
        if self.unit.is_local() && self.unit.toolchain.minor_version() >= 80 {
            self.each("--check-cfg", values);
        }
    }

    fn platform(&mut self) {
        let unit = self.unit;
        self.each("--target", unit.is_cross().then_some(&unit.triple));
        self.each(
            "-C",
            unit.configured("linker").map(|it| format!("linker={it}")),
        );
        // That file has the C toolchain's linker and flags already.
        if !unit.spec.has("foreign-link") {
            self.each("-C", unit.toolchain.given.link_options());
        }
    }

    fn dependencies(&mut self) -> Result<()> {
        self.library_folders()?;
        self.externs()
    }

    /// The form in which the compiler takes the libraries below.
    fn form(&self) -> &'static str {
        match self.mode {
            Mode::Build if self.unit.spec.has("metadata") => "metadata",
            Mode::Build | Mode::Archive => "built",
            Mode::Clippy if std::env::var_os("BUCKAL_LINTED").is_some() => "linted",
            Mode::Check | Mode::Clippy | Mode::Doc => "checked",
        }
    }

    /// The hand-written crates below the unit.
    fn foreign(&self) -> Result<Spec> {
        let listed = self.unit.spec.get("foreign").map(Spec::read);
        listed.unwrap_or_else(|| Ok(Spec::default()))
    }

    fn library_folders(&mut self) -> Result<()> {
        let foreign = self.foreign()?;
        let foreign = foreign
            .all("crate")
            .map(|it| files::absolute(format!("{it}/..")));
        let folders = libraries::folders(&self.unit.spec, self.form())?;
        let folders = folders.into_iter().chain(foreign);
        self.each(
            "-L",
            folders.map(|it| format!("dependency={}", it.display())),
        );
        Ok(())
    }

    fn externs(&mut self) -> Result<()> {
        let (spec, foreign) = (&self.unit.spec, self.foreign()?);
        let foreign = foreign
            .pairs("extern")
            .map(|it| (it.0.to_owned(), files::absolute(it.1)));
        let all = libraries::externs(spec, self.form())?
            .into_iter()
            .chain(foreign);
        self.each(
            "--extern",
            all.map(|(name, file)| format!("{name}={}", file.display())),
        );
        self.each("--extern", spec.has("macro").then_some("proc_macro"));
        Ok(())
    }

    /// The last match wins. What is left of a path is the same in every checkout.
    fn remap(&mut self) {
        let unit = self.unit;
        self.add([format!("--remap-path-prefix={}=", files::root().display())]);
        if !unit.is_local() {
            let name = unit.package.replace('@', "-");
            self.add([format!(
                "--remap-path-prefix={}={name}",
                unit.root.display()
            )]);
        }
        // What goes to no cache keeps whole paths for debuggers and coverage, as under Cargo.
        let mut flags = unit.spec.all("rustflag").chain(unit.spec.all("flag"));
        let is_users = flags.any(|it| it.contains("remap-path"));
        if !unit.toolchain.is_shared() && !is_users && unit.toolchain.minor_version() >= 95 {
            self.add(["--remap-path-scope=macro,diagnostics"]);
        }
    }

    fn native(&mut self, crate_type: &str) -> Result<()> {
        self.each("-L", self.scripts.search());
        let takes_libraries = self.unit.is("lib") || !self.unit.spec.has("package-has-lib");
        if let Some(own) = self.scripts.own().filter(|_| takes_libraries) {
            self.each("-l", &own.directives.libraries);
        }
        self.link_args(crate_type);
        self.foreign_link()
    }

    fn link_args(&mut self, crate_type: &str) {
        let (unit, scripts) = (self.unit, self.scripts);
        for (index, outcome) in scripts.linked.iter().enumerate() {
            let is_own = index == 0 && scripts.own().is_some();
            let applies = |scope: &LinkScope| match scope {
                LinkScope::Cdylib => crate_type == "cdylib",
                _ if !is_own => false,
                LinkScope::All => true,
                LinkScope::Kind(kind) => unit.is(kind) && crate_type == "bin",
                LinkScope::Binary(name) => unit.is("bin") && *name == unit.name,
            };
            let chosen = outcome
                .directives
                .link_args
                .iter()
                .filter(|it| applies(&it.0));
            self.each("-C", chosen.map(|it| format!("link-arg={}", it.1)));
        }
    }

    /// Hand-written C++ libraries need the project's linker, whose words come first in the file.
    fn foreign_link(&mut self) -> Result<()> {
        if let Some(file) = self.unit.spec.get("foreign-link") {
            let text = files::with_root(&files::read(file)?);
            let mut words = text.lines();
            let linker = words.by_ref().take_while(|it| !it.is_empty());
            let linker = given::linker(linker.map(str::to_owned).collect())?;
            self.pair("-C", format!("linker={}", linker.display()));
            self.each("-C", words.map(|it| format!("link-arg={it}")));
        }
        Ok(())
    }

    /// A setting of the profile, unless rustc would choose that value by itself.
    fn setting(&mut self, name: &str, default: &str) {
        let value = self.unit.profile(name).filter(|it| *it != default);
        self.each("-C", value.map(|value| format!("{name}={value}")));
    }

    fn pair(&mut self, flag: &str, value: impl AsRef<str>) {
        self.add([flag, value.as_ref()]);
    }

    fn each(&mut self, flag: &str, values: impl IntoIterator<Item = impl AsRef<str>>) {
        values.into_iter().for_each(|value| self.pair(flag, value));
    }

    fn add(&mut self, words: impl IntoIterator<Item = impl AsRef<str>>) {
        self.words
            .extend(words.into_iter().map(|it| it.as_ref().to_owned()));
    }
}
