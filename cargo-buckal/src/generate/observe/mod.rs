//! Reads the disk, and notes what was read so that the stamp can check it again.

pub(crate) mod fact;
pub(crate) mod intact;
pub(crate) mod listing;
mod observer;
pub(crate) mod scan;
mod tokens;

pub(crate) use observer::Observer;
