//! `cargo buckal test`.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;
use buckal_workspace::error::refusal;

use crate::buck2::Compilation;
use crate::buck2::select::{self, Packages, Selected, Targets};
use crate::cli::options::CargoOptions;
use crate::model::buildable::Member;
use crate::model::packages::TargetKind;
use crate::system::shell;

/// Cargo lets a test run for as long as it likes, and Buck2 for ten minutes.
const TIMEOUT: &str = "--timeout=86400";

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Run only the tests with this in their names
    #[arg(value_name = "TESTNAME")]
    filter: Option<OsString>,
    /// Arguments for each test program
    #[arg(last = true, value_name = "ARGS")]
    arguments: Vec<OsString>,
    /// Run only the doctests
    #[arg(long, conflicts_with_all = ["Targets", "no_run"])]
    doc: bool,
    /// Build the tests, and do not run them
    #[arg(long)]
    no_run: bool,
    /// Run every test program even if one fails, as Buck2 always does
    #[arg(long)]
    no_fail_fast: bool,
    #[command(flatten)]
    packages: Packages,
    #[command(flatten)]
    targets: Targets,
    #[command(flatten)]
    compilation: Compilation,
    #[command(flatten)]
    cargo: CargoOptions,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let synced = args.compilation.sync(&args.cargo.request())?;
    let members = args.packages.members(&synced)?;
    let (labels, is_named) = labels(&args, &members)?;
    if labels.is_empty() {
        shell::warning(
            "there is nothing to test: no target matches, or buckal.toml has `ignore_tests`",
        );
        return Ok(ExitCode::SUCCESS);
    }
    let mut rest: Vec<OsString> = labels.into_iter().map(OsString::from).collect();
    rest.extend((!is_named).then(|| "--skip-incompatible-targets".into()));
    if args.no_run {
        return args.compilation.run(&synced, "build", rest);
    }

    rest.extend(["--build-default-info", "--", TIMEOUT].map(OsString::from));
    // Buck2 hides the environment from tests, and writes these arguments to its log.
    for (name, value) in std::env::vars_os() {
        let name = name.to_string_lossy();
        let is_for_tests = name.starts_with("RUST_") && name != "RUST_RECURSION_COUNT";
        if is_for_tests || matches!(&*name, "RUSTUP_HOME" | "CARGO_HOME") {
            rest.push(format!("--env={name}={}", value.display()).into());
        }
    }
    let passed: Vec<OsString> = args.filter.into_iter().chain(args.arguments).collect();
    rest.extend((!passed.is_empty()).then(|| "--test-arg".into()));
    rest.extend(passed);
    args.compilation.run(&synced, "test", rest)
}

/// What to test or only to build, and whether the user has named any of it.
fn labels(args: &Args, members: &[&Member]) -> Result<(BTreeSet<String>, bool)> {
    let mut labels = BTreeSet::new();
    let Some(chosen) = args.targets.chosen(members)? else {
        let is_whole = args.filter.is_none() && !args.doc;
        for target in select::all(members) {
            labels.extend(target.test().filter(|_| !args.doc));
            if target.has_doctests && (args.doc || is_whole && !args.no_run) {
                labels.insert(format!("{}.doctest", target.label));
            }
            if target.kind == TargetKind::Example && is_whole {
                labels.insert(target.label.clone());
            }
        }
        return Ok((labels, false));
    };
    for (target, choice) in &chosen {
        match target.test() {
            Some(test) => drop(labels.insert(test)),
            None if *choice == Selected::Named && !args.no_run => {
                return Err(refusal(
                    format!("`{}` is not a Buck2 test", target.label),
                    "set `test = true` for it in Cargo.toml",
                ));
            }
            None => {
                labels.extend(target.products());
                shell::note(format!(
                    "`{}` is only built, because it does not have `test = true`",
                    target.label
                ));
            }
        }
    }
    let is_named = chosen.iter().any(|(_, choice)| *choice == Selected::Named);
    Ok((labels, is_named))
}
