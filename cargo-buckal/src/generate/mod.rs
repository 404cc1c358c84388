//! Turns Cargo's files into a plan of edits: load, resolve, lower, render, plan.

pub(crate) mod buck_file;
pub(crate) mod load;
pub(crate) mod lower;
pub(crate) mod observe;
pub(crate) mod plan;
pub(crate) mod project;
pub(crate) mod render;
mod resolve;
pub(crate) mod snapshot;
mod version;
