//! Values that the other parts exchange. Nothing here reads a file or runs a process.

pub(crate) mod buildable;
pub(crate) mod index;
pub(crate) mod names;
pub(crate) mod node;
pub(crate) mod packages;
pub(crate) mod selection;
pub(crate) mod spec;
pub(crate) mod variants;
