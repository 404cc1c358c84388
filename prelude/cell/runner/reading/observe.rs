//! Runs a step under the watcher.

use std::io::{self, BufRead, BufReader, Read};
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use crate::cargo::stand_in::StandIn;
use crate::error::{self, Result};
use crate::facts::tools;
use crate::facts::watch::{self, Access, Record, Spared, Watch};
use crate::unit::Unit;
use crate::{cores, lasting};

const IDLE_CHECK: Duration = Duration::from_millis(10);

/// Each further run follows the step one folder deeper into the workspace's stand-in.
const MOST_RUNS: usize = 8;

pub struct Observed {
    pub command: Command,
    pub output: Output,
    /// It is empty where nothing could watch.
    pub record: Record,
    pub is_watched: bool,
    /// Cargo looks through the whole workspace, and its answer depends on little of it.
    pub has_run_cargo: bool,
}

impl Observed {
    /// A step that reads nothing and prints this.
    pub fn of_text(printed: String) -> Observed {
        #[cfg(unix)]
        use std::os::unix::process::ExitStatusExt;
        #[cfg(windows)]
        use std::os::windows::process::ExitStatusExt;
        Observed {
            command: Command::new(""),
            output: Output {
                status: ExitStatusExt::from_raw(0),
                stdout: printed.into(),
                stderr: Vec::new(),
            },
            record: Record::default(),
            is_watched: true,
            has_run_cargo: false,
        }
    }

    fn with_record(self, unit: &Unit, record: Option<Record>) -> Result<Observed> {
        let is_watched = record.is_some();
        let mut record = record.unwrap_or_default();
        let has_run_cargo = record.programs.contains("cargo")
            || record.paths.iter().any(|(path, access)| {
                *access == Access::Read && path.ends_with("cargo") && tools::is_program(path)
            });
        // The probe stands for the toolchain.
        let own = unit.toolchain.own_folder()?;
        record.forget_below(&own);
        record.forget_below(&own.canonicalize().unwrap_or(own));
        let (given, paths) = (&unit.toolchain.given, &mut record.paths);
        paths.retain(|path, access| !given.covers(path, *access, &unit.root));
        Ok(Observed {
            record,
            is_watched,
            has_run_cargo,
            ..self
        })
    }
}

/// A step that has a first result before it ends.
pub struct Midway<'a> {
    /// What a line of its standard error has when that result is ready.
    pub sign: &'a str,
    pub at_sign: &'a dyn Fn(),
    /// Gets what has been read for the result, as soon as a core is idle. Tells whether it was of use.
    pub offer: &'a dyn Fn(&Observed) -> bool,
}

/// What a step may read.
pub enum Reach {
    /// Only what rustc lists by itself. The watcher would cost as much as a small crate does.
    Listed,
    /// It runs only the compiler and its tools.
    Tools,
    /// It runs code that may climb to this folder, which holds its `target`.
    Climbing(PathBuf),
}

