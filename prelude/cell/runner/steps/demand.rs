//! Tells a worker of `pipeline.rs` whether the build still goes on, which Buck2 does not say.
//!
//! Each action that waits for a worker holds a lock on one file. It also writes a line there when
//! it begins, and another when it ends by itself. Buck2 cancels an action by killing it.

use std::fs::OpenOptions;
use std::io::Write;
use std::path::PathBuf;

use crate::locks::Lock;
use crate::{files, lasting};

pub enum Demand {
    Present,
    /// No action waits. Buck2 may be between two.
    Absent,
    Cancelled,
}

/// An action holds this for as long as it waits.
pub struct Waiting {
    _lock: Option<Lock>,
}

impl Waiting {
    pub fn begin() -> Waiting {
        // What earlier builds have written is of no more use.
        if let Some(_alone) = Lock::try_alone(&file()) {
            let _ = files::write(file(), "");
        }
        let _lock = Lock::shared(&file());
        note('+');
        Waiting { _lock }
    }
}

impl Drop for Waiting {
    fn drop(&mut self) {
        note('-');
    }
}

pub fn now() -> Demand {
    let Some(_alone) = Lock::try_alone(&file()) else {
        return Demand::Present;
    };
    let notes = files::read(file()).unwrap_or_default();
    let count = |sign| notes.matches(&line(sign)).count();
    match count('+') > count('-') {
        true => Demand::Cancelled,
        false => Demand::Absent,
    }
}

fn note(sign: char) {
    // Without it, a worker only ends later.
    let opened = OpenOptions::new().append(true).open(file());
    let _ = opened.and_then(|mut it| it.write_all(line(sign).as_bytes()));
}

fn line(sign: char) -> String {
    let build = std::env::var("BUCK_BUILD_ID").unwrap_or_default();
    format!("{build} {sign}\n")
}

fn file() -> PathBuf {
    lasting::folder("pipelines").join("demand")
}
