//! Reads and edits a BUCK file as text, without running it.

pub(crate) mod block;
pub(crate) mod hand_written;
pub(crate) mod syntax;
pub(crate) mod toolchains;
