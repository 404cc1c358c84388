//! Moving blobs: small ones in batches, and large ones in streams that are never whole in memory.

use std::collections::{HashMap, HashSet};
use std::io::{self, Read, Write};

use anyhow::{Context, Result, ensure};
use buckal_cache::store::{Digest, Store};
use futures_util::stream;
use sha2::{Digest as _, Sha256};
use tonic::Status;

use super::connection::{Connection, all, refusal};
use crate::protocol::api::content_addressable_storage_client::ContentAddressableStorageClient;
use crate::protocol::bytestream::byte_stream_client::ByteStreamClient;
use crate::protocol::{CHUNK, api, bytestream, digest_of, rpc};

/// Well below the 4 MiB that gRPC allows unless told otherwise.
const BATCH: i64 = 1 << 20;
/// What a blob costs a batch beside its bytes.
const OVERHEAD: i64 = 100;

/// Something to upload.
pub(super) struct Parcel {
    pub(super) digest: api::Digest,
    content: Content,
}

enum Content {
    Bytes(Vec<u8>),
    Stored(Digest),
}

impl Parcel {
    pub(super) fn of_bytes(bytes: Vec<u8>) -> Parcel {
        Parcel {
            digest: digest_of(&bytes),
            content: Content::Bytes(bytes),
        }
    }

    pub(super) fn of_blob(store: &Store, blob: Digest) -> Result<Parcel> {
        let mut hasher = Sha256::new();
        let size = io::copy(&mut store.read_blob(blob)?, &mut hasher)?;
        let digest = api::Digest {
            hash: format!("{:x}", hasher.finalize()),
            size_bytes: size as i64,
        };
        let content = Content::Stored(blob);
        Ok(Parcel { digest, content })
    }

    fn open(&self, store: &Store) -> Result<Box<dyn Read + Send>> {
        Ok(match &self.content {
            Content::Bytes(bytes) => Box::new(io::Cursor::new(bytes.clone())),
            Content::Stored(blob) => Box::new(store.read_blob(*blob)?),
        })
    }
}

impl Connection {
    /// Uploads those that the service lacks.
    pub(super) async fn send(&self, store: &Store, parcels: &[Parcel]) -> Result<()> {
        let missing = all(0, parcels.chunks(1000).map(|it| self.missing(it))).await?;
        let mut missing: HashSet<_> = missing.into_iter().flatten().collect();
        let wanted = parcels.iter().filter(|it| missing.remove(&it.digest));
        let wanted: Vec<_> = wanted.filter(|it| it.digest.size_bytes > 0).collect();
        let loads = loads(&wanted, |it| &it.digest).into_iter();
        let calls = loads.map(async |load| match load {
            [large] if large.digest.size_bytes > BATCH => self.send_stream(store, large).await,
            _ => self.send_batch(store, load).await,
        });
        let size = total(wanted.iter().map(|it| &it.digest));
        all(size, calls).await.map(drop)
    }

    /// Downloads into memory.
    pub(super) async fn read(&self, digests: &[&api::Digest]) -> Result<Vec<Vec<u8>>> {
        let calls = loads(digests, |it| it).into_iter().map(async |load| {
            let mut blobs = Vec::new();
            match load {
                [large] if large.size_bytes > BATCH => {
                    self.read_stream(large, &mut blobs).await?;
                    Ok(vec![blobs])
                }
                _ => self.read_batch(load.iter().copied()).await,
            }
        });
        let loads = all(total(digests.iter().copied()), calls).await?;
        Ok(loads.into_iter().flatten().collect())
    }

    /// Downloads into the store, which checks each blob against its own name for it.
    pub(super) async fn receive(
        &self,
        store: &Store,
        blobs: &[(Digest, api::Digest)],
    ) -> Result<()> {
        let calls = loads(blobs, |it| &it.1).into_iter().map(async |load| {
            if let [(ours, theirs)] = load
                && theirs.size_bytes > BATCH
            {
                let mut writer = store.write_blob(ours.algorithm())?;
                self.read_stream(theirs, &mut writer).await?;
                return writer.finish(Some(*ours)).map(drop);
            }
            let contents = self.read_batch(load.iter().map(|it| &it.1)).await?;
            for ((ours, _), bytes) in load.iter().zip(contents) {
                let mut writer = store.write_blob(ours.algorithm())?;
                writer.write_all(&bytes)?;
                writer.finish(Some(*ours))?;
            }
            Ok(())
        });
        let size = total(blobs.iter().map(|it| &it.1));
        all(size, calls).await.map(drop)
    }

    async fn missing(&self, parcels: &[Parcel]) -> Result<Vec<api::Digest>> {
        let request = self.request(api::FindMissingBlobsRequest {
            instance_name: self.instance.clone(),
            blob_digests: parcels.iter().map(|it| it.digest.clone()).collect(),
            ..Default::default()
        });
        let mut client = ContentAddressableStorageClient::new(self.channel.clone());
        let answer = client.find_missing_blobs(request).await.map_err(refusal)?;
        Ok(answer.into_inner().missing_blob_digests)
    }

