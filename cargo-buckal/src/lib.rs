//! The `cargo buckal` command. The command line is the interface; [`main`] is the only export.

mod cli;
mod commands;
mod error;
mod load;
mod lower;
mod paths;
mod plan;
mod project;
mod render;
mod resolve;
mod settings;
mod shell;
mod snapshot;
mod stamp;
mod sync;
mod text;
mod verify;

pub use cli::main;
