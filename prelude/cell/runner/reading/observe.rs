//! Runs a step under the watcher.

use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use crate::cargo::stand_in::StandIn;
use crate::error::{self, Result};
use crate::facts::watch::{self, Access, Record, Watch};
use crate::unit::Unit;

/// Each further run follows the step one folder deeper into the workspace's stand-in.
const MOST_RUNS: usize = 8;

pub struct Observed {
    pub command: Command,
    pub output: Output,
    /// It is empty where nothing could watch.
    pub record: Record,
    pub is_watched: bool,
    /// Git and Cargo look through the whole checkout, and their answer depends on little of it.
    pub has_surveyed: bool,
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
            has_surveyed: false,
        }
    }
}

/// `stand_in` holds the step's `target`, if the step runs code that may climb there.
pub fn observe(
    unit: &Unit,
    stand_in: Option<PathBuf>,
    mut prepare: impl FnMut() -> Result<Command>,
) -> Result<Observed> {
    let workspace = unit.workspace.clone();
    let stand_in = stand_in.map(|folder| StandIn { folder, workspace });
    let can_watch = watch::check().is_ok();
    if let Some(stand_in) = stand_in.as_ref().filter(|_| !can_watch) {
        stand_in.supply_blindly()?;
    }
    let mut observed = run(unit, prepare()?, can_watch)?;
    if let Some(stand_in) = &stand_in {
        for _ in 1..MOST_RUNS {
            if !stand_in.supply(&observed.record)? {
                break;
            }
            observed = run(unit, prepare()?, can_watch)?;
        }
        stand_in.settle(&mut observed.record)?;
        observed.output.stdout = stand_in.translate(std::mem::take(&mut observed.output.stdout));
    }
    Ok(observed)
}

fn run(unit: &Unit, mut command: Command, can_watch: bool) -> Result<Observed> {
    let library = unit.spec.path("watcher")?;
    let watch = can_watch
        .then(|| Watch::start(&mut command, &library).ok())
        .flatten();
    let output = command.stdin(Stdio::null()).output();
    let record = watch.and_then(Watch::finish);
    let output = output.map_err(|error| error::cannot_start(&command, error))?;
    let is_watched = record.is_some();
    let mut record = record.unwrap_or_default();
    let has_surveyed = record.paths.iter().any(|(path, access)| {
        *access == Access::Read && (path.ends_with("bin/git") || path.ends_with("bin/cargo"))
    });
    // The probe stands for the toolchain.
    let sysroot = unit.toolchain.sysroot()?;
    // A system's own rustc shares `/usr` with everything else.
    let own = if sysroot.join("include").exists() {
        sysroot.join("lib/rustlib")
    } else {
        sysroot
    };
    record.forget_below(&own);
    record.forget_below(&own.canonicalize().unwrap_or(own));
    Ok(Observed {
        command,
        output,
        record,
        is_watched,
        has_surveyed,
    })
}
