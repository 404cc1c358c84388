//! Learning what a step of a build reads, and all the processes that it starts.
//!
//! A seccomp filter makes the kernel announce each system call that names a file, so a static
//! program and a raw system call are seen like any other. Variables never reach the kernel, so a
//! small preloaded library announces each `getenv`. Where that cannot work, [`guess`] fills the
//! same [`Record`].

// Each of its users needs only a part.
#![allow(unused_imports)]

pub mod guess;
mod launch;
mod record;

#[cfg(all(
    target_os = "linux",
    target_env = "gnu",
    target_pointer_width = "64",
    any(target_arch = "x86_64", target_arch = "aarch64")
))]
#[path = "linux/mod.rs"]
mod system;

#[cfg(not(all(
    target_os = "linux",
    target_env = "gnu",
    target_pointer_width = "64",
    any(target_arch = "x86_64", target_arch = "aarch64")
)))]
#[path = "elsewhere.rs"]
mod system;

pub use launch::{Launch, Role, Watched};
pub use record::{is_incidental, Access, Record, Spared};
pub use system::{check, Steps, Watch};
