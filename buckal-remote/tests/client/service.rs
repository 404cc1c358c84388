//! A service that does all that the protocol allows and the built-in server does not.
//!
//! It returns outputs in another order, keeps results whose blobs are gone, and can be busy.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};

use bazel_remote_apis::build::bazel::remote::execution::v2 as api;
use bazel_remote_apis::google::{bytestream, rpc};
use buckal_remote::Service;
use futures_util::stream::{self, BoxStream, Empty};
use futures_util::{StreamExt, TryStreamExt};
use sha2::Digest as _;
use tonic::transport::server::TcpIncoming;
use tonic::{Code, Request, Response, Status, Streaming};

use api::action_cache_server::{ActionCache, ActionCacheServer};
use api::capabilities_server::{Capabilities, CapabilitiesServer};
use api::content_addressable_storage_server::{
    ContentAddressableStorage, ContentAddressableStorageServer,
};
pub use api::digest_function::Value as Function;
use bytestream::byte_stream_server::{ByteStream, ByteStreamServer};

type Answer<T> = Result<Response<T>, Status>;

#[derive(Default)]
pub struct State {
    pub function: Option<Function>,
    /// In bytes. Zero is no limit.
    pub largest_batch: i64,
    pub largest_blob: i64,
    /// Of this many calls, all but the last are refused.
    pub answers_one_in: usize,
    pub calls: usize,
    pub blobs: HashMap<String, Vec<u8>>,
    pub results: HashMap<String, api::ActionResult>,
}

#[derive(Clone)]
pub struct Strict(Arc<Mutex<State>>);

impl Strict {
    pub fn start(state: State) -> (Strict, Service) {
        let strict = Strict(Arc::new(Mutex::new(state)));
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        let service = Service {
            address: format!("grpc://{}", listener.local_addr().unwrap())
                .parse()
                .unwrap(),
            instance: None,
            headers: Vec::new(),
            ca_certs: None,
            client_cert: None,
            read_only: false,
            execute: false,
            properties: Vec::new(),
        };
        let server = tonic::transport::Server::builder()
            .add_service(CapabilitiesServer::new(strict.clone()))
            .add_service(ActionCacheServer::new(strict.clone()))
            .add_service(ByteStreamServer::new(strict.clone()))
            .add_service(ContentAddressableStorageServer::new(strict.clone()));
        let serve = async {
            let incoming = TcpIncoming::from(tokio::net::TcpListener::from_std(listener).unwrap());
            server
                .serve_with_incoming(incoming.with_nodelay(Some(true)))
                .await
        };
        std::thread::spawn(|| tokio::runtime::Runtime::new().unwrap().block_on(serve));
        (strict, service)
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }

    /// BLAKE3 must be named in each call, since its hashes look like SHA-256's.
    fn call(&self, function: Option<i32>) -> Result<MutexGuard<'_, State>, Status> {
        let mut state = self.state();
        state.calls += 1;
        let is_blake3 = |it| it == i32::from(Function::Blake3);
        let expected = state.function == Some(Function::Blake3);
        require(
            function.is_none_or(|it| is_blake3(it) == expected),
            "another function",
        )?;
        match state.calls % state.answers_one_in.max(1) {
            0 => Ok(state),
            _ => Err(Status::unavailable("busy")),
        }
    }
}

impl State {
    fn put(&mut self, hash: &str, data: Vec<u8>) -> Result<(), Status> {
        let actual = match self.function {
            Some(Function::Blake3) => blake3::hash(&data).to_string(),
            Some(Function::Sha512) => format!("{:x}", sha2::Sha512::digest(&data)),
            _ => format!("{:x}", sha2::Sha256::digest(&data)),
        };
        require(actual == hash, "another hash")?;
        require(
            self.largest_blob == 0 || data.len() as i64 <= self.largest_blob,
            "too large a blob",
        )?;
        self.blobs.insert(actual, data);
        Ok(())
    }

    fn check_batch(&self, sizes: impl Iterator<Item = i64>) -> Result<(), Status> {
        require(
            self.largest_batch == 0 || sizes.sum::<i64>() <= self.largest_batch,
            "too large a batch",
        )
    }
}

fn require(holds: bool, otherwise: &str) -> Result<(), Status> {
    holds
        .then_some(())
        .ok_or(Status::invalid_argument(otherwise))
}

/// The function and the hash in the name of a stream.
fn in_resource(name: &str) -> (Option<i32>, &str) {
    let function = if name.contains("blobs/blake3/") {
        Function::Blake3
    } else {
        Function::Unknown
    };
    (Some(function.into()), name.rsplit('/').nth(1).unwrap())
}

#[tonic::async_trait]
impl Capabilities for Strict {
    async fn get_capabilities(
        &self,
        _: Request<api::GetCapabilitiesRequest>,
    ) -> Answer<api::ServerCapabilities> {
        let state = self.call(None)?;
        let cache = api::CacheCapabilities {
            digest_functions: state.function.iter().map(|it| *it as i32).collect(),
            max_batch_total_size_bytes: state.largest_batch,
            max_cas_blob_size_bytes: state.largest_blob,
            ..Default::default()
        };
        Ok(Response::new(api::ServerCapabilities {
            cache_capabilities: Some(cache),
            ..Default::default()
        }))
    }
}

