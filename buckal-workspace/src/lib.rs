//! What every part of cargo-buckal reads of a checkout, so that no two parts can disagree on it.
//!
//! This crate serves the other crates of cargo-buckal, and promises other programs no stable API.

#![warn(missing_docs)]

pub mod buckconfig;
pub mod cargo;
pub mod error;
pub mod files;
pub mod git;
pub mod paths;
pub mod reader;
pub mod roots;
pub mod settings;
pub mod text;
