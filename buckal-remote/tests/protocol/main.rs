//! The server as any client of the Remote Execution API sees it.

mod actions;
mod content;
mod crash;
mod harness;
mod streams;
