//! The build cache: one content-addressed store that every checkout on the machine shares.
//!
//! A cache may cost a rebuild. It may never give a wrong program.

mod cargo;
mod discover;
mod files;
mod folders;
mod location;
mod process;
mod project;
mod report;
mod roots;
pub mod store;
mod worktree;

pub use buckal_workspace::roots::cache_root as project_root;
pub use buckal_workspace::settings::{Artifact, CacheSettings, WorktreeSettings};
use buckal_workspace::{files as platform, git};
pub use cargo::CargoCommand;
pub use location::cache_folder;
pub use project::Project;
pub use report::Reporter;
pub use worktree::add_worktree;
