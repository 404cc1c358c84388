//! `cargo buckal bench`.

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;
use buckal_workspace::text;
use camino::Utf8Path;

use super::test::{self, Usual};
use crate::buck2::Goal;
use crate::buck2::select::Wanted;
use crate::buck2::testing::{self, Plan};
use crate::cli::options::BuildOptions;
use crate::model::buildable::Member;
use crate::model::packages::TargetKind;
use crate::system::exit::EXIT_FAILED;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Run only the benchmarks with this in their names
    #[arg(value_name = "BENCHNAME")]
    filter: Option<OsString>,
    /// Arguments for each program
    #[arg(last = true, value_name = "ARGS")]
    arguments: Vec<OsString>,
    /// Build the benchmarks, and name the programs
    #[arg(long)]
    no_run: bool,
    /// Run every program even if one fails
    #[arg(long)]
    no_fail_fast: bool,
    #[command(flatten)]
    options: BuildOptions,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let build = args.options.prepare_tests("bench")?;
    let targets = &args.options.targets;
    let mut wanted = Wanted::default();
    if targets.chosen(&build.members)?.is_some() {
        wanted = test::wanted(targets, &build.members, Usual::PROGRAMS)?;
    } else {
        for member in &build.members {
            wanted.labels.extend(benchmarked(member)?);
        }
    }
    if wanted.is_empty() {
        return Ok(ExitCode::SUCCESS);
    }
    let Ok(roots) = build.run(Goal::Run, &wanted)? else {
        return Ok(ExitCode::from(EXIT_FAILED));
    };
    if args.no_run {
        roots
            .iter()
            .for_each(|it| testing::announce(&build, "Executable", &it.unit));
        return Ok(ExitCode::SUCCESS);
    }
    let arguments = args.filter.into_iter().chain(args.arguments);
    let plan = Plan {
        arguments: &Vec::from_iter(arguments.chain(["--bench".into()])),
        passed: None,
        width: 1,
        keeps_output: false,
        stops_at_failure: !args.no_fail_fast,
    };
    let has_passed = test::has_passed(&testing::run(&build, &roots, &plan)?);
    Ok(ExitCode::from(if has_passed { 0 } else { EXIT_FAILED }))
}

/// The labels of the targets with `bench = true`, which `cargo metadata` does not tell.
fn benchmarked(member: &Member) -> Result<Vec<String>> {
    let path = Utf8Path::new(&member.folder).join("Cargo.toml");
    let manifest: toml::Table = text::parse_toml(&path, &text::read(&path)?.unwrap_or_default())?;
    let labels = member.targets.iter().filter_map(|target| {
        let table = match target.kind {
            TargetKind::Lib | TargetKind::Macro => manifest.get("lib"),
            kind => {
                let tables = manifest.get(kind.as_str()).and_then(toml::Value::as_array);
                let is_own = |it: &&toml::Value| {
                    it.get("name").and_then(|it| it.as_str()) == Some(&target.name)
                };
                tables.into_iter().flatten().find(is_own)
            }
        };
        let usual = !matches!(target.kind, TargetKind::Test | TargetKind::Example);
        let is_on = table
            .and_then(|it| it.get("bench")?.as_bool())
            .unwrap_or(usual);
        match target.kind {
            _ if !is_on => None,
            TargetKind::Test | TargetKind::Bench => Some(target.label.clone()),
            _ => target.test(),
        }
    });
    Ok(labels.collect())
}
