//! Writing, reading and placing blobs.

use std::io::{self, BufReader, Read, Write};
use std::sync::LazyLock;
use std::time::{Duration, SystemTime};

use anyhow::{Result, ensure};
use camino::{Utf8Path, Utf8PathBuf};
use tempfile::{NamedTempFile, TempPath};

use super::digest::Hasher;
use super::{Algorithm, Digest, Store, publish};
use crate::platform;

/// The time of every BLAKE3 blob, and so of every hard link to one: 1 January 2010.
pub static LONG_AGO: LazyLock<SystemTime> =
    LazyLock::new(|| SystemTime::UNIX_EPOCH + Duration::from_secs(1_262_304_000));

/// Writable, because rustc refuses to replace a read-only output.
const BLOB_MODE: u32 = 0o644;
const CHUNK: usize = 128 << 10;

impl Store {
    /// Starts a blob. Nothing shows in the store until it is finished.
    pub fn write_blob(&self, algorithm: Algorithm) -> Result<BlobWriter> {
        Ok(BlobWriter {
            store: self.clone(),
            file: self.temporary_file()?,
            hasher: Hasher::new(algorithm),
        })
    }

    /// Opens a blob. Reading it to the end checks it; a damaged one fails there and is removed.
    pub fn read_blob(&self, digest: Digest) -> io::Result<BlobReader> {
        Ok(BlobReader {
            file: fs_err::File::open(self.blob_path(digest))?,
            hasher: Hasher::new(digest.algorithm()),
            expected: digest,
        })
    }

    /// The size of a blob, if it is there.
    pub fn blob_size(&self, digest: Digest) -> Option<u64> {
        let metadata = self.blob_path(digest).metadata().ok()?;
        metadata.is_file().then_some(metadata.len())
    }

    /// Has gc treat a SHA-256 blob as used just now, whether an entry lists it or not.
    pub fn keep_blob(&self, digest: Digest) {
        if digest.algorithm() == Algorithm::Sha256 {
            let _ = platform::set_modified(self.blob_path(digest), SystemTime::now());
        }
    }

    /// Stores bytes under their BLAKE3 digest. `original` is a file that holds the same bytes,
    /// whose disk blocks the blob shares where the filesystem can clone.
    pub(crate) fn put(&self, bytes: &[u8], original: Option<&Utf8Path>) -> Result<Digest> {
        let digest = Digest::of(bytes);
        if self.blob_size(digest) == Some(bytes.len() as u64) {
            return Ok(digest);
        }
        let file = match original.and_then(|original| self.clone_of(original, digest)) {
            Some(clone) => clone,
            None => {
                let mut file = self.temporary_file()?;
                file.write_all(bytes)?;
                file.into_temp_path()
            }
        };
        self.publish_blob(file, digest)?;
        Ok(digest)
    }

    fn clone_of(&self, original: &Utf8Path, digest: Digest) -> Option<TempPath> {
        let clone = tempfile::Builder::new()
            .make_in(self.root.join("tmp"), |path| {
                reflink_copy::reflink(original, path)
            })
            .ok()?
            .into_temp_path();
        // The original may have changed since it was read.
        let mut hasher = blake3::Hasher::new();
        hasher
            .update_reader(fs_err::File::open(&clone).ok()?)
            .ok()?;
        (Digest::from(hasher.finalize()) == digest).then_some(clone)
    }

    pub(crate) fn get(&self, digest: Digest) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.read_blob(digest)?.read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    /// Makes a file that shares nothing writable with the blob: a clone, or else a copy.
    pub(crate) fn copy_out(&self, digest: Digest, to: &Utf8Path) -> io::Result<()> {
        if reflink_copy::reflink(self.blob_path(digest), to).is_ok() {
            return self.check_blob(digest);
        }
        let mut blob = BufReader::with_capacity(CHUNK, self.read_blob(digest)?);
        io::copy(&mut blob, &mut fs_err::File::create(to)?).map(drop)
    }

    /// Like [`Store::copy_out`], for a file that is never written in place and whose time is to
    /// be [`LONG_AGO`]. Without cloning, such a file can be a hard link.
    pub(crate) fn link_out(&self, digest: Digest, to: &Utf8Path) -> io::Result<()> {
        let blob = self.blob_path(digest);
        if reflink_copy::reflink(&blob, to).is_err() {
            // A link shares its time, and a `touch` in any checkout may have changed that.
            let untouched = fs_err::metadata(&blob)?.modified()? == *LONG_AGO;
            if untouched && self.is_writable && fs_err::hard_link(&blob, to).is_ok() {
                return self.check_blob(digest);
            }
            self.copy_out(digest, to)?;
        } else {
            self.check_blob(digest)?;
        }
        platform::set_modified(to, *LONG_AGO)
    }

    pub(super) fn check_blob(&self, digest: Digest) -> io::Result<()> {
        let mut blob = BufReader::with_capacity(CHUNK, self.read_blob(digest)?);
        io::copy(&mut blob, &mut io::sink()).map(drop)
    }

    pub(super) fn blob_path(&self, digest: Digest) -> Utf8PathBuf {
        let hex = digest.hex();
        let folder = self.blob_folder(digest.algorithm());
        folder.join(&hex[..2]).join(hex)
    }

    pub(super) fn blob_folder(&self, algorithm: Algorithm) -> Utf8PathBuf {
        self.root.join("blobs").join(algorithm.name())
    }

    fn publish_blob(&self, file: TempPath, digest: Digest) -> Result<()> {
        platform::set_mode(&file, BLOB_MODE)?;
        // A SHA-256 blob keeps its time: gc spares a young one, whose entry may be yet to come.
        if digest.algorithm() == Algorithm::Blake3 {
            platform::set_modified(&file, *LONG_AGO)?;
        }
        publish(file, &self.blob_path(digest))
    }
}

/// A blob that is being written. Dropping it leaves nothing behind.
pub struct BlobWriter {
    store: Store,
    file: NamedTempFile,
    hasher: Hasher,
}

impl BlobWriter {
    /// Publishes the blob, unless its digest differs from an expected one.
    pub fn finish(self, expected: Option<Digest>) -> Result<Digest> {
        let digest = self.hasher.digest();
        if let Some(expected) = expected {
            ensure!(digest == expected, "expected {expected}, but got {digest}");
        }
        self.store
            .publish_blob(self.file.into_temp_path(), digest)?;
        Ok(digest)
    }
}

impl Write for BlobWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.file.write(bytes)?;
        self.hasher.update(&bytes[..written]);
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// A blob that is being read. See [`Store::read_blob`].
pub struct BlobReader {
    file: fs_err::File,
    hasher: Hasher,
    expected: Digest,
}

impl Read for BlobReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        self.hasher.update(&buffer[..count]);
        if count == 0 && !buffer.is_empty() && self.hasher.digest() != self.expected {
            // With the file gone, the next save writes a good one.
            let _ = fs_err::remove_file(self.file.path());
            let message = format!("`{}` was damaged", self.file.path().display());
            return Err(io::Error::new(io::ErrorKind::InvalidData, message));
        }
        Ok(count)
    }
}
