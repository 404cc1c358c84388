//! The `cargo buckal` command. The command line is the interface; [`main`] is the only export.

mod affected;
mod buck2;
mod cache_choice;
mod cargo;
mod catalog;
mod cli;
mod commands;
mod drift;
mod edit;
mod error;
mod hook;
mod load;
mod lower;
mod mirror;
mod plan;
mod project;
mod render;
mod resolve;
mod shell;
mod snapshot;
mod spare;
mod stamp;
mod sync;
mod syntax;
mod toolchain;
mod verify;
mod version;

use buckal_workspace::{git, paths, settings, text};
pub use cli::main;
