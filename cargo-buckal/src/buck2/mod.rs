//! Builds with Buck2 as Cargo's flags ask, and shows the outcome as Cargo would.

mod build;
mod compilers;
pub(crate) mod documentation;
mod execution;
pub(crate) mod health;
mod json;
pub(crate) mod junit;
mod learning;
mod messages;
mod news;
mod options;
pub(crate) mod packages;
pub(crate) mod process;
pub(crate) mod remembering;
mod report;
pub(crate) mod select;
pub(crate) mod testing;
mod units;
mod unseen;

pub(crate) use build::Build;
pub(crate) use options::{Compilation, Intent, Profile};
pub(crate) use units::{Goal, Root, Unit};
