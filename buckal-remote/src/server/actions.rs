//! The action cache. A result is an entry of the store that lists every blob below it.

use buckal_cache::store::{Digest, Kind};
use prost::Message;
use tonic::{Code, Request, Response, Status};

use super::storage::{Cache, Storage};
use crate::protocol::api::action_cache_server::ActionCache;
use crate::protocol::{Blob, api, check_function, internal};

#[tonic::async_trait]
impl ActionCache for Cache {
    async fn get_action_result(
        &self,
        request: Request<api::GetActionResultRequest>,
    ) -> Result<Response<api::ActionResult>, Status> {
        let request = request.into_inner();
        check_function(request.digest_function)?;
        let key = key(&request.instance_name, request.action_digest.as_ref())?;
        let found = self.work(move |storage| find(storage, key)).await;
        found.map(Response::new)
    }

    async fn update_action_result(
        &self,
        request: Request<api::UpdateActionResultRequest>,
    ) -> Result<Response<api::ActionResult>, Status> {
        let request = request.into_inner();
        check_function(request.digest_function)?;
        let key = key(&request.instance_name, request.action_digest.as_ref())?;
        let result = request.action_result;
        let result = result.ok_or_else(|| Status::invalid_argument("the result is missing"))?;
        let stored = self.work(move |storage| {
            keep(storage, key, &result)?;
            storage.tidy();
            Ok(result)
        });
        stored.await.map(Response::new)
    }
}

fn key(instance: &str, action: Option<&api::Digest>) -> Result<Digest, Status> {
    let action = Blob::parse(action)?.digest;
    Ok(Digest::of_parts([instance.as_bytes(), action.as_ref()]))
}

fn find(storage: &Storage, key: Digest) -> Result<api::ActionResult, Status> {
    let _lease = storage.store.lease().map_err(internal)?;
    let mut entries = storage.store.variants(Kind::Action, key).into_iter();
    let found = entries.find_map(|entry| {
        let result = api::ActionResult::decode(&entry.body[..]).ok()?;
        stored_blobs(storage, &result).ok()?;
        // The client reads the blobs later, and gc takes what was used longest ago.
        storage.store.touch(Kind::Action, key, entry.id);
        Some(result)
    });
    found.ok_or_else(|| Status::not_found("the action is not in the cache"))
}

fn keep(storage: &Storage, key: Digest, result: &api::ActionResult) -> Result<(), Status> {
    let _lease = storage.store.lease().map_err(internal)?;
    let blobs = stored_blobs(storage, result).map_err(|status| match status.code() {
        Code::NotFound => Status::failed_precondition("the result names a blob that is missing"),
        _ => status,
    })?;
    let body = result.encode_to_vec();
    let published = storage.store.publish(Kind::Action, key, &blobs, &body);
    published.map(drop).map_err(internal)
}

/// All that a client may ask for after it has the result. Fails if any of it is missing.
fn stored_blobs(storage: &Storage, result: &api::ActionResult) -> Result<Vec<Digest>, Status> {
    let mut blobs = Vec::new();
    let mut need = |digest: Option<&api::Digest>| {
        let blob = Blob::parse(digest)?;
        if !storage.has(blob) {
            return Err(Status::not_found("a blob is missing"));
        }
        blobs.extend((blob.size > 0).then_some(blob.digest));
        Ok(blob)
    };
    for stream in result.stdout_digest.iter().chain(&result.stderr_digest) {
        need(Some(stream))?;
    }
    for file in &result.output_files {
        need(file.digest.as_ref())?;
    }
    for folder in &result.output_directories {
        let tree: api::Tree = storage.decode(need(folder.tree_digest.as_ref())?)?;
        let folders = tree.root.iter().chain(&tree.children);
        for file in folders.flat_map(|folder| &folder.files) {
            need(file.digest.as_ref())?;
        }
    }
    Ok(blobs)
}
