//! The content store, for blobs that are small enough to travel in batches.

use std::collections::HashSet;

use futures_util::stream::{self, Empty, Iter};
use tonic::{Code, Request, Response, Status, Streaming};

use super::storage::{Cache, Storage};
use crate::protocol::api::content_addressable_storage_server::ContentAddressableStorage;
use crate::protocol::{Blob, api, check_function, internal, status_of};

/// How many bytes of blobs a batch may carry.
pub(super) const MAX_BATCH: u64 = 4 << 20;
const FOLDERS_IN_A_PAGE: usize = 500;

#[tonic::async_trait]
impl ContentAddressableStorage for Cache {
    type GetTreeStream = Iter<std::vec::IntoIter<Result<api::GetTreeResponse, Status>>>;
    type GetChunkMappingStream = Empty<Result<api::GetChunkMappingResponse, Status>>;

    async fn find_missing_blobs(
        &self,
        request: Request<api::FindMissingBlobsRequest>,
    ) -> Result<Response<api::FindMissingBlobsResponse>, Status> {
        let request = request.into_inner();
        check_function(request.digest_function)?;
        let answer = self.work(move |storage| {
            let _lease = storage.store.lease().map_err(internal)?;
            let mut answer = api::FindMissingBlobsResponse::default();
            for digest in request.blob_digests {
                if !storage.promises(Blob::parse(Some(&digest))?) {
                    answer.missing_blob_digests.push(digest);
                }
            }
            Ok(answer)
        });
        answer.await.map(Response::new)
    }

    async fn batch_update_blobs(
        &self,
        request: Request<api::BatchUpdateBlobsRequest>,
    ) -> Result<Response<api::BatchUpdateBlobsResponse>, Status> {
        let request = request.into_inner();
        check_function(request.digest_function)?;
        check_batch(request.requests.iter().map(|it| it.data.len() as u64))?;
        let answer = self.work(move |storage| {
            let responses = request.requests.into_iter().map(|request| {
                api::batch_update_blobs_response::Response {
                    status: Some(status_of(&write(storage, &request))),
                    digest: request.digest,
                }
            });
            let responses = responses.collect();
            Ok(api::BatchUpdateBlobsResponse { responses })
        });
        answer.await.map(Response::new)
    }

    async fn batch_read_blobs(
        &self,
        request: Request<api::BatchReadBlobsRequest>,
    ) -> Result<Response<api::BatchReadBlobsResponse>, Status> {
        let request = request.into_inner();
        check_function(request.digest_function)?;
        let sizes = request.digests.iter().map(|it| it.size_bytes);
        check_batch(sizes.map(|size| size.try_into().unwrap_or(0)))?;
        let answer = self.work(move |storage| {
            let responses = request.digests.into_iter().map(|digest| {
                let read = Blob::parse(Some(&digest)).and_then(|blob| storage.read(blob));
                api::batch_read_blobs_response::Response {
                    digest: Some(digest),
                    status: Some(status_of(&read)),
                    data: read.unwrap_or_default(),
                    ..Default::default()
                }
            });
            let responses = responses.collect();
            Ok(api::BatchReadBlobsResponse { responses })
        });
        answer.await.map(Response::new)
    }

    async fn get_tree(
        &self,
        request: Request<api::GetTreeRequest>,
    ) -> Result<Response<Self::GetTreeStream>, Status> {
        let request = request.into_inner();
        check_function(request.digest_function)?;
        let pages = self.work(move |storage| pages(storage, &request)).await?;
        let pages: Vec<_> = pages.into_iter().map(Ok).collect();
        Ok(Response::new(stream::iter(pages)))
    }

    async fn split_blob(
        &self,
        _: Request<api::SplitBlobRequest>,
    ) -> Result<Response<api::SplitBlobResponse>, Status> {
        Err(no_chunking())
    }

    async fn get_chunk_mapping(
        &self,
        _: Request<api::GetChunkMappingRequest>,
    ) -> Result<Response<Self::GetChunkMappingStream>, Status> {
        Err(no_chunking())
    }

    async fn splice_blob(
        &self,
        _: Request<api::SpliceBlobRequest>,
    ) -> Result<Response<api::SpliceBlobResponse>, Status> {
        Err(no_chunking())
    }

    async fn register_chunk_mapping(
        &self,
        _: Request<Streaming<api::RegisterChunkMappingRequest>>,
    ) -> Result<Response<api::RegisterChunkMappingResponse>, Status> {
        Err(no_chunking())
    }
}

fn no_chunking() -> Status {
    Status::unimplemented("as its capabilities say, this server does not split blobs")
}

fn check_batch(sizes: impl Iterator<Item = u64>) -> Result<(), Status> {
    match sizes.fold(0, u64::saturating_add) {
        0..=MAX_BATCH => Ok(()),
        total => Err(Status::invalid_argument(format!(
            "a batch of {total} bytes is over the limit of {MAX_BATCH}: use a byte stream"
        ))),
    }
}

fn write(
    storage: &Storage,
    request: &api::batch_update_blobs_request::Request,
) -> Result<(), Status> {
    if request.compressor != i32::from(api::compressor::Value::Identity) {
        return Err(Status::invalid_argument("compression is not supported"));
    }
    let mut upload = storage.upload(Blob::parse(request.digest.as_ref())?)?;
    upload.append(&request.data)?;
    storage.finish(upload)
}

/// A page's token is the number of folders before it.
fn pages(
    storage: &Storage,
    request: &api::GetTreeRequest,
) -> Result<Vec<api::GetTreeResponse>, Status> {
    let root = Blob::parse(request.root_digest.as_ref())?;
    let mut folders: Vec<api::Directory> = Vec::new();
    let (mut pending, mut seen) = (vec![root], HashSet::new());
    while let Some(blob) = pending.pop() {
        match storage.decode::<api::Directory>(blob) {
            Ok(folder) => {
                for child in &folder.directories {
                    let child = Blob::parse(child.digest.as_ref())?;
                    pending.extend(seen.insert(child).then_some(child));
                }
                folders.push(folder);
            }
            // The protocol asks for the part that is there.
            Err(status) if status.code() == Code::NotFound && blob != root => {}
            Err(status) => return Err(status),
        }
    }
    let mut sent = match request.page_token.as_str() {
        "" => Some(0),
        token => token.parse().ok().filter(|start| *start < folders.len()),
    }
    .ok_or_else(|| Status::invalid_argument("the page token is not from this server"))?;
    let size = match request.page_size.try_into() {
        Ok(size @ 1..FOLDERS_IN_A_PAGE) => size,
        _ => FOLDERS_IN_A_PAGE,
    };
    let pages = folders[sent..].chunks(size).map(|page| {
        sent += page.len();
        let next = (sent < folders.len()).then(|| sent.to_string());
        api::GetTreeResponse {
            directories: page.to_vec(),
            next_page_token: next.unwrap_or_default(),
        }
    });
    Ok(pages.collect())
}
