//! Runs test programs here, with the caller's variables, and shows their output in Cargo's order.

use std::ffi::OsString;
use std::io::Write;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use anyhow::{Context, Result};
use buckal_cache::{PassedTests, Reporter, Stream, TestLaunch};
use rayon::prelude::*;

use super::build::Build;
use super::execution::{Event, execute};
use super::units::{Root, Unit};
use super::{process, remembering};
use crate::system::shell;

pub(crate) struct Plan<'a> {
    pub(crate) arguments: &'a [OsString],
    /// How many programs run at once. A single one has the terminal, unless its output is kept.
    pub(crate) width: usize,
    pub(crate) keeps_output: bool,
    pub(crate) stops_at_failure: bool,
    /// The programs that need not run again, and who hears of a team's cache.
    pub(crate) passed: Option<(&'a PassedTests, &'a dyn Reporter)>,
}

pub(crate) struct Ran<'a> {
    pub(crate) unit: &'a Unit,
    pub(crate) status: ExitStatus,
    pub(crate) time: Duration,
    pub(crate) stdout: Vec<u8>,
    pub(crate) is_remembered: bool,
}

/// How a program is started.
enum Job<'a> {
    Plain(Box<Command>),
    /// With the argument that chooses its colours.
    Remembered(&'a PassedTests, Box<TestLaunch>, Option<OsString>),
}

/// Gives the programs that have run.
pub(crate) fn run<'a>(build: &Build, roots: &'a [Root], plan: &Plan<'_>) -> Result<Vec<Ran<'a>>> {
    let is_piped = plan.keeps_output || plan.passed.is_some() || plan.width > 1 && roots.len() > 1;
    let jobs = roots.par_iter().map(|root| job(root, plan, is_piped));
    let jobs = jobs.collect::<Result<Vec<_>>>()?;
    if let Some((passed, reporter)) = plan.passed {
        let launches = jobs.iter().filter_map(|job| match job {
            Job::Plain(_) => None,
            Job::Remembered(_, launch, _) => Some(&**launch),
        });
        passed.fetch(&Vec::from_iter(launches), reporter);
    }
    let (senders, outputs): (Vec<_>, Vec<_>) = roots.iter().map(|_| mpsc::channel()).unzip();
    let queue = Mutex::new(jobs.into_iter().zip(senders));
    let is_stopped = AtomicBool::new(false);
    let work = || {
        let Some((job, sender)) = queue.lock().ok().and_then(|mut queue| queue.next()) else {
            return false;
        };
        if !is_stopped.load(Ordering::Relaxed) && !perform(job, plan, &sender) {
            is_stopped.store(plan.stops_at_failure, Ordering::Relaxed);
        }
        true
    };
    std::thread::scope(|scope| {
        for _ in 0..if is_piped { plan.width } else { 0 } {
            scope.spawn(|| while work() {});
        }
        let mut all = Vec::new();
        for (root, events) in roots.iter().zip(outputs) {
            if !is_piped && !is_stopped.load(Ordering::Relaxed) {
                announce(build, "Running", &root.unit);
            }
            let _ = is_piped || work();
            all.extend(show(build, root, events, is_piped, plan.keeps_output)?);
        }
        Ok(all)
    })
}

/// Tells whether the program has passed.
fn perform(job: Job<'_>, plan: &Plan<'_>, sender: &Sender<Event>) -> bool {
    let (status, time) = match job {
        Job::Plain(command) => {
            let _ = sender.send(Event::Began);
            let (status, transcript) = execute(*command, false, sender);
            (status, transcript.took)
        }
        Job::Remembered(passed, launch, color) => {
            let command = || ready(launch.command(color.as_slice()), true);
            let strips = !is_colored() && !is_given(plan, &["--color"]);
            remembering::recall_or_run(passed, &launch, command, strips, sender)
        }
    };
    let has_passed = status.as_ref().is_ok_and(ExitStatus::success);
    let _ = sender.send(Event::Ended(status, time));
    has_passed
}

