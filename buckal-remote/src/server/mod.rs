//! The cache half of the Remote Execution API, on the store.

mod actions;
mod content;
mod shelf;
mod socket;
mod streams;

use std::net::TcpListener;
use std::sync::Arc;

use anyhow::{Result, ensure};
use bazel_remote_apis::build::bazel::semver::SemVer;
use buckal_cache::store::{Digest, Limits, Store};
use futures_util::TryStreamExt;
use tonic::service::InterceptorLayer;
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status};

use self::shelf::Shelf;
use self::socket::Socket;
use crate::protocol::api;
use crate::protocol::api::action_cache_server::ActionCacheServer;
use crate::protocol::api::capabilities_server::{Capabilities, CapabilitiesServer};
use crate::protocol::api::content_addressable_storage_server::ContentAddressableStorageServer;
use crate::protocol::bytestream::byte_stream_server::ByteStreamServer;

/// How many bytes of blobs a batch may carry.
const MAX_BATCH: u64 = 4 << 20;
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
    let cache = Cache(Arc::new(Shelf::new(store, limits)));
    let server = tonic::transport::Server::builder()
        .layer(InterceptorLayer::new(authorize))
        .add_service(CapabilitiesServer::new(cache.clone()))
        .add_service(ActionCacheServer::new(cache.clone()).max_decoding_message_size(MAX_MESSAGE))
        .add_service(ByteStreamServer::new(cache.clone()).max_decoding_message_size(MAX_MESSAGE))
        .add_service(
            ContentAddressableStorageServer::new(cache).max_decoding_message_size(MAX_MESSAGE),
        );
    Ok(server.serve_with_incoming(incoming).await?)
}

#[derive(Clone)]
struct Cache(Arc<Shelf>);

impl Cache {
    /// Does file work away from the threads that serve connections.
    async fn work<T: Send + 'static>(
        &self,
        job: impl FnOnce(&Shelf) -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        let shelf = self.0.clone();
        let finished = tokio::task::spawn_blocking(move || job(&shelf)).await;
        finished.map_err(internal)?
    }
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

/// Another function's hashes may have the length of SHA-256's.
fn check_function(function: i32) -> Result<(), Status> {
    use api::digest_function::Value::{Sha256, Unknown};
    match function.try_into() {
        Ok(Sha256 | Unknown) => Ok(()),
        _ => Err(Status::invalid_argument("only SHA-256 is supported")),
    }
}

fn internal(error: impl std::fmt::Display) -> Status {
    Status::internal(format!("{error:#}"))
}
