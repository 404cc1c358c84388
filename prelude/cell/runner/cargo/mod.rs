//! What Cargo would do for a unit: its arguments, its variables and its folders.

pub mod arguments;
pub mod environment;
#[cfg(unix)]
pub mod jobserver;
pub mod libraries;
pub mod rejections;
pub mod scripts;
pub mod stand_in;
