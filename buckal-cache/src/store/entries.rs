//! Entries: one line of JSON that lists the blobs, then the body.
//!
//! An entry's file is named by the digest of its bytes, and its time is that of its last use.

use std::cmp::Reverse;
use std::io::Write;
use std::time::SystemTime;

use anyhow::Result;
use camino::{Utf8Path, Utf8PathBuf};

use super::{Algorithm, Digest, Store, publish};
use crate::platform;

/// What an entry describes. Each kind has its own keys and its own format of body.
#[derive(Clone, Copy, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub enum Kind {
    /// One of Cargo's units.
    Unit,
    /// The list of units that a workspace used.
    Build,
    /// Whole folders, such as `node_modules`.
    Folder,
    /// The result of an action of the Remote Execution API.
    Action,
}

impl Kind {
    pub(super) const ALL: [Kind; 4] = [Kind::Unit, Kind::Build, Kind::Folder, Kind::Action];

    fn folder_name(self) -> &'static str {
        match self {
            Kind::Unit => "units",
            Kind::Build => "builds",
            Kind::Folder => "folders",
            Kind::Action => "actions",
        }
    }
}

/// One of the variants that are stored under a key.
#[derive(Debug)]
pub struct Entry {
    /// The digest of its content, which tells it from the other variants.
    pub id: Digest,
    /// What gc keeps for as long as it keeps the entry.
    pub blobs: Vec<Digest>,
    /// Its content, whose form depends on its [`Kind`].
    pub body: Vec<u8>,
    /// When it was last saved or restored.
    pub last_used: SystemTime,
}

impl Entry {
    /// Whether one that came from elsewhere is what its id says.
    pub(crate) fn is_intact(&self) -> bool {
        encode(&self.blobs, &self.body).is_ok_and(|bytes| Digest::of(bytes) == self.id)
    }
}

impl Store {
    /// Adds a variant under a key and returns its id. Its blobs must be in the store already.
    pub fn publish(
        &self,
        kind: Kind,
        key: Digest,
        blobs: &[Digest],
        body: &[u8],
    ) -> Result<Digest> {
        let bytes = encode(blobs, body)?;
        let id = Digest::of(&bytes);
        let mut file = self.temporary_file()?;
        file.write_all(&bytes)?;
        // The filesystem's own clock is too coarse to put uses in order.
        file.as_file().set_modified(SystemTime::now())?;
        publish(file.into_temp_path(), &self.entry_path(kind, key, id))?;
        Ok(id)
    }

    /// The intact variants under a key, the most recently used first.
    pub fn variants(&self, kind: Kind, key: Digest) -> Vec<Entry> {
        let files = self.key_folder(kind, key).read_dir_utf8();
        let files = files.into_iter().flatten().flatten();
        let mut entries: Vec<Entry> = files.filter_map(|file| read(file.path())).collect();
        entries.sort_by_key(|entry| Reverse(entry.last_used));
        entries
    }

    /// One variant, unless it is missing or damaged.
    pub fn entry(&self, kind: Kind, key: Digest, id: Digest) -> Option<Entry> {
        read(&self.entry_path(kind, key, id))
    }

    /// Notes that an entry was used just now. Returns whether it is there.
    pub fn touch(&self, kind: Kind, key: Digest, id: Digest) -> bool {
        platform::set_modified(self.entry_path(kind, key, id), SystemTime::now()).is_ok()
    }

    pub(super) fn kind_folder(&self, kind: Kind) -> Utf8PathBuf {
        self.root.join("entries").join(kind.folder_name())
    }

    fn key_folder(&self, kind: Kind, key: Digest) -> Utf8PathBuf {
        self.kind_folder(kind).join(key.hex())
    }

    fn entry_path(&self, kind: Kind, key: Digest, id: Digest) -> Utf8PathBuf {
        self.key_folder(kind, key).join(id.hex())
    }
}

fn encode(blobs: &[Digest], body: &[u8]) -> Result<Vec<u8>> {
    let mut blobs = blobs.to_vec();
    blobs.sort_unstable();
    blobs.dedup();
    let mut bytes = serde_json::to_vec(&blobs)?;
    bytes.push(b'\n');
    bytes.extend_from_slice(body);
    Ok(bytes)
}

/// Reads an entry's file. A missing or damaged one is `None`.
pub(super) fn read(path: &Utf8Path) -> Option<Entry> {
    let id = Digest::from_hex(Algorithm::Blake3, path.file_name()?).ok()?;
    let bytes = fs_err::read(path).ok()?;
    if Digest::of(&bytes) != id {
        return None;
    }
    let line_end = memchr::memchr(b'\n', &bytes)?;
    Some(Entry {
        id,
        blobs: serde_json::from_slice(&bytes[..line_end]).ok()?,
        body: bytes[line_end + 1..].to_vec(),
        last_used: path.metadata().ok()?.modified().ok()?,
    })
}
