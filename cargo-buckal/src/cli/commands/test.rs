//! `cargo buckal test`.

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;
use buckal_workspace::error::refusal;
use buckal_workspace::settings::Settings;
use buckal_workspace::text;
use camino::Utf8PathBuf;

use super::cache::common::Terminal;
use crate::buck2::select::{self, Selected, Targets, Wanted};
use crate::buck2::testing::{self, Plan, Ran};
use crate::buck2::{Goal, junit, remembering};
use crate::cli::options::BuildOptions;
use crate::model::buildable::Member;
use crate::model::packages::TargetKind;
use crate::system::exit::EXIT_TEST_FAILED;
use crate::system::shell;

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
    /// Build the tests, and name the programs
    #[arg(long)]
    no_run: bool,
    /// Run every test program even if one fails
    #[arg(long)]
    no_fail_fast: bool,
    /// Write a JUnit report of each test to this file
    #[arg(long, value_name = "FILE", conflicts_with = "no_run")]
    junit: Option<Utf8PathBuf>,
    /// Skip each test program that has passed before, if all that it read is the same
    #[arg(long, overrides_with = "no_cached")]
    cached: bool,
    /// Run every test program, though buckal.toml has `cache_tests = true`
    #[arg(long, overrides_with = "cached")]
    no_cached: bool,
    #[command(flatten)]
    options: BuildOptions,
}

/// Which tests there are when no flag chooses targets.
#[derive(Clone, Copy)]
pub(super) struct Usual {
    pub(super) programs: bool,
    pub(super) doctests: bool,
    /// They are only built.
    pub(super) examples: bool,
    /// Whether a target that is named and has no tests is an error, or is only built.
    pub(super) is_strict: bool,
}

impl Usual {
    pub(super) const PROGRAMS: Usual = Usual {
        programs: true,
        doctests: false,
        examples: false,
        is_strict: true,
    };
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let build = args.options.prepare_tests("dev")?;
    let is_whole = args.filter.is_none() && !args.doc;
    let usual = Usual {
        programs: !args.doc,
        doctests: args.doc || is_whole && !args.no_run,
        examples: is_whole,
        is_strict: !args.no_run,
    };
    let wanted = wanted(&args.options.targets, &build.members, usual)?;
    let roots = match wanted.is_empty() {
        true => Vec::new(),
        false => match build.run(Goal::Run, &wanted)? {
            Ok(roots) => roots,
            Err(code) => return Ok(code),
        },
    };
    if args.no_run {
        roots
            .iter()
            .for_each(|it| testing::announce(&build, "Executable", &it.unit));
        return Ok(ExitCode::SUCCESS);
    }

    let arguments = Vec::from_iter(args.filter.into_iter().chain(args.arguments));
    let width = match is_serial(&arguments) {
        true => 1,
        false => build.jobs.unwrap_or_else(rayon::current_num_threads),
    };
    let is_cached = args.cached || !args.no_cached && Settings::load(&build.workspace)?.cache_tests;
    let passed = is_cached.then(|| remembering::open(&build)).flatten();
    let terminal = Terminal::default();
    let plan = Plan {
        passed: passed.as_ref().map(|it| (it, &terminal as _)),
        arguments: &arguments,
        width,
        keeps_output: args.junit.is_some(),
        stops_at_failure: !args.no_fail_fast && args.junit.is_none(),
    };
    let ran = testing::run(&build, &roots, &plan)?;
    if let Some(passed) = passed {
        passed.close(&terminal);
        summarize(&ran);
    }
    if let Some(path) = &args.junit {
        junit::write(path, &ran)?;
    }
    Ok(ExitCode::from(if has_passed(&ran) {
        0
    } else {
        EXIT_TEST_FAILED
    }))
}

fn summarize(ran: &[Ran<'_>]) {
    let remembered = ran.iter().filter(|it| it.is_remembered);
    let names = Vec::from_iter(remembered.map(|it| junit::suite_name(it.unit)));
    let mut message = format!(
        "{} run, {} remembered",
        text::count(ran.len() - names.len(), "target"),
        names.len()
    );
    if !names.is_empty() {
        message += &format!(": {}", names.join(", "));
    }
    shell::status("Summary", message);
}

/// Whoever asks for one test at a time, or for its output as it comes, means one program at a time too.
fn is_serial(arguments: &[OsString]) -> bool {
    let line = arguments.join("=".as_ref());
    let words = Vec::from_iter(line.to_str().unwrap_or_default().split('='));
    let variable = |name| std::env::var(name).ok();
    words
        .iter()
        .any(|it| matches!(*it, "--nocapture" | "--no-capture"))
        || words.windows(2).any(|it| it == ["--test-threads", "1"])
        || variable("RUST_TEST_THREADS").is_some_and(|it| it == "1")
        || variable("RUST_TEST_NOCAPTURE").is_some_and(|it| it != "0")
}

/// Lists the programs that have failed, if there are several.
pub(super) fn has_passed(ran: &[Ran<'_>]) -> bool {
    let failed = ran.iter().filter(|it| !it.status.success());
    let failed =
        Vec::from_iter(failed.map(|it| format!("\n    `{}`", testing::flags_for(it.unit))));
    if failed.len() > 1 {
        shell::error(format!(
            "{} failed:{}",
            text::count(failed.len(), "target"),
            failed.concat()
        ));
    }
    failed.is_empty()
}

pub(super) fn wanted(targets: &Targets, members: &[Member], usual: Usual) -> Result<Wanted> {
    let mut wanted = Wanted::default();
    let Some(chosen) = targets.chosen(members)? else {
        let all = || select::all(members);
        wanted
            .labels
            .extend(all().filter(|_| usual.programs).filter_map(|it| it.test()));
        wanted.labels.extend(
            all()
                .filter(|_| usual.doctests)
                .filter_map(|it| it.doctest()),
        );
        let examples = all().filter(|it| it.kind == TargetKind::Example && usual.examples);
        wanted.beside.extend(examples.map(|it| it.label.clone()));
        return Ok(wanted);
    };
    for (target, choice) in &chosen {
        let is_program = matches!(target.kind, TargetKind::Test | TargetKind::Bench);
        match target.test().or(is_program.then(|| target.label.clone())) {
            Some(test) if wanted.labels.contains(&test) => {}
            Some(test) => wanted.labels.push(test),
            None if *choice == Selected::Named && usual.is_strict => {
                return Err(refusal(
                    format!("`{}` has no tests under Buck2", target.label),
                    "set `test = true` for it in Cargo.toml",
                ));
            }
            None => {
                wanted.beside.extend(target.products());
                let label = &target.label;
                shell::note(format!(
                    "`{label}` is only built, because it does not have `test = true`"
                ));
            }
        }
    }
    wanted.is_named = chosen.iter().any(|(_, choice)| *choice == Selected::Named);
    Ok(wanted)
}
