//! `cargo buckal nextest`.

use std::ffi::OsString;
use std::process::{Command, ExitCode};

use anyhow::{Context, Result, ensure};
use buckal_workspace::error::refusal;
use buckal_workspace::{files, paths};
use camino::Utf8Path;
use clap::{CommandFactory, Parser};
use serde_json::{Map, Value, json};

use super::test::{self, Usual};
use crate::buck2::packages::Described;
use crate::buck2::{Build, Goal, Root, junit, process};
use crate::cli::options::BuildOptions;
use crate::system::exit::EXIT_FAILED;
use crate::system::toolchain;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The command of cargo-nextest
    #[arg(value_parser = ["run", "r", "list"])]
    command: String,
    /// Its arguments. Those that choose what to build are for Buck2
    #[arg(
        trailing_var_arg = true,
        allow_hyphen_values = true,
        value_name = "ARGS"
    )]
    arguments: Vec<OsString>,
}

#[derive(Parser)]
#[command(
    name = "cargo buckal nextest",
    no_binary_name = true,
    disable_help_flag = true
)]
struct Ours {
    #[command(flatten)]
    options: BuildOptions,
}

/// These mean something else to cargo-nextest, which has other names for the first two.
const RENAMED: [(&str, &str); 2] = [("--cargo-profile", "--profile"), ("--build-jobs", "--jobs")];
const THEIRS: [&str; 4] = ["--profile", "--jobs", "-j", "--message-format"];

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    if paths::find_program("cargo-nextest").is_none() {
        return Err(refusal(
            "cargo-nextest is not on PATH",
            "install it, as with `cargo install cargo-nextest --locked`",
        ));
    }
    let (ours, theirs) = split(args.arguments);
    let options = Ours::parse_from(ours).options;
    let build = options.prepare_tests("dev")?;
    let wanted = test::wanted(&options.targets, &build.members, Usual::PROGRAMS)?;
    if wanted.is_empty() {
        return Ok(ExitCode::SUCCESS);
    }
    let Ok(roots) = build.run(Goal::Run, &wanted)? else {
        return Ok(ExitCode::from(EXIT_FAILED));
    };
    let folder = build.folder("nextest");
    let mut described = build.described()?;
    described.0["target_directory"] = json!(folder);
    described.0["build_directory"] = json!(folder);
    let binaries = binaries(&build, &roots, &described, &folder)?;

    let mut command = Command::new(toolchain::cargo());
    command.args(["nextest", &args.command]);
    for (name, content) in [
        ("cargo-metadata", &described.0),
        ("binaries-metadata", &binaries),
    ] {
        let file = folder.join(format!("{name}.json"));
        files::write_atomically(&file, content.to_string(), 0o644)?;
        command.arg(format!("--{name}={file}"));
    }
    process::become_or_wait(command.args(theirs))
}

/// The arguments that choose what to build, and the others.
fn split(arguments: Vec<OsString>) -> (Vec<OsString>, Vec<OsString>) {
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    let (known, mut rest) = (Ours::command(), arguments.into_iter());
    while let Some(argument) = rest.next() {
        let word = argument.to_str().unwrap_or_default();
        let end = match word.starts_with("--") {
            true => word.find('=').unwrap_or(word.len()),
            false => word.char_indices().nth(2).map_or(word.len(), |it| it.0),
        };
        let (given, attached) = word.split_at(end);
        let name = RENAMED
            .iter()
            .find(|it| it.0 == given)
            .map_or(given, |it| it.1);
        let found = known.get_arguments().find(|it| {
            let longs = it
                .get_long()
                .into_iter()
                .chain(it.get_all_aliases().unwrap_or_default());
            let mut names = longs
                .map(|it| format!("--{it}"))
                .chain(it.get_short().map(|it| format!("-{it}")));
            names.any(|it| it == name)
        });
        match found.filter(|_| !THEIRS.contains(&given)) {
            Some(flag) => {
                ours.push(format!("{name}{attached}").into());
                if flag.get_action().takes_values() && attached.is_empty() {
                    ours.extend(rest.next());
                }
            }
            None if word == "--" => theirs.extend([argument].into_iter().chain(rest.by_ref())),
            None => theirs.push(argument),
        }
    }
    (ours, theirs)
}

/// Each program is a script, which starts the test with Cargo's variables and folders.
fn binaries(
    build: &Build,
    roots: &[Root],
    described: &Described,
    folder: &Utf8Path,
) -> Result<Value> {
    let mut binaries = Map::new();
    for root in roots {
        let (unit, id) = (&root.unit, junit::suite_name(&root.unit));
        let script = folder.join(format!("debug/{}-{}", unit.name(), unit.hash()));
        let mut command = root.command()?;
        let status = command
            .arg("--buckal-write-script")
            .arg(&script)
            .current_dir(&build.workspace)
            .status();
        ensure!(status?.success(), "cannot prepare `{}`", root.label);
        let package = described.package_of(unit);
        let package = package.with_context(|| format!("Cargo does not know `{}`", root.label))?;
        let binary = json!({
            "binary-id": id,
            "binary-name": unit.name(),
            "package-id": package["id"],
            "kind": if unit.is_macro() { "proc-macro" } else { unit.kind() },
            "binary-path": script,
            "build-platform": if unit.is_macro() { "host" } else { "target" },
        });
        binaries.insert(id, binary);
    }
    Ok(json!({
        "rust-build-meta": {
            "target-directory": folder,
            "base-output-directories": ["debug"],
            "non-test-binaries": {},
            "build-script-out-dirs": {},
            "linked-paths": [],
            "target-platforms": [],
            "target-platform": null,
        },
        "rust-binaries": binaries,
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_argument_goes_to_the_one_who_knows_it() {
        let words = |line: &str| Vec::from_iter(line.split(' ').map(OsString::from));
        let given = "-p a -pb --profile ci --cargo-profile=fast -j 2 --all name --lib -- --lib";
        let expected = (
            words("-p a -pb --profile=fast --all --lib"),
            words("--profile ci -j 2 name -- --lib"),
        );
        assert_eq!(split(words(given)), expected);
    }
}
