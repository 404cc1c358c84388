//! The variables that Cargo gives to rustc, to build scripts and to programs.

use std::collections::BTreeMap;
use std::env;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::scripts::{built_folders, Outcome, Scripts};
use super::{arguments, libraries};
use crate::error::Result;
use crate::facts::spec::Spec;
use crate::facts::variables;
use crate::unit::Unit;
use crate::{cores, files};

/// rustc or rustdoc, with the variables that `env!` and macros see.
pub fn compiler(unit: &Unit, scripts: &Scripts, program: &OsStr) -> Command {
    let mut command = with_script(unit, scripts, program);
    command.env("CARGO_CRATE_NAME", unit.crate_name());
    if unit.is("bin") || unit.is("example") && unit.spec.get("crate-type") == Some("bin") {
        command.env("CARGO_BIN_NAME", &unit.name);
    }
    if unit.is("test") || unit.is("bench") {
        command.env(
            "CARGO_TARGET_TMPDIR",
            unit.stand_in().join("target").join("tmp"),
        );
    }
    if unit.origin == "member" {
        command.env("CARGO_PRIMARY_PACKAGE", "1");
    }
    let folders = [libraries::folder("built")]
        .into_iter()
        .chain(built_folders(&scripts.hosted));
    add_library_path(&mut command, folders.collect());
    command
}

/// A binary or a test, through the config's `runner`. `profile` is the folder such as `debug`.
pub fn program(unit: &Unit, scripts: &Scripts, program: &Path, profile: &Path) -> Result<Command> {
    let mut words: Vec<PathBuf> = unit
        .spec
        .all("runner")
        .map(|it| files::with_root(it).into())
        .collect();
    words.push(program.to_owned());
    let mut command = with_script(unit, scripts, words[0].as_ref());
    command.args(&words[1..]);
    let mut folders = built_folders(&scripts.linked);
    folders.extend([profile.to_owned(), profile.join("deps")]);
    folders.push(unit.toolchain.library_folder(&unit.triple)?);
    add_library_path(&mut command, folders);
    Ok(command)
}

pub fn script(unit: &Unit, scripts: &Scripts, out_dir: &Path) -> Result<Command> {
    let spec = &unit.spec;
    let mut command = common(unit, spec.path("executable")?.as_ref());
    let rustflags: Vec<&str> = arguments::rustflags(unit).collect();
    command
        .current_dir(&unit.root)
        .env("PWD", &unit.root)
        .env("OUT_DIR", out_dir)
        .env("NUM_JOBS", cores::count().to_string())
        .env("TARGET", &unit.triple)
        .env("HOST", unit.toolchain.host())
        .env("DEBUG", unit.profile("debuginfo").is_some().to_string())
        .env("OPT_LEVEL", unit.profile("opt-level").unwrap_or("0"))
        .env("PROFILE", spec.text("profile-root")?)
        .env("RUSTC", unit.toolchain.tool("rustc"))
        .env("RUSTDOC", unit.toolchain.tool("rustdoc"))
        .env("CARGO_ENCODED_RUSTFLAGS", rustflags.join("\x1f"))
        .envs(spec.get("links").map(|it| ("CARGO_MANIFEST_LINKS", it)))
        .envs(unit.configured("linker").map(|it| ("RUSTC_LINKER", it)))
        .envs(wrappers(unit));
    let (given, host) = (&unit.toolchain.given, unit.toolchain.host());
    given.add_c_tools(&mut command, spec, host, &unit.triple);
    if let Some(parent) = unit.tree.parent().filter(|_| !unit.is_local()) {
        // Under Cargo, a dependency does not lie inside the user's repository.
        command.env("GIT_CEILING_DIRECTORIES", parent);
    }
    for feature in spec.all("feature") {
        command.env(format!("CARGO_FEATURE_{}", shout(feature)), "1");
    }
    for (name, values) in cfgs(unit) {
        command.env(format!("CARGO_CFG_{}", shout(name)), values.join(","));
    }
    for (links, path) in spec.pairs("metadata") {
        for (key, value) in Outcome::read(path)?.directives.metadata {
            command.env(format!("DEP_{}_{}", shout(links), shout(&key)), value);
        }
    }
    let mut folders = vec![unit.toolchain.library_folder(unit.toolchain.host())?];
    folders.extend(built_folders(&scripts.hosted));
    add_library_path(&mut command, folders);
    Ok(command)
}

/// The programs that stand before rustc, outermost first, each with its variable.
pub fn wrappers(unit: &Unit) -> Vec<(&'static str, String)> {
    let outer = unit
        .configured("rustc-wrapper")
        .map(|it| ("RUSTC_WRAPPER", it));
    let inner = unit
        .configured("rustc-workspace-wrapper")
        .filter(|_| unit.origin == "member");
    outer
        .into_iter()
        .chain(inner.map(|it| ("RUSTC_WORKSPACE_WRAPPER", it)))
        .collect()
}

