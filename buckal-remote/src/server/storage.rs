//! The store in the protocol's terms: blobs have sizes, and failures are statuses.

use std::io::{self, ErrorKind, Read, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use buckal_cache::store::{Algorithm, BlobWriter, Limits, Store};
use prost::Message;
use tonic::Status;

use crate::protocol::{Blob, internal};

/// The largest description of a folder that is read into memory.
const MAX_DESCRIPTION: u64 = 32 << 20;

/// What each of the services answers from.
#[derive(Clone)]
pub(super) struct Cache(pub(super) Arc<Storage>);

impl Cache {
    /// Does file work away from the threads that serve connections.
    pub(super) async fn work<T: Send + 'static>(
        &self,
        job: impl FnOnce(&Storage) -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        let storage = self.0.clone();
        let finished = tokio::task::spawn_blocking(move || job(&storage)).await;
        finished.map_err(internal)?
    }
}

pub(super) struct Storage {
    pub(super) store: Store,
    limits: Limits,
    /// Bytes written since this server last ran gc.
    added: AtomicU64,
}

impl Storage {
    pub(super) fn new(store: Store, limits: Limits) -> Storage {
        Storage {
            store,
            limits,
            added: AtomicU64::new(0),
        }
    }

    pub(super) fn max_blob(&self) -> u64 {
        self.limits.max_size
    }

    pub(super) fn has(&self, blob: Blob) -> bool {
        self.store.blob_size(blob.digest) == Some(blob.size) || blob.is_empty()
    }

    /// Like [`Storage::has`], for a client that will count on the answer: gc then spares the blob.
    pub(super) fn promises(&self, blob: Blob) -> bool {
        self.store.keep_blob(blob.digest);
        self.has(blob)
    }

    /// The reader fails at its end if the blob is damaged.
    pub(super) fn open(&self, blob: Blob) -> Result<Box<dyn Read + Send>, Status> {
        if blob.is_empty() {
            return Ok(Box::new(io::empty()));
        }
        if !self.has(blob) {
            return Err(unreadable(blob, ErrorKind::NotFound.into()));
        }
        let reader = self.store.read_blob(blob.digest);
        Ok(Box::new(reader.map_err(|error| unreadable(blob, error))?))
    }

    pub(super) fn read(&self, blob: Blob) -> Result<Vec<u8>, Status> {
        let mut reader = self.open(blob)?;
        let mut bytes = Vec::with_capacity(blob.size as usize);
        let outcome = reader.read_to_end(&mut bytes);
        outcome.map_err(|error| unreadable(blob, error))?;
        Ok(bytes)
    }

    /// Reads a `Tree` or a `Directory`.
    pub(super) fn decode<T: Message + Default>(&self, blob: Blob) -> Result<T, Status> {
        if blob.size > MAX_DESCRIPTION {
            return Err(Status::invalid_argument("a folder has too many files"));
        }
        let decoded = T::decode(&self.read(blob)?[..]);
        decoded.map_err(|_| Status::invalid_argument(format!("{} is no folder", blob.digest)))
    }

    pub(super) fn upload(&self, blob: Blob) -> Result<Upload, Status> {
        if blob.size > self.max_blob() {
            return Err(Status::invalid_argument(format!(
                "a blob of {} bytes is larger than the whole cache: see `BUCKAL_CACHE_MAX_SIZE`",
                blob.size
            )));
        }
        Ok(Upload {
            writer: self.store.write_blob(Algorithm::Sha256).map_err(internal)?,
            blob,
            written: 0,
        })
    }

    pub(super) fn finish(&self, upload: Upload) -> Result<(), Status> {
        let Blob { digest, size } = upload.blob;
        if upload.written != size {
            let message = format!("expected {size} bytes, but got {}", upload.written);
            return Err(Status::invalid_argument(message));
        }
        upload.writer.finish(Some(digest)).map_err(|error| {
            match error.root_cause().is::<io::Error>() {
                true => internal(error),
                false => Status::invalid_argument(error.to_string()),
            }
        })?;
        self.added.fetch_add(size, Ordering::Relaxed);
        Ok(())
    }

    /// Runs gc each hour, and sooner when a tenth of the limit has arrived.
    pub(super) fn tidy(&self) {
        // A failure is no reason to refuse the result that has just been stored.
        if self.added.load(Ordering::Relaxed) > self.limits.max_size / 10 {
            self.added.store(0, Ordering::Relaxed);
            // This one waits for Cargo's saves and restores, which a build must not.
            let (store, limits) = (self.store.clone(), self.limits);
            std::thread::spawn(move || store.gc(limits));
        } else {
            let _ = self.store.gc_if_due(self.limits);
        }
    }
}

/// A blob on its way in. Dropping it leaves nothing behind.
pub(super) struct Upload {
    writer: BlobWriter,
    blob: Blob,
    written: u64,
}

impl Upload {
    pub(super) fn written(&self) -> u64 {
        self.written
    }

    pub(super) fn append(&mut self, bytes: &[u8]) -> Result<(), Status> {
        self.written += bytes.len() as u64;
        if self.written > self.blob.size {
            let message = format!("expected {} bytes, but got more", self.blob.size);
            return Err(Status::invalid_argument(message));
        }
        self.writer.write_all(bytes).map_err(internal)
    }
}

/// The store removes a damaged blob, so that one is missing too.
pub(super) fn unreadable(blob: Blob, error: io::Error) -> Status {
    match error.kind() {
        ErrorKind::NotFound | ErrorKind::InvalidData => Status::not_found(format!(
            "{} is not in the cache: if a build needs it, run `buck2 kill` and build again",
            blob.digest
        )),
        _ => internal(error),
    }
}
