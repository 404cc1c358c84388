//! The build cache over the Remote Execution API: a server for Buck2, and a client for Cargo.

mod announcement;
mod choice;
mod client;
mod daemon;
mod mirror;
mod protocol;
mod server;
mod service;

pub use choice::{Choice, ChoiceFile};
pub use client::Client;
pub use daemon::{Daemon, Endpoint};
pub use mirror::ServiceMirror;
pub use server::serve;
pub use service::{Address, Header, Service};
