//! The build cache: one content-addressed store that every checkout on the machine shares.
//!
//! A cache may cost a rebuild. It may never give a wrong program.

mod cargo;
mod discover;
mod files;
mod folders;
mod git;
mod location;
mod platform;
mod process;
mod project;
mod report;
mod roots;
mod settings;
pub mod store;
mod worktree;

pub use cargo::CargoCommand;
pub use location::cache_folder;
pub use project::{Project, project_root};
pub use report::Reporter;
pub use settings::{Artifact, CacheSettings, WorktreeSettings};
pub use worktree::add_worktree;
