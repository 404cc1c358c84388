//! All of the watcher's unsafe code. `preload.rs` is the root of a crate of its own.

#![allow(unsafe_code)]

pub mod handover;
pub mod kernel;
