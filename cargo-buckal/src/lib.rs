//! The `cargo buckal` command. The command line is the interface; [`main`] is the only export.

#![warn(missing_docs)]

mod buck2;
mod cli;
mod edit;
mod generate;
mod hook;
mod model;
mod sync;
mod system;
mod verify;

pub use cli::main;
