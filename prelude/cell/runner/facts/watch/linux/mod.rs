//! The watcher on Linux.

mod caller;
mod calls;
mod footprint;
mod native;
mod observer;
mod supervisor;

pub use supervisor::{check, Steps, Watch};
