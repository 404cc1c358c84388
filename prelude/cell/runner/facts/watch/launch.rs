//! Telling the steps of a build from the other programs that a build tool starts.

use std::collections::BTreeMap;
use std::time::SystemTime;

use super::record::Record;

/// A program that is about to begin.
pub struct Launch {
    pub arguments: Vec<String>,
    pub variables: BTreeMap<String, String>,
}

pub enum Role<Name> {
    /// It is watched, with all that it starts.
    Step(Name),
    /// It may start steps, as Cargo does.
    Driver,
    /// It runs as if there were no watcher, as a test or the user's program must.
    Bystander,
}

pub struct Watched<Name> {
    pub name: Name,
    pub began: SystemTime,
    pub record: Record,
}
