//! A whole checkout: finding its parts, restoring and saving them, and making a new one ready.

mod add;
mod discover;
mod prepare;
mod project;

pub use add::add_worktree;
pub use project::Project;
