//! Runs one test program, and tells what it prints as it comes.

use std::io::Read;
use std::process::{Command, ExitStatus};
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use buckal_cache::{Stream, Transcript};

pub(super) enum Event {
    Began,
    /// What follows is from an earlier run.
    Recalled,
    Printed(Stream, Vec<u8>),
    /// Why no earlier run will do.
    Outdated(String),
    /// Why this run will not do for a later one.
    Forgotten(String),
    /// It starts again, and what it has printed does not count.
    Repeated,
    Ended(std::io::Result<ExitStatus>, Duration),
}

/// If `records`, the transcript has all that went into pipes. The caller tells that it has ended.
pub(super) fn execute(
    mut command: Command,
    records: bool,
    sender: &Sender<Event>,
) -> (std::io::Result<ExitStatus>, Transcript) {
    let (started, pieces) = (Instant::now(), Arc::new(Mutex::new(Vec::new())));
    let status = command.spawn().and_then(|mut child| {
        let (open, closed) = mpsc::channel::<()>();
        let stdout = child.stdout.take().map(|it| Box::new(it) as Pipe);
        let stderr = child.stderr.take().map(|it| Box::new(it) as Pipe);
        for (stream, pipe) in [(Stream::Stdout, stdout), (Stream::Stderr, stderr)] {
            let Some(mut pipe) = pipe else {
                continue;
            };
            let (sender, pieces, open) = (sender.clone(), Arc::downgrade(&pieces), open.clone());
            std::thread::spawn(move || {
                let mut buffer = [0; 8192];
                while let Ok(count @ 1..) = pipe.read(&mut buffer) {
                    let bytes = buffer[..count].to_vec();
                    if let Some(pieces) = pieces.upgrade().filter(|_| records) {
                        let mut pieces = pieces.lock().unwrap_or_else(PoisonError::into_inner);
                        pieces.push((stream, bytes.clone()));
                    }
                    let _ = sender.send(Event::Printed(stream, bytes));
                }
                drop(open);
            });
        }
        drop(open);
        let status = child.wait();
        // A process that the test has left behind may keep the pipes open for good.
        let _ = closed.recv_timeout(Duration::from_secs(1));
        status
    });
    let pieces = std::mem::take(&mut *pieces.lock().unwrap_or_else(PoisonError::into_inner));
    let took = started.elapsed();
    (status, Transcript { pieces, took })
}

type Pipe = Box<dyn Read + Send>;
