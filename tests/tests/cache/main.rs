//! `cargo buckal cache` and `cargo buckal worktree`, with real Cargo and Git and no network.

#![cfg(unix)]

mod commands;
mod folder_contents;
mod folders;
mod hidden_inputs;
mod property;
mod reuse;
mod safety;
mod scripts;
mod server;
mod team;
mod undeclared;
mod undeclared_property;
mod upkeep;
mod verdicts;
mod worktrees;