pub fn observe(
    unit: &Unit,
    reach: Reach,
    midway: Option<Midway<'_>>,
    mut prepare: impl FnMut() -> Result<Command>,
) -> Result<Observed> {
    let _core = cores::occupy();
    let workspace = unit.workspace.clone();
    let is_listed = matches!(reach, Reach::Listed);
    let spared = spared(unit, &reach)?;
    let stand_in = match reach {
        Reach::Climbing(folder) => Some(StandIn { folder, workspace }),
        Reach::Listed | Reach::Tools => None,
    };
    let can_watch = !is_listed && watch::check().is_ok();
    let with_record = |blind: Observed, record| match is_listed {
        true => Ok(blind),
        false => blind.with_record(unit, record),
    };
    if let Some(stand_in) = stand_in.as_ref().filter(|_| !can_watch) {
        stand_in.supply_blindly()?;
    }
    let supply = |record: &Record| stand_in.as_ref().map_or(Ok(false), |it| it.supply(record));
    let settle = |record: &mut Record| stand_in.iter().try_for_each(|it| it.settle(record));
    let mut runs = 0;
    loop {
        let (mut was_short, mut is_offered) = (false, false);
        let offer = |record: Option<Record>| {
            let mut so_far = with_record(Observed::of_text(String::new()), record)?;
            was_short = supply(&so_far.record)?;
            if !was_short {
                settle(&mut so_far.record)?;
                is_offered = midway.iter().any(|it| (it.offer)(&so_far));
            }
            Ok(())
        };
        let (blind, record) = run(
            unit,
            prepare()?,
            can_watch.then_some(&spared),
            midway.as_ref(),
            offer,
        )?;
        let mut observed = with_record(blind, record)?;
        runs += 1;
        if is_offered || runs == MOST_RUNS || !(supply(&observed.record)? || was_short) {
            settle(&mut observed.record)?;
            if let Some(stand_in) = &stand_in {
                let printed = std::mem::take(&mut observed.output.stdout);
                observed.output.stdout = stand_in.translate(printed);
            }
            return Ok(observed);
        }
    }
}

/// Nothing would be made of what a step reads or writes in these folders.
fn spared(unit: &Unit, reach: &Reach) -> Result<Spared> {
    Ok(Spared {
        folders: vec![
            unit.stand_in().join("target"),
            lasting::folder("libraries"),
            unit.toolchain.own_folder()?.join("lib"),
        ],
        links: matches!(reach, Reach::Tools),
    })
}

fn run(
    unit: &Unit,
    mut command: Command,
    watched: Option<&Spared>,
    midway: Option<&Midway<'_>>,
    offer: impl FnOnce(Option<Record>) -> Result<()>,
) -> Result<(Observed, Option<Record>)> {
    #[cfg(unix)]
    let _jobserver = crate::cargo::jobserver::Jobserver::offer(&mut command);
    let library = unit.spec.path("watcher")?;
    let watch = watched.and_then(|spared| Watch::sparing(&mut command, &library, spared).ok());
    let mut offered = Ok(());
    let output = match midway {
        Some(midway) => output_with_pause(command.stdin(Stdio::null()), midway, || {
            offered = offer(watch.as_ref().and_then(Watch::so_far));
        }),
        None => command.stdin(Stdio::null()).output(),
    };
    let record = watch.and_then(Watch::finish);
    offered?;
    let output = output.map_err(|error| error::cannot_start(&command, error))?;
    let blind = Observed {
        command,
        output,
        ..Observed::of_text(String::new())
    };
    Ok((blind, record))
}

/// Calls `pause` if a core is idle between the sign and the command's end.
fn output_with_pause(
    command: &mut Command,
    midway: &Midway<'_>,
    pause: impl FnOnce(),
) -> io::Result<Output> {
    let mut child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()?;
    let pipes = child.stdout.take().zip(child.stderr.take());
    let (mut out, err) = pipes.ok_or(io::ErrorKind::BrokenPipe)?;
    let (mut stdout, mut stderr) = (Vec::new(), Vec::new());
    thread::scope(|scope| {
        let (sender, signs) = mpsc::channel();
        let (stderr, sign) = (&mut stderr, midway.sign);
        scope.spawn(|| out.read_to_end(&mut stdout));
        scope.spawn(move || {
            for line in BufReader::new(err).split(b'\n').map_while(io::Result::ok) {
                if String::from_utf8_lossy(&line).contains(sign) {
                    let _ = sender.send(());
                }
                stderr.extend_from_slice(&line);
                stderr.push(b'\n');
            }
        });
        if signs.recv().is_ok() {
            (midway.at_sign)();
        }
        // What ends within one interval is not worth handing over.
        while signs.recv_timeout(IDLE_CHECK) != Err(RecvTimeoutError::Disconnected) {
            if cores::has_idle() {
                return pause();
            }
        }
    });
    Ok(Output {
        status: child.wait()?,
        stdout,
        stderr,
    })
}
