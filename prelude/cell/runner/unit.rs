//! One of Cargo's units, as `rules/unit.bzl` describes it, and what Cargo gives to each process.

use std::collections::BTreeSet;
use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::error::Result;
use crate::facts::directives::{search_folder, Directives, LinkScope};
use crate::facts::variables;
use crate::probe::Toolchain;
use crate::spec::Spec;
use crate::{digests, files, script_output};

pub struct Unit {
    pub spec: Spec,
    pub toolchain: Toolchain,
    /// `NAME@VERSION`.
    pub package: String,
    /// `member`, `path` or `remote`.
    pub origin: String,
    /// The target's name and kind.
    pub name: String,
    pub kind: String,
    pub triple: String,
    /// `debug` or `release`.
    pub profile_root: String,
    pub workspace: PathBuf,
    root: PathBuf,
    path: PathBuf,
}

/// What the build scripts of a unit and of the libraries below it ask for.
#[derive(Default)]
pub struct Native {
    pub own: Directives,
    /// Values for `-L`. Those in a script's output come before the system's.
    pub search: Vec<String>,
    pub inherited_cdylib_args: Vec<String>,
    /// Whether a hand-written target is linked in.
    pub foreign: bool,
}

impl Unit {
    pub fn read(path: &str) -> Result<Unit> {
        let spec = Spec::read(path)?;
        Ok(Unit {
            toolchain: Toolchain::read(spec.text("probe")?)?,
            package: spec.text("package")?.to_owned(),
            origin: spec.text("origin")?.to_owned(),
            name: spec.text("name")?.to_owned(),
            kind: spec.text("kind")?.to_owned(),
            triple: spec.text("triple")?.to_owned(),
            profile_root: spec.text("profile-root")?.to_owned(),
            workspace: spec.path("workspace")?,
            root: spec.path("root")?,
            spec,
            path: files::normalize(Path::new(path)),
        })
    }

    pub fn root(&self) -> PathBuf {
        self.root.clone()
    }

    /// Whether the package is the user's to edit, as opposed to one from a registry or from Git.
    pub fn is_local(&self) -> bool {
        self.origin != "remote"
    }

    pub fn is(&self, kind: &str) -> bool {
        self.kind == kind
    }

    /// A setting of the profile, such as `opt-level`.
    pub fn profile(&self, name: &str) -> Option<&str> {
        let found = self.spec.pairs("profile").find(|pair| pair.0 == name);
        found.map(|pair| pair.1)
    }

    /// A folder that outlives an action, and that `buck2 clean` removes.
    pub fn lasting_folder(&self, name: &str) -> PathBuf {
        let isolation: PathBuf = self.path.components().take(2).collect();
        files::absolute(isolation.join("buckal").join(name))
    }

    /// Tells this unit from every other, in a file name.
    pub fn identity(&self) -> String {
        format!("{}-{}", self.name, digests::of(files::text(&self.path)))
    }

    /// rustc's working folder and the crate root as Cargo spells it, which `file!()` shows.
    pub fn source(&self) -> Result<(PathBuf, PathBuf)> {
        let source = files::normalize(&self.root().join(self.spec.text("source")?));
        let workspace = self.workspace.clone();
        Ok(match source.strip_prefix(&workspace) {
            Ok(relative) if self.is_local() => (workspace, relative.to_owned()),
            _ => (self.root(), source),
        })
    }

    pub fn native(&self) -> Result<Native> {
        let mut native = Native::default();
        if let Some(path) = self.spec.get("directives") {
            native.own = script_output::read(path)?;
        }
        native.search.clone_from(&native.own.search);
        native.foreign = self.spec.has("foreign");

        let mut pending: Vec<String> = self.spec.all("dep").map(str::to_owned).collect();
        let mut scripts = BTreeSet::from_iter(self.spec.get("directives").map(str::to_owned));
        let mut seen = BTreeSet::new();
        while let Some(path) = pending.pop() {
            if !seen.insert(path.clone()) {
                continue;
            }
            let spec = Spec::read(&path)?;
            pending.extend(spec.all("dep").map(str::to_owned));
            native.foreign |= spec.has("foreign");
            let script = spec.get("directives");
            if let Some(path) = script.filter(|path| scripts.insert((*path).to_owned())) {
                let script = script_output::read(path)?;
                native.search.extend(script.search);
                let cdylib = script
                    .link_args
                    .into_iter()
                    .filter(|pair| pair.0 == LinkScope::Cdylib);
                native
                    .inherited_cdylib_args
                    .extend(cdylib.map(|pair| pair.1));
            }
        }
        native
            .search
            .sort_by_key(|value| built_folder(value).is_none());
        Ok(native)
    }

