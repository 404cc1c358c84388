//! The `cargo buckal` command. The command line is the interface; [`main`] is the only export.

mod cli;
mod commands;
mod error;
mod settings;
mod shell;
mod text;

pub use cli::main;
