//! The client of any service, through which the Cargo cache reaches other machines.

mod connection;
mod entries;
mod mirror;
mod service;
mod transfer;

pub use entries::Client;
pub use mirror::ServiceMirror;
pub use service::{Address, Header, Service};
