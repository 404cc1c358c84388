//! The build cache: one content-addressed store that every checkout on the machine shares.

mod location;
mod platform;
mod settings;
pub mod store;

pub use location::cache_folder;
pub use settings::{Artifact, CacheSettings, WorktreeSettings};
