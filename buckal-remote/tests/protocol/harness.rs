//! A server on loopback with a store of its own, and clients for it.

use std::net::TcpListener;

pub use bazel_remote_apis::build::bazel::remote::execution::v2 as api;
pub use bazel_remote_apis::google::bytestream;
use buckal_cache::store::{Limits, Store};
use camino::Utf8PathBuf;
use sha2::{Digest as _, Sha256};
use tonic::transport::Channel;
use tonic::{Request, Status};

use api::action_cache_client::ActionCacheClient;
use api::content_addressable_storage_client::ContentAddressableStorageClient;
use bytestream::byte_stream_client::ByteStreamClient;

pub const TOKEN: &str = "token-for-tests";

pub struct Server {
    pub store: Store,
    pub channel: Channel,
    _folder: Option<tempfile::TempDir>,
}

impl Server {
    pub async fn start() -> Server {
        Server::within(Limits::default()).await
    }

    pub async fn within(limits: Limits) -> Server {
        let (folder, store) = empty_store();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let port = listener.local_addr().unwrap().port();
        tokio::spawn(buckal_remote::serve(listener, TOKEN, store.clone(), limits));
        Server::at(port, store, Some(folder)).await
    }

    pub async fn at(port: u16, store: Store, folder: Option<tempfile::TempDir>) -> Server {
        let channel = Channel::from_shared(format!("http://127.0.0.1:{port}")).unwrap();
        Server {
            store,
            channel: channel.connect().await.unwrap(),
            _folder: folder,
        }
    }

    pub fn content(&self) -> ContentAddressableStorageClient<Channel> {
        ContentAddressableStorageClient::new(self.channel.clone())
    }

    pub fn streams(&self) -> ByteStreamClient<Channel> {
        ByteStreamClient::new(self.channel.clone())
    }

    /// Uploads one blob in a batch, and gives the code for that blob.
    pub async fn put_as(&self, digest: &api::Digest, data: &[u8]) -> Result<i32, Status> {
        let batch = api::BatchUpdateBlobsRequest {
            requests: vec![api::batch_update_blobs_request::Request {
                digest: Some(digest.clone()),
                data: data.to_vec(),
                ..Default::default()
            }],
            ..Default::default()
        };
        let answer = self.content().batch_update_blobs(signed(batch)).await?;
        Ok(answer.into_inner().responses[0]
            .status
            .as_ref()
            .unwrap()
            .code)
    }

    pub async fn put(&self, data: &[u8]) -> api::Digest {
        assert_eq!(self.put_as(&digest(data), data).await.unwrap(), 0);
        digest(data)
    }

    pub async fn has(&self, digest: &api::Digest) -> bool {
        let question = api::FindMissingBlobsRequest {
            blob_digests: vec![digest.clone()],
            ..Default::default()
        };
        let answer = self.content().find_missing_blobs(signed(question)).await;
        answer.unwrap().get_ref().missing_blob_digests.is_empty()
    }

    pub async fn record(&self, action: &str, result: &api::ActionResult) -> Result<(), Status> {
        let request = api::UpdateActionResultRequest {
            action_digest: Some(digest(action.as_bytes())),
            action_result: Some(result.clone()),
            ..Default::default()
        };
        let mut client = ActionCacheClient::new(self.channel.clone());
        client.update_action_result(signed(request)).await.map(drop)
    }

    pub async fn look_up(&self, action: &str) -> Result<api::ActionResult, Status> {
        let request = api::GetActionResultRequest {
            action_digest: Some(digest(action.as_bytes())),
            ..Default::default()
        };
        let mut client = ActionCacheClient::new(self.channel.clone());
        Ok(client
            .get_action_result(signed(request))
            .await?
            .into_inner())
    }

    pub fn blob_file(&self, digest: &api::Digest) -> Utf8PathBuf {
        let folder = self.store.root().join("blobs/sha256");
        folder.join(&digest.hash[..2]).join(&digest.hash)
    }
}

pub fn empty_store() -> (tempfile::TempDir, Store) {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open_in(folder.path().try_into().unwrap()).unwrap();
    (folder, store)
}

pub fn signed<T>(message: T) -> Request<T> {
    let mut request = Request::new(message);
    let value = format!("Bearer {TOKEN}").parse().unwrap();
    request.metadata_mut().insert("authorization", value);
    request
}

pub fn digest(data: &[u8]) -> api::Digest {
    api::Digest {
        hash: format!("{:x}", Sha256::digest(data)),
        size_bytes: data.len() as i64,
    }
}

/// Bytes in which a misplaced chunk shows.
pub fn pattern(length: usize) -> Vec<u8> {
    (0..length).map(|index| (index % 251) as u8).collect()
}
