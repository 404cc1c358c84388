//! Target triples, `cfg` predicates and the Buck2 constraints that they mean.
//!
//! A [`Predicate`] is evaluated against each platform's [`Cfgs`], which come from [`Rustc`]. The
//! result is a [`PlatformSet`], and each [`Triple`] in it knows its Buck2 constraints.

#![warn(missing_docs)]

mod error;
mod predicate;
mod rustc;
mod set;
mod triple;

pub use error::Error;
pub use predicate::Predicate;
pub use rustc::{Cfgs, Rustc};
pub use set::PlatformSet;
pub use triple::Triple;
