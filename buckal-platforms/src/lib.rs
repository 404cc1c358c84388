//! Target triples, `cfg` predicates and the Buck2 constraints that they mean.
//!
//! A [`Predicate`] is evaluated against each platform's [`Cfgs`], which come from [`Rustc`]. The
//! result is a [`PlatformSet`], and each [`Triple`] in it knows its Buck2 constraints.

mod predicate;
mod rustc;
mod set;
mod triple;

pub use predicate::Predicate;
pub use rustc::{Cfgs, Rustc};
pub use set::PlatformSet;
pub use triple::Triple;

#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("`{0}` is not a known target triple")]
    UnknownTriple(String),
    #[error("`{text}` is not a valid platform: {reason}")]
    BadPredicate { text: String, reason: String },
    #[error("cannot run `{program}`: {reason}")]
    NoRustc { program: String, reason: String },
    #[error("`rustc --print=cfg --target {triple}` failed:\n{stderr}")]
    RustcFailed { triple: Triple, stderr: String },
}
