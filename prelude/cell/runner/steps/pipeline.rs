//! Compiles a library once, for two actions, so that its dependents can start on its metadata.
//!
//! The first action starts a worker, which runs rustc. It ends with the metadata as soon as a core
//! is idle, or else when the worker does. The second waits for the worker, and takes the library.
//! A *ticket* names the folder in which one run of the worker leaves its files.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant, SystemTime};
use std::{env, thread};

use super::compile::{self, Outputs};
use crate::error::{self, Result};
use crate::facts::file_identity::nanoseconds;
use crate::facts::spec::Spec;
use crate::locks::Lock;
use crate::reading::Reads;
use crate::{files, lasting, news};

/// How long a worker goes on while no action waits for any. Buck2 needs a moment between two.
const PATIENCE: Duration = Duration::from_millis(1500);
const PULSE: Duration = Duration::from_millis(50);

static IS_OFFERED: AtomicBool = AtomicBool::new(false);

/// The first action.
pub fn start(unit: &str, metadata: &str, ticket: &str, used: Option<&str>) -> Result<u8> {
    let _demand = Lock::shared(&demand());
    let runs = lasting::folder("pipelines").join(Spec::read(unit)?.text("hash")?);
    // This stops the worker of a build that was cancelled, unless it is just writing its last file.
    let _ = files::remove(&runs);
    let folder = runs.join(nanoseconds(SystemTime::now()).to_string());
    files::create_folder(&folder)?;
    files::write(ticket, files::without_root(&files::text(&folder)))?;

    let mut command = Command::new(env::args_os().next().unwrap_or_default());
    command.args(["work", unit]).arg(&folder);
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    let spawned = File::create(folder.join("said")).and_then(|said| {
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
            eprint!("{}", files::read(folder.join("said"))?);
            return Ok(error::exit_code(&command, status));
        }
    }
    files::rename(&folder.join(format!("{prefix}metadata")), metadata.as_ref())?;
    let listed = files::read(folder.join(format!("{prefix}used")))?;
    used.map_or(Ok(()), |used| files::write(used, listed))
        .map(|()| 0)
}

pub fn work(unit: &str, folder: &str) -> Result<u8> {
    let folder = Path::new(folder);
    let watched = folder.to_owned();
    thread::spawn(move || end_with_the_build(&watched));
    let _turn = Lock::alone(&turn(folder));
    let [library, messages, used, offered] =
        ["library", "messages", "used", "offered-used"].map(|it| files::text(&folder.join(it)));
    let offer = |metadata: &Path, reads: &Reads| {
        reads.report(Some(&offered))?;
        files::overlay(metadata, &folder.join("offered-metadata"))?;
        IS_OFFERED.store(true, Ordering::SeqCst);
        writeln!(io::stdout()).map_err(|error| error.to_string())
    };
    let outputs = Outputs {
        product: &library,
        messages: &messages,
        used: Some(&used),
        metadata: Some(&folder.join("metadata")),
        offer: Some(&offer),
    };
    let outcome = compile::run("build", unit, &outputs);
    let code = outcome.as_ref().unwrap_or(&1);
    files::write(folder.join("code"), code.to_string()).and(outcome)
}

/// The second action.
pub fn finish(unit: &str, ticket: &str, outputs: Outputs<'_>) -> Result<u8> {
    let _demand = Lock::shared(&demand());
    let folder = PathBuf::from(files::with_root(&files::read(ticket)?));
    let _turn = Lock::alone(&turn(&folder));
    let code = files::read(folder.join("code"))
        .ok()
        .and_then(|it| it.parse().ok());
    let code = match code {
        Some(code) => collect(&folder, code, &outputs),
        None => compile_again(unit, &folder.join("metadata"), outputs),
    };
    files::remove(folder.parent().unwrap_or(&folder)).and(code)
}

fn collect(folder: &Path, code: u8, outputs: &Outputs<'_>) -> Result<u8> {
    // If this action is cancelled from here on, the next finds no result.
    files::remove(&folder.join("code"))?;
    eprint!("{}", files::read(folder.join("said"))?);
    if code == 0 {
        files::rename(&folder.join("library"), outputs.product.as_ref())?;
        files::rename(&folder.join("messages"), outputs.messages.as_ref())?;
        let take = |used: &str| files::rename(&folder.join("used"), used.as_ref());
        outputs.used.map_or(Ok(()), take)?;
    }
    Ok(code)
}

/// The worker was stopped, or a file has changed that only the generation of code reads.
fn compile_again(unit: &str, second: &Path, outputs: Outputs<'_>) -> Result<u8> {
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

/// Both actions hold this, for as long as they run. While a worker runs, some action does: its own
/// second one, or that of a library below it.
fn demand() -> PathBuf {
    lasting::folder("pipelines").join("demand")
}

/// Whoever compiles the library holds this.
fn turn(folder: &Path) -> PathBuf {
    folder.parent().unwrap_or(folder).with_extension("turn")
}

/// Buck2 does not know of the worker, so it must notice by itself that a build was cancelled.
fn end_with_the_build(folder: &Path) {
    // The first action holds the other end.
    let _ = io::copy(&mut io::stdin(), &mut io::sink());
    let mut last_wanted = Instant::now();
    while IS_OFFERED.load(Ordering::SeqCst) && folder.exists() && last_wanted.elapsed() < PATIENCE {
        thread::sleep(PULSE);
        if Lock::try_alone(&demand()).is_none() {
            last_wanted = Instant::now();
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
