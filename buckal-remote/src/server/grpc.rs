//! The cache half of the Remote Execution API, on the store.

use std::net::TcpListener;
use std::sync::Arc;

use anyhow::{Result, ensure};
use bazel_remote_apis::build::bazel::semver::SemVer;
use buckal_cache::store::{Digest, Limits, Store};
use futures_util::TryStreamExt;
use tonic::codegen::http;
use tonic::service::{InterceptorLayer, LayerExt};
use tonic::transport::server::TcpIncoming;
use tonic::{Code, Request, Response, Status};
use tower::util::MapResponseLayer;

use super::content::MAX_BATCH;
use super::socket::Socket;
use super::storage::{Cache, Storage};
use crate::protocol::api;
use crate::protocol::api::action_cache_server::ActionCacheServer;
use crate::protocol::api::capabilities_server::{Capabilities, CapabilitiesServer};
use crate::protocol::api::content_addressable_storage_server::ContentAddressableStorageServer;
use crate::protocol::bytestream::byte_stream_server::ByteStreamServer;

/// A larger message is refused by its header. It leaves room for the digests in a full batch.
const MAX_MESSAGE: usize = 8 << 20;

/// Answers those who show the token, until the future is dropped.
pub async fn serve(listener: TcpListener, token: &str, store: Store, limits: Limits) -> Result<()> {
    let address = listener.local_addr()?;
    ensure!(
        address.ip().is_loopback(),
        "`{address}` is not a loopback address"
    );
    listener.set_nonblocking(true)?;
    let incoming = TcpIncoming::from(tokio::net::TcpListener::from_std(listener)?);
    let incoming = incoming.with_nodelay(Some(true)).map_ok(Socket);

    // Comparing digests takes the same time however much of a guess is right.
    let expected = Digest::of(format!("Bearer {token}"));
    let authorize = move |request: Request<()>| match request.metadata().get("authorization") {
        Some(shown) if Digest::of(shown.as_bytes()) == expected => Ok(request),
        _ => Err(Status::unauthenticated(
            "the token is missing or wrong: run `cargo buckal cache enable`",
        )),
    };
    let cache = Cache(Arc::new(Storage::new(store, limits)));
    let in_protocols_terms = MapResponseLayer::new(too_large_is_invalid);
    let actions = ActionCacheServer::new(cache.clone()).max_decoding_message_size(MAX_MESSAGE);
    let content =
        ContentAddressableStorageServer::new(cache.clone()).max_decoding_message_size(MAX_MESSAGE);
    let server = tonic::transport::Server::builder()
        .layer(InterceptorLayer::new(authorize))
        .add_service(CapabilitiesServer::new(cache.clone()))
        .add_service(ByteStreamServer::new(cache).max_decoding_message_size(MAX_MESSAGE))
        .add_service(in_protocols_terms.named_layer(actions))
        .add_service(in_protocols_terms.named_layer(content));
    Ok(server.serve_with_incoming(incoming).await?)
}

/// tonic answers a message over its limit with `OUT_OF_RANGE`, which only streams may use.
fn too_large_is_invalid<T>(mut response: http::Response<T>) -> http::Response<T> {
    let status = Status::from_header_map(response.headers());
    if status.is_some_and(|it| it.code() == Code::OutOfRange) {
        let code = i32::from(Code::InvalidArgument).into();
        response.headers_mut().insert(Status::GRPC_STATUS, code);
    }
    response
}

#[tonic::async_trait]
impl Capabilities for Cache {
    async fn get_capabilities(
        &self,
        _: Request<api::GetCapabilitiesRequest>,
    ) -> Result<Response<api::ServerCapabilities>, Status> {
        let version = |minor| SemVer {
            major: 2,
            minor,
            ..SemVer::default()
        };
        let cache = api::CacheCapabilities {
            digest_functions: vec![api::digest_function::Value::Sha256.into()],
            action_cache_update_capabilities: Some(api::ActionCacheUpdateCapabilities {
                update_enabled: true,
            }),
            max_batch_total_size_bytes: MAX_BATCH as i64,
            max_cas_blob_size_bytes: self.0.max_blob().try_into().unwrap_or(i64::MAX),
            symlink_absolute_path_strategy: api::symlink_absolute_path_strategy::Value::Allowed
                .into(),
            ..Default::default()
        };
        Ok(Response::new(api::ServerCapabilities {
            cache_capabilities: Some(cache),
            low_api_version: Some(version(0)),
            high_api_version: Some(version(1)),
            ..Default::default()
        }))
    }
}