/// `None` for a program that was not started.
fn show<'a>(
    build: &Build,
    Root { unit, label, .. }: &'a Root,
    events: Receiver<Event>,
    is_piped: bool,
    keeps_output: bool,
) -> Result<Option<Ran<'a>>> {
    let (mut stdout, mut is_remembered, flags) = (Vec::new(), false, flags_for(unit));
    for event in events {
        match event {
            Event::Began if is_piped => announce(build, "Running", unit),
            Event::Began => {}
            Event::Recalled => {
                is_remembered = true;
                announce(build, "Remembered", unit);
            }
            Event::Printed(Stream::Stdout, bytes) => {
                let mut out = std::io::stdout().lock();
                let _ = out.write_all(&bytes).and_then(|()| out.flush());
                stdout.extend(bytes.iter().filter(|_| keeps_output));
            }
            Event::Printed(Stream::Stderr, bytes) => drop(std::io::stderr().write_all(&bytes)),
            Event::Outdated(reason) => shell::verbose("Dirty", format!("`{flags}`: {reason}")),
            Event::Forgotten(reason) => {
                shell::note(format!("`{flags}` will run next time too: {reason}"));
            }
            Event::Repeated => {
                stdout.clear();
                shell::note(format!(
                    "`{flags}` may have failed for being watched, so it runs again unwatched"
                ));
            }
            Event::Ended(status, time) => {
                let status = status.with_context(|| format!("cannot run `{label}`"))?;
                explain(unit, status);
                return Ok(Some(Ran {
                    unit,
                    status,
                    time,
                    stdout,
                    is_remembered,
                }));
            }
        }
    }
    Ok(None)
}

pub(crate) fn announce(build: &Build, verb: &str, unit: &Unit) {
    if unit.is_doctest() {
        return match verb {
            "Remembered" => shell::status(verb, format!("doc-tests {}", unit.name())),
            _ => shell::status("Doc-tests", unit.name()),
        };
    }
    let kind = if matches!(unit.kind(), "test" | "bench") {
        ""
    } else {
        "unittests "
    };
    let (source, file) = (unit.text("source"), build.show(&unit.file()));
    shell::status(verb, format!("{kind}{source} ({file})"));
}

/// The flags that choose a program again, as in `-p app --test smoke`.
pub(crate) fn flags_for(unit: &Unit) -> String {
    let package = unit.package().0;
    match unit.kind() {
        _ if unit.is_doctest() => format!("-p {package} --doc"),
        "lib" => format!("-p {package} --lib"),
        kind => format!("-p {package} --{kind} {}", unit.name()),
    }
}

fn explain(unit: &Unit, status: ExitStatus) {
    // That is the code with which the usual harness ends after it has said what failed.
    let cause = (status.code() != Some(101)).then(|| format!(" ({status})"));
    if !status.success() {
        let (cause, flags) = (cause.unwrap_or_default(), flags_for(unit));
        shell::error(format!("test failed{cause}, to rerun pass `{flags}`"));
    }
}

fn job<'a>(root: &Root, plan: &Plan<'a>, is_piped: bool) -> Result<Job<'a>> {
    let has_harness = root.unit.text("harness") != "false";
    let is_free = |flags: &[&str]| has_harness && !is_given(plan, flags);
    let is_chosen = is_piped && is_colored() || shell::options().color.is_some();
    let color = if is_colored() { "always" } else { "never" };
    let color = (is_chosen && is_free(&["--color"])).then(|| format!("--color={color}").into());
    let is_quiet = shell::options().quiet && !plan.keeps_output;
    let quiet = (is_quiet && is_free(&["-q", "--quiet", "--format"])).then(|| "--quiet".into());
    let arguments = Vec::from_iter(quiet.into_iter().chain(plan.arguments.iter().cloned()));
    if let Some((passed, _)) = plan.passed {
        match passed.launch(root.command()?, arguments.clone()) {
            Ok(launch) => return Ok(Job::Remembered(passed, launch.into(), color)),
            Err(error) => {
                let flags = flags_for(&root.unit);
                shell::warning(format!("`{flags}` cannot be remembered: {error:#}"));
            }
        }
    }
    let mut command = root.command()?;
    command.args(color).args(arguments);
    Ok(Job::Plain(ready(command, is_piped).into()))
}

fn ready(mut command: Command, is_piped: bool) -> Command {
    if is_piped {
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
    }
    process::announce(&command);
    command
}

fn is_given(plan: &Plan<'_>, flags: &[&str]) -> bool {
    let mut given = plan.arguments.iter().map(|it| it.to_string_lossy());
    given.any(|it| flags.iter().any(|flag| it.starts_with(flag)))
}

fn is_colored() -> bool {
    anstream::AutoStream::choice(&std::io::stdout()) != anstream::ColorChoice::Never
}
