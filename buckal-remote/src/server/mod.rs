//! The server that offers this machine's store to Buck2.

mod actions;
mod announcement;
mod content;
mod daemon;
mod grpc;
mod socket;
mod storage;
mod streams;

pub use announcement::Endpoint;
pub use daemon::Daemon;
pub use grpc::serve;
