//! Compiles a library once, for two actions, so that its dependents can start on its metadata.
//!
//! The first action starts a worker, which runs rustc. It ends with the metadata as soon as a core
//! is idle, or else when the worker does. The second waits for the worker, and takes the library.
//! A *ticket* tells one run of the worker from the next.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant, SystemTime};
use std::{env, thread};

use super::compile::{self, Outputs};
use super::demand::{self, Demand, Waiting};
use crate::error::{self, Result};
use crate::facts::file_identity::nanoseconds;
use crate::facts::spec::Spec;
use crate::locks::Lock;
use crate::reading::Reads;
use crate::{files, lasting, news};

/// How long a worker goes on while no action waits for any. Buck2 needs a moment between two.
const PATIENCE: Duration = Duration::from_millis(1500);
const PULSE: Duration = Duration::from_millis(25);

static IS_OFFERED: AtomicBool = AtomicBool::new(false);

/// Where a unit's worker leaves its files. Buck2's file watcher is slow to forget a folder, so there is none.
#[derive(Clone)]
struct Place(PathBuf);

impl Place {
    fn of(unit: &str) -> Result<Place> {
        Ok(Place(
            lasting::folder("pipelines").join(Spec::read(unit)?.text("hash")?),
        ))
    }

    fn file(&self, name: &str) -> PathBuf {
        self.0.with_extension(name)
    }

    fn is_for(&self, ticket: &str) -> bool {
        files::read(self.file("ticket")).is_ok_and(|it| it == ticket)
    }

    /// Whoever compiles the library holds this.
    fn take_turn(&self) -> Option<Lock> {
        Lock::alone(&self.file("turn"))
    }

    /// Without a ticket, a worker that a cancelled build has left comes to its end.
    fn clear(&self) -> Result<()> {
        files::remove(&self.file("ticket"))?;
        let _turn = self.take_turn();
        let names = [
            "code",
            "said",
            "library",
            "messages",
            "metadata",
            "used",
            "offered-metadata",
            "offered-used",
        ];
        names
            .iter()
            .try_for_each(|it| files::remove(&self.file(it)))
    }
}

/// The first action.
pub fn start(unit: &str, metadata: &str, ticket_file: &str, used: Option<&str>) -> Result<u8> {
    let _waiting = Waiting::begin();
    let (place, ticket) = (Place::of(unit)?, nanoseconds(SystemTime::now()).to_string());
    place.clear()?;
    files::write(place.file("ticket"), &ticket)?;
    files::write(ticket_file, &ticket)?;

    let mut command = Command::new(env::args_os().next().unwrap_or_default());
    command.args(["work", unit, &ticket]);
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    let spawned = File::create(place.file("said")).and_then(|said| {
        let command = command.stdin(Stdio::piped()).stdout(Stdio::piped());
        command.stderr(said).spawn()
    });
    let mut worker = spawned.map_err(|error| error::cannot_start(&command, error))?;
    let offer = worker
        .stdout
        .take()
        .and_then(|it| BufReader::new(it).lines().next());
    let prefix = if offer.is_some() { "offered-" } else { "" };
    if offer.is_none() {
        let _lifeline = worker.stdin.take();
        let status = worker.wait().map_err(|error| error.to_string())?;
        if !status.success() {
            eprint!("{}", files::read(place.file("said"))?);
            return Ok(error::exit_code(&command, status));
        }
    }
    let take = |name: &str, to: &str| {
        files::overlay(
            &place.file(&format!("{prefix}{name}")),
            &files::absolute(to),
        )
    };
    take("metadata", metadata)?;
    used.map_or(Ok(()), |used| take("used", used)).map(|()| 0)
}