    /// A command with the variables that Cargo gives to rustc, scripts and tests alike.
    pub fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        for (name, _) in env::vars_os() {
            if name.to_str().is_some_and(belongs_to_another_build) {
                command.env_remove(name);
            }
        }
        self.toolchain.select(&mut command);
        for (key, force) in [("config-env", false), ("forced-env", true)] {
            for (name, value) in self.spec.pairs(key) {
                if force || env::var_os(name).is_none() {
                    command.env(name, files::with_root(value));
                }
            }
        }
        command
            .envs(self.spec.pairs("env"))
            .env("CARGO", self.toolchain.tool("cargo"))
            .env("CARGO_MANIFEST_DIR", self.root())
            .env("CARGO_MANIFEST_PATH", self.root().join("Cargo.toml"));
        if let Some(folder) = self.spec.get("out-dir") {
            command.env("OUT_DIR", files::absolute(folder));
        }
        command
    }

    /// Whether a variable's value comes from the machine, and not from the unit's description.
    pub fn is_ambient(&self, command: &Command, name: &str) -> bool {
        const OF_THE_MACHINE: [&str; 5] = [
            "CARGO",
            "DYLD_FALLBACK_LIBRARY_PATH",
            "LD_LIBRARY_PATH",
            "PATH",
            "PWD",
        ];
        // Cargo's `[env]` gives way to the environment.
        let may_give_way = self.spec.pairs("config-env").any(|it| it.0 == name);
        let is_ours = belongs_to_another_build(name) || command.get_envs().any(|it| it.0 == name);
        may_give_way || !is_ours || OF_THE_MACHINE.contains(&name)
    }

    pub fn linker(&self) -> Option<String> {
        self.spec.get("linker").map(files::with_root)
    }

    /// Gives an integration test the paths of its package's binaries.
    pub fn add_programs(&self, command: &mut Command) {
        for (name, _) in self.spec.pairs("program") {
            command.env(format!("CARGO_BIN_EXE_{name}"), self.program_path(name));
        }
    }

    /// Where a binary stands while this test runs: as in Cargo's `target`, above the test.
    pub fn program_path(&self, name: &str) -> PathBuf {
        let file = format!("{name}{}", env::consts::EXE_SUFFIX);
        self.test_folder().join(file)
    }

    pub fn test_folder(&self) -> PathBuf {
        let folder = self.lasting_folder("tests").join(self.identity());
        folder.join(&self.profile_root)
    }
}

/// Lets a program find the shared libraries that scripts built, and those in `more`.
pub fn add_library_path(command: &mut Command, native: &Native, more: &[PathBuf]) {
    let variable = match env::consts::OS {
        "windows" => "PATH",
        "macos" => "DYLD_FALLBACK_LIBRARY_PATH",
        _ => "LD_LIBRARY_PATH",
    };
    let mut folders: Vec<PathBuf> = native
        .search
        .iter()
        .filter_map(|value| built_folder(value))
        .collect();
    folders.extend_from_slice(more);
    if folders.is_empty() {
        return;
    }
    match env::var_os(variable) {
        Some(inherited) => folders.extend(env::split_paths(&inherited)),
        // Setting the variable replaces this default.
        None if cfg!(target_os = "macos") => {
            folders.extend(["/usr/local/lib".into(), "/usr/lib".into()])
        }
        None => {}
    }
    if let Ok(joined) = env::join_paths(folders) {
        command.env(variable, joined);
    }
}

fn built_folder(value: &str) -> Option<PathBuf> {
    let folder = Path::new(search_folder(value));
    files::is_built(folder).then(|| folder.to_owned())
}

/// Buck2 hands on the variables of whatever started it, which may have been Cargo.
fn belongs_to_another_build(name: &str) -> bool {
    const NAMES: [&str; 4] = [
        "RUSTC_BOOTSTRAP",
        "RUSTC_WORKSPACE_WRAPPER",
        "RUSTC_WRAPPER",
        "RUSTFLAGS",
    ];
    NAMES.contains(&name) || variables::describes_a_unit(name)
}
