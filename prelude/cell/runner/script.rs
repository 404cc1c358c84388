//! Runs a build script as Cargo would.

use std::collections::BTreeMap;
use std::process::{Command, Stdio};

use crate::error::{self, Result};
use crate::facts::directives::{search_folder, Directives, Library};
use crate::spec::Spec;
use crate::unit::{self, Unit};
use crate::{files, inputs, script_output, sharing};

pub fn run(unit: &str) -> Result<u8> {
    let unit = Unit::read(unit)?;
    if sharing::adopt(&unit)? {
        return Ok(0);
    }
    sharing::check_worker(&unit)?;
    files::create_folder(unit.spec.path("out-dir")?)?;
    let printed = match unit.spec.get("executable") {
        Some(_) => execute(&unit)?,
        // Cargo's config can stand in for the script of a `links` package.
        None => files::with_root(&Vec::from_iter(unit.spec.all("directive")).join("\n")).into(),
    };
    let found =
        Directives::parse(&printed).map_err(|error| format!("{}: {error}", unit.package))?;
    let libraries = sharing::after_script(&unit, &command(&unit)?, &found)?;
    if let Some(used) = unit.spec.get("used-inputs") {
        files::write(used, inputs::watched_by_script(&unit, &found)?)?;
    }
    files::write(unit.spec.text("link-args")?, link_args(&unit, &found))?;
    script_output::write(unit.spec.text("output")?, &printed, &libraries)?;
    Ok(0)
}

fn execute(unit: &Unit) -> Result<Vec<u8>> {
    unit.toolchain.check_rustc()?;
    unit.toolchain.check_c_compiler()?;
    let mut command = command(unit)?;
    let output = command.stdin(Stdio::null()).output();
    let output = output.map_err(|error| error::cannot_start(&command, error))?;
    let package = unit.package.as_str();
    let found = Directives::parse(&output.stdout);
    let has_error = found.as_ref().is_ok_and(|found| !found.errors.is_empty());
    let failed = has_error || !output.status.success();
    if let Some(found) = found.as_ref().ok().filter(|_| failed || unit.is_local()) {
        for (level, messages) in [("warning", &found.warnings), ("error", &found.errors)] {
            for message in messages {
                eprintln!("{level}: {package}: {message}");
            }
        }
    }
    if failed {
        return Err(format!(
            "the build script of `{package}` failed ({})\n--- stdout\n{}\n--- stderr\n{}",
            output.status,
            String::from_utf8_lossy(&output.stdout),
            String::from_utf8_lossy(&output.stderr),
        ));
    }
    Ok(output.stdout)
}

fn command(unit: &Unit) -> Result<Command> {
    let spec = &unit.spec;
    let mut command = unit.command(files::absolute(spec.get("executable").unwrap_or(".")));
    let jobs = std::thread::available_parallelism().map_or(1, usize::from);
    let rustflags: Vec<&str> = spec.all("rustflag").collect();
    command
        .current_dir(unit.root())
        .env("PWD", unit.root())
        .env("NUM_JOBS", jobs.to_string())
        .env("TARGET", &unit.triple)
        .env("HOST", unit.toolchain.host())
        .env("DEBUG", unit.profile("debuginfo").is_some().to_string())
        .env("OPT_LEVEL", unit.profile("opt-level").unwrap_or("0"))
        .env("PROFILE", &unit.profile_root)
        .env("RUSTC", unit.toolchain.tool("rustc"))
        .env("RUSTDOC", unit.toolchain.tool("rustdoc"))
        .env("CARGO_ENCODED_RUSTFLAGS", rustflags.join("\x1f"));
    if let Some(linker) = unit.linker() {
        command.env("RUSTC_LINKER", linker);
    }
    if let Some(links) = spec.get("links") {
        command.env("CARGO_MANIFEST_LINKS", links);
    }
    if let Some(parent) = unit.root().parent().filter(|_| !unit.is_local()) {
        // Under Cargo, a dependency does not lie inside the user's repository.
        command.env("GIT_CEILING_DIRECTORIES", parent);
    }
    for feature in spec.all("feature") {
        command.env(format!("CARGO_FEATURE_{}", shout(feature)), "1");
    }
    for (name, values) in cfgs(unit) {
        command.env(format!("CARGO_CFG_{}", shout(name)), values.join(","));
    }
    for path in spec.all("dep") {
        let dependency = Spec::read(path)?;
        let links = shout(dependency.text("links")?);
        for (key, value) in script_output::read(dependency.text("directives")?)?.metadata {
            command.env(format!("DEP_{links}_{}", shout(&key)), value);
        }
    }
    if let Some(binary) = spec.get("executable-unit") {
        unit::add_library_path(&mut command, &Unit::read(binary)?.native()?, &[]);
    }
    Ok(command)
}

fn cfgs(unit: &Unit) -> BTreeMap<&str, Vec<&str>> {
    let mut cfgs = BTreeMap::from([("feature", unit.spec.all("feature").collect::<Vec<_>>())]);
    for cfg in unit
        .toolchain
        .cfgs()
        .filter(|cfg| *cfg != "debug_assertions")
    {
        let (name, value) = cfg
            .split_once('=')
            .map_or((cfg, None), |(name, value)| (name, Some(value)));
        cfgs.entry(name)
            .or_default()
            .extend(value.map(|value| value.trim_matches('"')));
    }
    if unit.profile("debug-assertions") == Some("on") {
        cfgs.insert("debug_assertions", Vec::new());
    }
    cfgs
}

/// A response file for the linker of a hand-written target, which does not go through this runner.
fn link_args(unit: &Unit, found: &Directives) -> String {
    let is_msvc = unit.triple.ends_with("-msvc");
    let mut arguments = Vec::new();
    for value in &found.search {
        let folder = std::path::Path::new(search_folder(value));
        let folder = files::text(folder.strip_prefix(files::root()).unwrap_or(folder));
        arguments.push(match (is_msvc, value.starts_with("framework=")) {
            (true, _) => format!("/LIBPATH:{folder}"),
            (false, true) => format!("-F{folder}"),
            (false, false) => format!("-L{folder}"),
        });
    }
    for library in found.libraries.iter().map(|it| Library::parse(it)) {
        let (name, verbatim) = (library.name, library.has("+verbatim"));
        match library.kind {
            // rustc puts a static library into the crate's own archive.
            "static" if !library.has("-bundle") => {}
            "framework" => arguments.extend(["-framework".to_owned(), name.to_owned()]),
            _ if is_msvc => arguments.push(format!("{name}{}", if verbatim { "" } else { ".lib" })),
            _ => arguments.push(format!("-l{}{name}", if verbatim { ":" } else { "" })),
        }
    }
    arguments
        .iter()
        .map(|argument| crate::json::quote(argument) + "\n")
        .collect()
}

fn shout(name: &str) -> String {
    name.to_uppercase().replace('-', "_")
}