pub fn work(unit: &str, ticket: &str) -> Result<u8> {
    let place = Place::of(unit)?;
    let watched = (place.clone(), ticket.to_owned());
    thread::spawn(move || end_with_the_build(&watched.0, &watched.1));
    let _turn = place.take_turn();
    let [library, messages, used, offered] =
        ["library", "messages", "used", "offered-used"].map(|it| files::text(&place.file(it)));
    let offer = |metadata: &Path, reads: &Reads| {
        reads.report(Some(&offered))?;
        files::overlay(metadata, &place.file("offered-metadata"))?;
        IS_OFFERED.store(true, Ordering::SeqCst);
        writeln!(io::stdout()).map_err(|error| error.to_string())
    };
    let outputs = Outputs {
        product: &library,
        messages: &messages,
        used: Some(&used),
        metadata: Some(&place.file("metadata")),
        offer: Some(&offer),
    };
    let code = compile::run("build", unit, &outputs).unwrap_or_else(|error| news::refuse(&error));
    files::write(place.file("code"), code.to_string()).map(|()| code)
}

/// The second action.
pub fn finish(unit: &str, ticket_file: &str, outputs: Outputs<'_>) -> Result<u8> {
    let _waiting = Waiting::begin();
    let place = Place::of(unit)?;
    let turn = place.take_turn();
    let code = files::read(place.file("code"))
        .ok()
        .and_then(|it| it.parse().ok());
    let code = match code {
        Some(code) if place.is_for(&files::read(ticket_file)?) => collect(&place, code, &outputs),
        _ => compile_again(unit, &place.file("metadata"), outputs),
    };
    drop(turn);
    place.clear().and(code)
}

fn collect(place: &Place, code: u8, outputs: &Outputs<'_>) -> Result<u8> {
    // If this action is cancelled from here on, the next finds no result.
    files::remove(&place.file("code"))?;
    eprint!("{}", files::read(place.file("said"))?);
    if code == 0 {
        let take = |name: &str, to: &str| files::rename(&place.file(name), to.as_ref());
        take("library", outputs.product)?;
        take("messages", outputs.messages)?;
        outputs.used.map_or(Ok(()), |used| take("used", used))?;
    }
    Ok(code)
}

/// The worker was stopped, or a file has changed that only the generation of code reads.
fn compile_again(unit: &str, second: &Path, outputs: Outputs<'_>) -> Result<u8> {
    files::remove(second)?;
    let metadata = Some(second);
    let code = compile::run(
        "build",
        unit,
        &Outputs {
            metadata,
            ..outputs
        },
    )?;
    let spec = Spec::read(unit)?;
    let first = spec.path("metadata")?;
    if code == 0
        && spec.has("uses-macros")
        && std::fs::read(first).ok() != std::fs::read(second).ok()
    {
        news::tell("torn", &Spec::default());
        return Err(format!(
            "an earlier build has left half of `{}`, and a macro has expanded differently now\n\
             help: run `buck2 kill`, and build again",
            spec.text("package")?
        ));
    }
    Ok(code)
}

/// Buck2 does not know of the worker, so it must notice by itself that a build was cancelled.
/// While a build goes on, some action waits: the worker's second one, or that of a library below it.
fn end_with_the_build(place: &Place, ticket: &str) {
    // The first action holds the other end.
    let _ = io::copy(&mut io::stdin(), &mut io::sink());
    let mut last_wanted = Instant::now();
    while IS_OFFERED.load(Ordering::SeqCst)
        && place.is_for(ticket)
        && last_wanted.elapsed() < PATIENCE
    {
        thread::sleep(PULSE);
        match demand::now() {
            Demand::Present => last_wanted = Instant::now(),
            Demand::Absent => {}
            Demand::Cancelled => break,
        }
    }
    #[cfg(unix)]
    #[allow(unsafe_code)]
    {
        extern "C" {
            fn kill(process: i32, signal: i32) -> i32;
        }
        const OWN_GROUP: i32 = 0;
        const KILL: i32 = 9;
        // SAFETY: the call takes only numbers.
        unsafe { kill(OWN_GROUP, KILL) };
    }
}
