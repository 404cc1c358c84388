//! Another place for entries, which other machines share.

use anyhow::Result;

use super::{Digest, Entry, Store};

/// Nothing that a mirror says is believed: blobs and entries are checked on their way in.
pub trait Mirror: Send + Sync + std::fmt::Debug {
    /// Tells it from others, in words fit for a message.
    fn name(&self) -> String;
    /// Whether this machine may publish to it.
    fn is_writable(&self) -> bool;
    /// False once a call has failed. A command does not wait for a second failure.
    fn is_usable(&self) -> bool;
    /// The entries under some keys, the newest first, without their blobs.
    fn variants(&self, keys: &[Digest]) -> Result<Vec<(Digest, Entry)>>;
    /// Brings blobs of those entries into the store, but for those that it has lost.
    fn download(&self, store: &Store, blobs: &[Digest]) -> Result<()>;
    /// Publishes entries of the store, each under another key. Returns how many were new.
    fn upload(&self, store: &Store, entries: &[(Digest, Entry)]) -> Result<usize>;
}
