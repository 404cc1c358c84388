//! Holds what a step has read against what Buck2 knows it to depend on.
//!
//! Sources are read where they lie, so nothing stops a read of an undeclared file. Buck2 would
//! then miss that file's next edit and keep a stale program, which is worse than an error.

mod declared;
mod observe;
mod sorting;
mod variables;

pub use observe::{observe, Midway, Observed, Reach};
pub use sorting::{every_input, sort, Reads};
pub use variables::{note_variable, note_variables};
