//! What a unit was made from, and whether that is the same here and now.

pub(crate) mod contents;
pub(crate) mod describe;
pub(crate) mod description;
pub(crate) mod graph;
mod guess;
pub(crate) mod host;
pub(crate) mod inputs;
mod observed;
pub(crate) mod outside;
pub(crate) mod present;
pub(crate) mod provenance;
pub(crate) mod record;
mod walk;
pub(crate) mod watching;
