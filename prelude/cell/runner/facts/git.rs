//! Starts Git for the repository of its working folder.

use std::process::{Command, Stdio};

/// What Git tells a hook about the repository. It is wrong in any other folder.
const LOCATING: [&str; 7] = [
    "GIT_ALTERNATE_OBJECT_DIRECTORIES",
    "GIT_COMMON_DIR",
    "GIT_DIR",
    "GIT_INDEX_FILE",
    "GIT_OBJECT_DIRECTORY",
    "GIT_PREFIX",
    "GIT_WORK_TREE",
];

pub fn at(folder: impl AsRef<std::path::Path>) -> Command {
    let mut command = Command::new("git");
    for name in LOCATING {
        command.env_remove(name);
    }
    command.current_dir(folder).stdin(Stdio::null());
    command
}
