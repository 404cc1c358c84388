//! The build cache over the Remote Execution API: a server for Buck2, and a client for Cargo.

#![warn(missing_docs)]

mod client;
mod enabled;
mod protocol;
mod server;

pub use client::{Address, Client, Header, Service, ServiceMirror};
pub use enabled::{EnabledCache, EnablingFile};
#[doc(hidden)]
pub use enabled::{EnabledCache as Choice, EnablingFile as ChoiceFile};
pub use server::{Daemon, Endpoint, serve};
