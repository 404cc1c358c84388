//! The build cache: one content-addressed store that every checkout on the machine shares.
//!
//! A cache may cost a rebuild. It may never give a wrong program.

#![warn(missing_docs)]

mod cargo;
mod folders;
mod passes;
mod portable;
mod process;
mod report;
mod shell;
pub mod store;
mod worktree;

pub use buckal_workspace::roots::cache_root as project_root;
pub use buckal_workspace::settings::{Artifact, CacheSettings, WorktreeSettings};
use buckal_workspace::{files as platform, git};
pub use cargo::{CargoCommand, Miss, last_misses, why_not_watching};
pub use passes::{PassedTests, Stream, TestLaunch, Transcript, WatchedRun};
pub use report::Reporter;
pub use store::location::cache_folder;
pub use worktree::{Project, add_worktree};