    async fn send_batch(&self, store: &Store, parcels: &[&Parcel]) -> Result<()> {
        let mut requests = Vec::new();
        for parcel in parcels {
            let mut data = Vec::new();
            parcel.open(store)?.read_to_end(&mut data)?;
            requests.push(api::batch_update_blobs_request::Request {
                digest: Some(parcel.digest.clone()),
                data,
                ..Default::default()
            });
        }
        let request = self.request(api::BatchUpdateBlobsRequest {
            instance_name: self.instance.clone(),
            requests,
            ..Default::default()
        });
        let mut client = ContentAddressableStorageClient::new(self.channel.clone());
        let answer = client.batch_update_blobs(request).await.map_err(refusal)?;
        let mut answers = answer.into_inner().responses.into_iter();
        answers.try_for_each(|it| check(it.status))
    }

    async fn send_stream(&self, store: &Store, parcel: &Parcel) -> Result<()> {
        let size = parcel.digest.size_bytes;
        let name = self.resource(
            &format!("uploads/{}/", uuid::Uuid::new_v4()),
            &parcel.digest,
        );
        let mut reader = parcel.open(store)?;
        // A read that fails cuts the stream short, which the service reports.
        let messages = (0..size).step_by(CHUNK).map_while(move |offset| {
            let mut data = vec![0; CHUNK.min((size - offset) as usize)];
            reader.read_exact(&mut data).ok()?;
            Some(bytestream::WriteRequest {
                resource_name: name.clone(),
                write_offset: offset,
                finish_write: offset + data.len() as i64 == size,
                data,
            })
        });
        let mut client = ByteStreamClient::new(self.channel.clone());
        let answer = client.write(self.request(stream::iter(messages))).await;
        let committed = answer.map_err(refusal)?.into_inner().committed_size;
        ensure!(committed == size, "it kept {committed} of {size} bytes");
        Ok(())
    }

    async fn read_batch<'a>(
        &self,
        digests: impl Iterator<Item = &'a api::Digest> + Clone,
    ) -> Result<Vec<Vec<u8>>> {
        let asked = digests.clone().filter(|it| it.size_bytes > 0).cloned();
        let request = self.request(api::BatchReadBlobsRequest {
            instance_name: self.instance.clone(),
            digests: asked.collect::<HashSet<_>>().into_iter().collect(),
            ..Default::default()
        });
        let mut client = ContentAddressableStorageClient::new(self.channel.clone());
        let answer = client.batch_read_blobs(request).await.map_err(refusal)?;
        let mut contents = HashMap::from([(digest_of(b""), Vec::new())]);
        for blob in answer.into_inner().responses {
            check(blob.status)?;
            contents.insert(blob.digest.unwrap_or_default(), blob.data);
        }
        let found = digests.map(|digest| contents.get(digest).cloned());
        found.collect::<Option<_>>().context("it left out a blob")
    }

    async fn read_stream(&self, digest: &api::Digest, into: &mut impl Write) -> Result<()> {
        let request = self.request(bytestream::ReadRequest {
            resource_name: self.resource("", digest),
            ..Default::default()
        });
        let client = ByteStreamClient::new(self.channel.clone());
        let answer = client
            .max_decoding_message_size(16 << 20)
            .read(request)
            .await;
        let mut chunks = answer.map_err(refusal)?.into_inner();
        let mut left = digest.size_bytes;
        while let Some(chunk) = chunks.message().await.map_err(refusal)? {
            left -= chunk.data.len() as i64;
            ensure!(left >= 0, "it sent more than the blob");
            into.write_all(&chunk.data)?;
        }
        Ok(())
    }

    fn resource(&self, kind: &str, digest: &api::Digest) -> String {
        let slash = if self.instance.is_empty() { "" } else { "/" };
        let api::Digest { hash, size_bytes } = digest;
        format!("{}{slash}{kind}blobs/{hash}/{size_bytes}", self.instance)
    }
}

/// Runs of items that fit one batch. An item that fits none stands alone.
fn loads<T>(mut items: &[T], digest: impl Fn(&T) -> &api::Digest) -> Vec<&[T]> {
    let mut loads = Vec::new();
    while !items.is_empty() {
        let mut room = BATCH;
        let fitting = items.iter().take_while(|item| {
            room = room.saturating_sub(digest(item).size_bytes.saturating_add(OVERHEAD));
            room >= 0
        });
        let (load, rest) = items.split_at(fitting.count().max(1));
        loads.push(load);
        items = rest;
    }
    loads
}

fn total<'a>(digests: impl Iterator<Item = &'a api::Digest>) -> u64 {
    let sizes = digests.map(|it| it.size_bytes.unsigned_abs());
    sizes.fold(0, u64::saturating_add)
}

fn check(status: Option<rpc::Status>) -> Result<()> {
    match status.unwrap_or_default() {
        rpc::Status { code: 0, .. } => Ok(()),
        status => Err(refusal(Status::new(status.code.into(), status.message))),
    }
}