#[tonic::async_trait]
impl ActionCache for Strict {
    async fn get_action_result(
        &self,
        request: Request<api::GetActionResultRequest>,
    ) -> Answer<api::ActionResult> {
        let request = request.into_inner();
        let state = self.call(Some(request.digest_function))?;
        let found = state.results.get(&request.action_digest.unwrap().hash);
        let mut result = found.ok_or(Status::not_found(""))?.clone();
        result.output_files.reverse();
        result
            .output_directories
            .sort_by_key(|it| it.tree_digest.clone().unwrap().hash);
        Ok(Response::new(result))
    }

    async fn update_action_result(
        &self,
        request: Request<api::UpdateActionResultRequest>,
    ) -> Answer<api::ActionResult> {
        let request = request.into_inner();
        let (action, result) = (
            request.action_digest.unwrap(),
            request.action_result.unwrap(),
        );
        let mut state = self.call(Some(request.digest_function))?;
        require(state.blobs.contains_key(&action.hash), "no action")?;
        state.results.insert(action.hash, result.clone());
        Ok(Response::new(result))
    }
}

#[tonic::async_trait]
impl ContentAddressableStorage for Strict {
    type GetTreeStream = Empty<Result<api::GetTreeResponse, Status>>;
    type GetChunkMappingStream = Empty<Result<api::GetChunkMappingResponse, Status>>;

    async fn find_missing_blobs(
        &self,
        request: Request<api::FindMissingBlobsRequest>,
    ) -> Answer<api::FindMissingBlobsResponse> {
        let state = self.call(Some(request.get_ref().digest_function))?;
        let mut missing_blob_digests = request.into_inner().blob_digests;
        missing_blob_digests.retain(|it| !state.blobs.contains_key(&it.hash));
        Ok(Response::new(api::FindMissingBlobsResponse {
            missing_blob_digests,
        }))
    }

    async fn batch_update_blobs(
        &self,
        request: Request<api::BatchUpdateBlobsRequest>,
    ) -> Answer<api::BatchUpdateBlobsResponse> {
        let request = request.into_inner();
        let mut state = self.call(Some(request.digest_function))?;
        state.check_batch(request.requests.iter().map(|it| it.data.len() as i64))?;
        for blob in request.requests {
            state.put(&blob.digest.unwrap().hash, blob.data)?;
        }
        Ok(Response::new(Default::default()))
    }

    async fn batch_read_blobs(
        &self,
        request: Request<api::BatchReadBlobsRequest>,
    ) -> Answer<api::BatchReadBlobsResponse> {
        let request = request.into_inner();
        let state = self.call(Some(request.digest_function))?;
        state.check_batch(request.digests.iter().map(|it| it.size_bytes))?;
        let responses = request.digests.into_iter().rev().map(|digest| {
            let data = state.blobs.get(&digest.hash).cloned();
            let code = if data.is_some() {
                Code::Ok
            } else {
                Code::NotFound
            }
            .into();
            api::batch_read_blobs_response::Response {
                digest: Some(digest),
                status: Some(rpc::Status {
                    code,
                    ..Default::default()
                }),
                data: data.unwrap_or_default(),
                ..Default::default()
            }
        });
        Ok(Response::new(api::BatchReadBlobsResponse {
            responses: responses.collect(),
        }))
    }

    async fn get_tree(&self, _: Request<api::GetTreeRequest>) -> Answer<Self::GetTreeStream> {
        Err(Status::unimplemented(""))
    }

    async fn split_blob(
        &self,
        _: Request<api::SplitBlobRequest>,
    ) -> Answer<api::SplitBlobResponse> {
        Err(Status::unimplemented(""))
    }

    async fn get_chunk_mapping(
        &self,
        _: Request<api::GetChunkMappingRequest>,
    ) -> Answer<Self::GetChunkMappingStream> {
        Err(Status::unimplemented(""))
    }

    async fn splice_blob(
        &self,
        _: Request<api::SpliceBlobRequest>,
    ) -> Answer<api::SpliceBlobResponse> {
        Err(Status::unimplemented(""))
    }

    async fn register_chunk_mapping(
        &self,
        _: Request<Streaming<api::RegisterChunkMappingRequest>>,
    ) -> Answer<api::RegisterChunkMappingResponse> {
        Err(Status::unimplemented(""))
    }
}

#[tonic::async_trait]
impl ByteStream for Strict {
    type ReadStream = BoxStream<'static, Result<bytestream::ReadResponse, Status>>;

    async fn read(&self, request: Request<bytestream::ReadRequest>) -> Answer<Self::ReadStream> {
        let (function, hash) = in_resource(&request.get_ref().resource_name);
        let data = self.call(function)?.blobs.get(hash).cloned();
        let data = data.ok_or(Status::not_found(""))?;
        Ok(Response::new(
            stream::iter([Ok(bytestream::ReadResponse { data })]).boxed(),
        ))
    }

    async fn write(
        &self,
        request: Request<Streaming<bytestream::WriteRequest>>,
    ) -> Answer<bytestream::WriteResponse> {
        let messages: Vec<_> = request.into_inner().try_collect().await?;
        let (function, hash) = in_resource(&messages[0].resource_name);
        let data: Vec<u8> = messages.iter().flat_map(|it| it.data.clone()).collect();
        let committed_size = data.len() as i64;
        self.call(function)?.put(hash, data)?;
        Ok(Response::new(bytestream::WriteResponse { committed_size }))
    }

    async fn query_write_status(
        &self,
        _: Request<bytestream::QueryWriteStatusRequest>,
    ) -> Answer<bytestream::QueryWriteStatusResponse> {
        Err(Status::unimplemented(""))
    }
}
