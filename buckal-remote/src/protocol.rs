//! The published definitions, and what server and client both need to say about digests.

use std::io::{self, ErrorKind};

use buckal_cache::store::{self, Algorithm};
use sha2::{Digest as _, Sha256};
use tonic::Status;

pub(crate) use bazel_remote_apis::build::bazel::remote::execution::v2 as api;
pub(crate) use bazel_remote_apis::google::{bytestream, rpc};

/// How much of a blob one message of a stream carries.
pub(crate) const CHUNK: usize = 256 << 10;

/// A checked digest: SHA-256, and a size that is not negative.
#[derive(Clone, Copy, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub(crate) struct Blob {
    pub(crate) digest: store::Digest,
    pub(crate) size: u64,
}

impl Blob {
    pub(crate) fn parse(digest: Option<&api::Digest>) -> Result<Blob, Status> {
        let digest = digest.ok_or_else(|| Status::invalid_argument("a digest is missing"))?;
        Blob::new(&digest.hash, digest.size_bytes)
    }

    /// Reads the end of a resource's name: `[instance/][uploads/id/]blobs/hash/size[/more]`.
    pub(crate) fn in_resource(name: &str) -> Result<Blob, Status> {
        let mut parts = name.split('/').skip_while(|part| *part != "blobs").skip(1);
        match (parts.next(), parts.next().map(str::parse)) {
            (Some(hash), Some(Ok(size))) => Blob::new(hash, size),
            _ => Err(Status::invalid_argument(
                "expected a resource that ends in `blobs/HASH/SIZE`",
            )),
        }
    }

    fn new(hash: &str, size: i64) -> Result<Blob, Status> {
        let digest = store::Digest::from_hex(Algorithm::Sha256, hash);
        let digest = digest.map_err(|_| Status::invalid_argument("a hash is not SHA-256"))?;
        let size = u64::try_from(size);
        let size = size.map_err(|_| Status::invalid_argument("a size is negative"))?;
        Ok(Blob { digest, size })
    }

    /// Every server has the empty blob, so clients never upload it.
    pub(crate) fn is_empty(&self) -> bool {
        self.size == 0 && self.digest.hex() == format!("{:x}", Sha256::digest(b""))
    }
}

/// The outcome for one blob of a batch.
pub(crate) fn status_of<T>(outcome: &Result<T, Status>) -> rpc::Status {
    let failure = outcome.as_ref().err();
    failure.map_or_else(rpc::Status::default, |failure| rpc::Status {
        code: failure.code().into(),
        message: failure.message().to_owned(),
        details: Vec::new(),
    })
}

/// Another function's hashes may have the length of SHA-256's.
pub(crate) fn check_function(function: i32) -> Result<(), Status> {
    use api::digest_function::Value::{Sha256, Unknown};
    match function.try_into() {
        Ok(Sha256 | Unknown) => Ok(()),
        _ => Err(Status::invalid_argument("only SHA-256 is supported")),
    }
}

/// A failure of the server's own. The protocol has a code for a full disk.
pub(crate) fn internal(error: impl Into<anyhow::Error>) -> Status {
    let error = error.into();
    let mut causes = error
        .chain()
        .filter_map(|it| it.downcast_ref::<io::Error>());
    match causes.any(|it| matches!(it.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded)) {
        true => Status::resource_exhausted(format!("{error:#}")),
        false => Status::internal(format!("{error:#}")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_disk_has_its_own_code() {
        let code = |kind| {
            internal(anyhow::Error::new(io::Error::from(kind)).context("cannot write")).code()
        };
        assert_eq!(code(ErrorKind::StorageFull), tonic::Code::ResourceExhausted);
        assert_eq!(code(ErrorKind::PermissionDenied), tonic::Code::Internal);
    }
}
