//! Skips a test program that has passed before, and watches one that has to run.

use std::process::{Command, ExitStatus};
use std::sync::mpsc::Sender;
use std::time::Duration;

use buckal_cache::{PassedTests, TestLaunch, WatchedRun};

use super::build::Build;
use super::execution::{Event, execute};
use crate::system::{enabled_cache, shell};

/// `None`, after a warning, if every test has to run as usual.
pub(crate) fn open(build: &Build) -> Option<PassedTests> {
    let outputs = build.folder("tests");
    let outputs = outputs.ancestors().nth(2)?;
    let mirror = enabled_cache::mirror(&build.workspace);
    let warn = |error: &_| shell::warning(format!("no test is remembered: {error:#}"));
    let opened = PassedTests::open(&build.root, outputs, mirror);
    opened.inspect_err(warn).ok()
}

/// Gives how it has ended, and how long that took. `strips` removes the colours of an earlier run.
pub(super) fn recall_or_run(
    passed: &PassedTests,
    launch: &TestLaunch,
    command: impl Fn() -> Command,
    strips: bool,
    sender: &Sender<Event>,
) -> (std::io::Result<ExitStatus>, Duration) {
    let tell = |event| drop(sender.send(event));
    match passed.recall(launch) {
        Ok(transcript) => {
            tell(Event::Recalled);
            for (stream, mut bytes) in transcript.pieces {
                if strips {
                    bytes = anstream::adapter::strip_bytes(&bytes).into_vec();
                }
                tell(Event::Printed(stream, bytes));
            }
            return (Ok(ExitStatus::default()), transcript.took);
        }
        Err(reason) => tell(Event::Outdated(format!("{reason:#}"))),
    }
    tell(Event::Began);
    let mut ended = None;
    let watched = passed.watch(launch, command(), |command| {
        let (status, transcript) = execute(command, true, sender);
        let has_passed = status.as_ref().is_ok_and(ExitStatus::success);
        ended = Some((status, transcript.took));
        has_passed.then_some(transcript)
    });
    match watched {
        WatchedRun::Passed(Some(reason)) => tell(Event::Forgotten(reason)),
        WatchedRun::Passed(None) | WatchedRun::Failed => {}
        WatchedRun::Disturbed => ended = None,
    }
    ended.unwrap_or_else(|| {
        tell(Event::Repeated);
        let (status, transcript) = execute(command(), false, sender);
        (status, transcript.took)
    })
}
