//! Runs test programs here, with the caller's variables, and shows their output in Cargo's order.

use std::ffi::OsString;
use std::io::{Read, Write};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Sender};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::build::Build;
use super::process;
use super::units::{Root, Unit};
use crate::system::shell;

pub(crate) struct Plan<'a> {
    pub(crate) arguments: &'a [OsString],
    /// How many programs run at once. A single one has the terminal, unless its output is kept.
    pub(crate) width: usize,
    pub(crate) keeps_output: bool,
    pub(crate) stops_at_failure: bool,
}

pub(crate) struct Ran<'a> {
    pub(crate) unit: &'a Unit,
    pub(crate) status: ExitStatus,
    pub(crate) time: Duration,
    pub(crate) stdout: Vec<u8>,
}

enum Event {
    Began,
    Stdout(Vec<u8>),
    Stderr(Vec<u8>),
    Ended(std::io::Result<ExitStatus>, Duration),
}

/// Gives the programs that have run.
pub(crate) fn run<'a>(build: &Build, roots: &'a [Root], plan: &Plan<'_>) -> Result<Vec<Ran<'a>>> {
    let is_piped = plan.keeps_output || plan.width > 1 && roots.len() > 1;
    let (mut queue, mut outputs) = (Vec::new(), Vec::new());
    for root in roots {
        let (sender, receiver) = mpsc::channel();
        queue.push((command(root, plan, is_piped)?, sender));
        outputs.push(receiver);
    }
    let (queue, is_stopped) = (Mutex::new(queue.into_iter()), AtomicBool::new(false));
    let work = || {
        let Some((command, sender)) = queue.lock().ok().and_then(|mut queue| queue.next()) else {
            return false;
        };
        if !is_stopped.load(Ordering::Relaxed) && !execute(command, &sender) {
            is_stopped.store(plan.stops_at_failure, Ordering::Relaxed);
        }
        true
    };
    std::thread::scope(|scope| {
        for _ in 0..if is_piped { plan.width } else { 0 } {
            scope.spawn(|| while work() {});
        }
        let mut all = Vec::new();
        for (Root { unit, label, .. }, events) in roots.iter().zip(outputs) {
            if !is_piped && !is_stopped.load(Ordering::Relaxed) {
                announce(build, "Running", unit);
            }
            let _ = is_piped || work();
            let mut stdout = Vec::new();
            for event in events {
                match event {
                    Event::Began if is_piped => announce(build, "Running", unit),
                    Event::Began => {}
                    Event::Stdout(bytes) => {
                        let mut out = std::io::stdout().lock();
                        let _ = out.write_all(&bytes).and_then(|()| out.flush());
                        stdout.extend(bytes.iter().filter(|_| plan.keeps_output));
                    }
                    Event::Stderr(bytes) => drop(std::io::stderr().write_all(&bytes)),
                    Event::Ended(status, time) => {
                        let status = status.with_context(|| format!("cannot run `{label}`"))?;
                        explain(unit, status);
                        all.push(Ran {
                            unit,
                            status,
                            time,
                            stdout,
                        });
                        break;
                    }
                }
            }
        }
        Ok(all)
    })
}

pub(crate) fn announce(build: &Build, verb: &str, unit: &Unit) {
    if unit.is_doctest() {
        return shell::status("Doc-tests", unit.name());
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

fn command(root: &Root, plan: &Plan<'_>, is_piped: bool) -> Result<Command> {
    let mut command = root.command()?;
    let has_harness = root.unit.text("harness") != "false";
    let is_free = |flags: &[&str]| {
        let mut given = plan.arguments.iter().map(|it| it.to_string_lossy());
        has_harness && !given.any(|it| flags.iter().any(|flag| it.starts_with(flag)))
    };
    let is_colored =
        anstream::AutoStream::choice(&std::io::stdout()) != anstream::ColorChoice::Never;
    let is_chosen = is_piped && is_colored || shell::options().color.is_some();
    if is_chosen && is_free(&["--color"]) {
        command.arg(if is_colored {
            "--color=always"
        } else {
            "--color=never"
        });
    }
    if shell::options().quiet && !plan.keeps_output && is_free(&["-q", "--quiet", "--format"]) {
        command.arg("--quiet");
    }
    if is_piped {
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
    }
    process::announce(command.args(plan.arguments));
    Ok(command)
}

/// Tells whether the program has passed.
fn execute(mut command: Command, sender: &Sender<Event>) -> bool {
    let started = Instant::now();
    let _ = sender.send(Event::Began);
    let status = command.spawn().and_then(|mut child| {
        let (open, closed) = mpsc::channel::<()>();
        forward(child.stdout.take(), sender, Event::Stdout, open.clone());
        forward(child.stderr.take(), sender, Event::Stderr, open);
        let status = child.wait();
        // A process that the test has left behind may keep the pipes open for good.
        let _ = closed.recv_timeout(Duration::from_secs(1));
        status
    });
    let has_passed = status.as_ref().is_ok_and(ExitStatus::success);
    let _ = sender.send(Event::Ended(status, started.elapsed()));
    has_passed
}

/// `open` is dropped at the pipe's end.
fn forward(
    pipe: Option<impl Read + Send + 'static>,
    sender: &Sender<Event>,
    event: fn(Vec<u8>) -> Event,
    open: Sender<()>,
) {
    let (Some(mut pipe), sender) = (pipe, sender.clone()) else {
        return;
    };
    std::thread::spawn(move || {
        let mut buffer = [0; 8192];
        while let Ok(count @ 1..) = pipe.read(&mut buffer) {
            let _ = sender.send(event(buffer[..count].to_vec()));
        }
        drop(open);
    });
}
