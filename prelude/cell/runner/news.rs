//! Tells the `cargo buckal` that started this build what a step does, as it happens.
//!
//! That command makes a file named after the build. Under plain Buck2 there is none, and nothing is told.

use std::fs::OpenOptions;
use std::io::Write;
use std::path::PathBuf;
use std::time::SystemTime;

use crate::facts::file_identity::{last_change, nanoseconds};
use crate::facts::spec::Spec;
use crate::lasting;

/// An item about the unit with this description.
pub fn about(unit: &str, mode: &str) -> Spec {
    let mut item = Spec::default();
    item.add("unit", unit);
    item.add("mode", mode);
    item
}

pub fn tell(kind: &str, item: &Spec) {
    let Some(Ok(mut file)) = path().map(|it| OpenOptions::new().append(true).open(it)) else {
        return;
    };
    // The benchmark works out the critical path from these times.
    let time = item
        .get("unit")
        .map(|_| format!("time {}", nanoseconds(SystemTime::now())));
    // One line in one write keeps the items of parallel steps apart.
    let mut line = Spec::default();
    line.add(kind, format!("{item}{}", time.unwrap_or_default()));
    // The step's result and its standard error hold the same.
    let _ = file.write_all(line.to_string().as_bytes());
}

/// Shows and tells why a step cannot be done. Gives the exit code.
pub fn refuse(error: &str) -> u8 {
    eprintln!("error: {error}");
    let mut item = Spec::default();
    item.add("text", error);
    tell("refused", &item);
    1
}

/// The `--jobs` that the user has given.
pub fn jobs() -> Option<usize> {
    let given = std::fs::read_to_string(start_file()?).ok()?;
    given.parse().ok().filter(|jobs| *jobs > 0)
}

/// A moment before Buck2 was started, by the clock that dates files.
pub fn start() -> Option<SystemTime> {
    last_change(&start_file()?)
}

fn start_file() -> Option<PathBuf> {
    Some(path()?.with_extension("start"))
}

fn path() -> Option<PathBuf> {
    let build = std::env::var("BUCK_BUILD_ID").ok()?;
    Some(lasting::folder("news").join(build))
}
