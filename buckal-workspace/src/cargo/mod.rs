//! Cargo's own files.

pub mod config;
pub mod manifest;
