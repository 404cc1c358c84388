//! The client of any service, through which the Cargo cache reaches other machines.

mod calls;
mod connection;
mod entries;
mod hashing;
mod mirror;
mod service;
mod transfer;
mod variants;

pub use entries::Client;
pub use mirror::ServiceMirror;
pub use service::{Address, Header, Service};