/// Cargo's `[env]`.
pub fn add_configured(command: &mut Command, spec: &Spec) {
    let given_way = spec
        .pairs("config-env")
        .filter(|it| env::var_os(it.0).is_none());
    for (name, value) in given_way.chain(spec.pairs("forced-env")) {
        command.env(name, files::with_root(value));
    }
}

/// Whether a variable's value comes from the machine, and not from the unit's description.
pub fn is_ambient(unit: &Unit, command: &Command, name: &str) -> bool {
    const OF_THE_MACHINE: [&str; 7] = [
        "CARGO",
        "CARGO_HOME",
        "DYLD_FALLBACK_LIBRARY_PATH",
        "LD_LIBRARY_PATH",
        "PATH",
        "PWD",
        "RUSTUP_HOME",
    ];
    // Cargo's `[env]` gives way to the environment.
    let may_give_way = unit.spec.pairs("config-env").any(|it| it.0 == name);
    let is_ours = is_withheld(name) || command.get_envs().any(|it| it.0 == name);
    may_give_way || !is_ours || OF_THE_MACHINE.contains(&name)
}

/// Lets a program find shared libraries in these folders, before any that it would have searched.
pub fn add_library_path(command: &mut Command, mut folders: Vec<PathBuf>) {
    let variable = match env::consts::OS {
        "windows" => "PATH",
        "macos" => "DYLD_FALLBACK_LIBRARY_PATH",
        _ => "LD_LIBRARY_PATH",
    };
    let set = command
        .get_envs()
        .find(|it| it.0 == variable)
        .and_then(|it| it.1);
    match set.map(OsStr::to_owned).or_else(|| env::var_os(variable)) {
        Some(earlier) => folders.extend(env::split_paths(&earlier)),
        // Setting the variable replaces this default.
        None if cfg!(target_os = "macos") => {
            folders.extend(files::home().map(|it| it.join("lib")));
            folders.extend(["/usr/local/lib".into(), "/usr/lib".into()]);
        }
        None => {}
    }
    command.envs(env::join_paths(folders).map(|joined| (variable, joined)));
}

fn with_script(unit: &Unit, scripts: &Scripts, program: &OsStr) -> Command {
    let mut command = common(unit, program);
    for name in unit.spec.all("program") {
        command.env(format!("CARGO_BIN_EXE_{name}"), unit.program_path(name));
    }
    if let Some(own) = scripts.own() {
        let set = own
            .directives
            .env
            .iter()
            .filter(|it| it.0 != "RUSTC_BOOTSTRAP");
        command.env("OUT_DIR", &own.out_dir).envs(set.cloned());
    }
    command
}

fn common(unit: &Unit, program: &OsStr) -> Command {
    let mut command = Command::new(program);
    for (name, _) in env::vars_os().filter(|it| it.0.to_str().is_some_and(is_withheld)) {
        command.env_remove(name);
    }
    add_configured(&mut command, &unit.spec);
    unit.toolchain.select(&mut command);
    command
        .envs(unit.spec.pairs("env"))
        .env("CARGO", unit.toolchain.tool("cargo"))
        .env("CARGO_MANIFEST_DIR", &unit.root)
        .env("CARGO_MANIFEST_PATH", unit.root.join("Cargo.toml"));
    command
}

/// Buck2 adds variables, and hands on those of whatever started it, which may have been Cargo.
fn is_withheld(name: &str) -> bool {
    const NAMES: [&str; 7] = [
        "BUCK2_DAEMON_UUID",
        "BUCK_BUILD_ID",
        "BUCK_SCRATCH_PATH",
        "RUSTC_BOOTSTRAP",
        "RUSTC_WORKSPACE_WRAPPER",
        "RUSTC_WRAPPER",
        "RUSTFLAGS",
    ];
    NAMES.contains(&name) || variables::describes_a_unit(name)
}

fn cfgs(unit: &Unit) -> BTreeMap<&str, Vec<&str>> {
    let mut cfgs = BTreeMap::from([("feature", Vec::from_iter(unit.spec.all("feature")))]);
    for cfg in unit.toolchain.cfgs().filter(|it| *it != "debug_assertions") {
        let mut parts = cfg.splitn(2, '=');
        let values = cfgs.entry(parts.next().unwrap_or(cfg)).or_default();
        values.extend(parts.map(|value| value.trim_matches('"')));
    }
    if unit.profile("debug-assertions") == Some("on") {
        cfgs.insert("debug_assertions", Vec::new());
    }
    cfgs
}

fn shout(name: &str) -> String {
    name.to_uppercase().replace('-', "_")
}
