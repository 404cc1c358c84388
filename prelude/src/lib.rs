//! The files of the `buckal` cell, which `cargo buckal` writes into a project.

#![warn(missing_docs)]

/// Each file's path inside the cell, and its text.
pub const CELL: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/cell.rs"));

/// The rules of the `toolchains` cell, for a project that has none.
pub const TOOLCHAINS: &str = include_str!("../toolchains.bzl");

/// The library that [`facts::watch`] preloads. It is empty where nothing can watch.
#[doc(hidden)]
pub const WATCH_LIBRARY: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/watch-library"));

#[doc(hidden)]
#[path = "../cell/runner/facts/mod.rs"]
pub mod facts;
