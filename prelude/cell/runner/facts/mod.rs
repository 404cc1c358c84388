//! What can be found out about a step of a build, whether Cargo or Buck2 runs it.
//!
//! The runner compiles this folder as a module, and the other crates reach it through
//! `buckal-prelude`. So it uses only the standard library of Rust 1.70, and no path starts with
//! `crate::`.

// Each of its users needs only a part.
#![allow(dead_code)]

pub mod dep_info;
pub mod directives;
pub mod file_identity;
pub mod git;
pub mod messages;
mod msvc;
pub mod path_search;
pub mod spec;
pub mod tools;
pub mod variables;
pub mod watch;
