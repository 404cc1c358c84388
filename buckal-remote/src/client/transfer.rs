//! Moving blobs: small ones in batches, and large ones in streams that are never whole in memory.

use std::collections::{HashMap, HashSet};
use std::io::{self, Read, Write};

use anyhow::{Result, ensure};
use buckal_cache::store::{BlobWriter, Digest, Store};
use futures_util::stream;
use tonic::{Code, Status};

use super::calls::{Refusal, for_each, has_code};
use super::connection::Connection;
use super::hashing::HashFunction;
use super::variants::Names;
use crate::protocol::api::content_addressable_storage_client::ContentAddressableStorageClient;
use crate::protocol::bytestream::byte_stream_client::ByteStreamClient;
use crate::protocol::{CHUNK, api, bytestream, rpc};

/// What a blob costs a batch beside its bytes.
const OVERHEAD: i64 = 150;
const MOST_IN_A_CALL: usize = 1000;
/// However small a blob is, a service may take as long over it as over this many bytes.
const LEAST_WORK: u64 = 2000;
/// How a service says that it has lost a blob.
const GONE: [Code; 2] = [Code::NotFound, Code::DataLoss];

pub(super) type Contents = HashMap<api::Digest, Vec<u8>>;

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
    pub(super) fn of_bytes(bytes: Vec<u8>, hash: HashFunction) -> Parcel {
        Parcel {
            digest: hash.of(&bytes),
            content: Content::Bytes(bytes),
        }
    }

    pub(super) fn of_blob(store: &Store, blob: Digest, hash: HashFunction) -> Result<Parcel> {
        Ok(Parcel {
            digest: hash.of_reader(store.read_blob(blob)?)?,
            content: Content::Stored(blob),
        })
    }

    fn open(&self, store: &Store) -> Result<Box<dyn Read + Send>> {
        Ok(match &self.content {
            Content::Bytes(bytes) => Box::new(io::Cursor::new(bytes.clone())),
            Content::Stored(blob) => Box::new(store.read_blob(*blob)?),
        })
    }
}

impl Connection {
    /// Those that the service lacks. It keeps the others for longer.
    pub(super) async fn missing<'a>(
        &self,
        digests: impl Iterator<Item = &'a api::Digest>,
    ) -> Result<HashSet<api::Digest>> {
        let digests = distinct(digests);
        let answers = for_each(digests.chunks(MOST_IN_A_CALL), 0, async |digests| {
            let request = self.request(api::FindMissingBlobsRequest {
                instance_name: self.instance.clone(),
                blob_digests: digests.iter().copied().cloned().collect(),
                digest_function: self.hash.number(),
            });
            let mut client = ContentAddressableStorageClient::new(self.channel.clone());
            let answer = client.find_missing_blobs(request).await.map_err(Refusal)?;
            Ok(answer.into_inner().missing_blob_digests)
        });
        Ok(answers.await?.into_iter().flatten().collect())
    }

    /// Uploads those that the service lacks.
    pub(super) async fn send(&self, store: &Store, parcels: &[Parcel]) -> Result<()> {
        let mut missing = self.missing(parcels.iter().map(|it| &it.digest)).await?;
        let wanted = parcels.iter().filter(|it| missing.remove(&it.digest));
        let wanted: Vec<_> = wanted.collect();
        let size = work(wanted.iter().map(|it| &it.digest));
        let sent = for_each(
            self.loads(&wanted, |it| &it.digest),
            size,
            async |load| match load {
                [large] if !self.fits_a_batch(&large.digest) => {
                    self.send_stream(store, large).await
                }
                _ => self.send_batch(store, load).await,
            },
        );
        sent.await.map(drop)
    }

    /// Downloads into memory those that the service still has.
    pub(super) async fn read<'a>(
        &self,
        digests: impl Iterator<Item = &'a api::Digest>,
    ) -> Result<Contents> {
        let digests = distinct(digests);
        let size = work(digests.iter().copied());
        let loads = for_each(
            self.loads(&digests, |it| it),
            size,
            async |load| match load {
                [large] if !self.fits_a_batch(large) => {
                    let mut bytes = Vec::new();
                    let is_there = self.read_stream(large, &mut bytes).await?;
                    Ok(Contents::from_iter(
                        is_there.then(|| ((*large).clone(), bytes)),
                    ))
                }
                _ => self.read_batch(load.iter().copied()).await,
            },
        );
        let empty = (self.hash.of(b""), Vec::new());
        Ok(loads.await?.into_iter().flatten().chain([empty]).collect())
    }

    /// Downloads into the store those that the service still has, and that are what they should be.
    pub(super) async fn receive(&self, store: &Store, blobs: &[Names]) -> Result<()> {
        let size = work(blobs.iter().map(|it| &it.1));
        let received = for_each(self.loads(blobs, |it| &it.1), size, async |load| {
            if let [(ours, theirs)] = load
                && !self.fits_a_batch(theirs)
            {
                let mut writer = store.write_blob(ours.algorithm())?;
                self.read_stream(theirs, &mut writer).await?;
                return keep_if_right(writer, *ours);
            }
            let contents = self.read_batch(load.iter().map(|it| &it.1)).await?;
            for (ours, theirs) in load {
                let mut writer = store.write_blob(ours.algorithm())?;
                writer.write_all(contents.get(theirs).map_or(&[], Vec::as_slice))?;
                keep_if_right(writer, *ours)?;
            }
            Ok(())
        });
        received.await.map(drop)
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
            digest_function: self.hash.number(),
        });
        let mut client = ContentAddressableStorageClient::new(self.channel.clone());
        let answer = client.batch_update_blobs(request).await.map_err(Refusal)?;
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
        let chunk = CHUNK.min(self.largest_batch as usize);
        // A read that fails cuts the stream short, which the service reports.
        let messages = (0..size).step_by(chunk).map_while(move |offset| {
            let mut data = vec![0; chunk.min((size - offset) as usize)];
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
        let committed = answer.map_err(Refusal)?.into_inner().committed_size;
        ensure!(committed == size, "it kept {committed} of {size} bytes");
        Ok(())
    }

    async fn read_batch<'a>(
        &self,
        digests: impl Iterator<Item = &'a api::Digest>,
    ) -> Result<Contents> {
        let request = self.request(api::BatchReadBlobsRequest {
            instance_name: self.instance.clone(),
            digests: distinct(digests).into_iter().cloned().collect(),
            digest_function: self.hash.number(),
            ..Default::default()
        });
        let mut client = ContentAddressableStorageClient::new(self.channel.clone());
        let answer = client.batch_read_blobs(request).await.map_err(Refusal)?;
        let mut contents = Contents::new();
        for blob in answer.into_inner().responses {
            if is_there(check(blob.status))? {
                contents.insert(blob.digest.unwrap_or_default(), blob.data);
            }
        }
        Ok(contents)
    }

    /// Returns whether the service had it.
    async fn read_stream(&self, digest: &api::Digest, into: &mut impl Write) -> Result<bool> {
        let request = self.request(bytestream::ReadRequest {
            resource_name: self.resource("", digest),
            ..Default::default()
        });
        let client = ByteStreamClient::new(self.channel.clone());
        let mut client = client.max_decoding_message_size(16 << 20);
        let read = async {
            let mut chunks = client.read(request).await.map_err(Refusal)?.into_inner();
            let mut left = digest.size_bytes;
            while let Some(chunk) = chunks.message().await.map_err(Refusal)? {
                left -= chunk.data.len() as i64;
                ensure!(left >= 0, "it sent more than the blob");
                into.write_all(&chunk.data)?;
            }
            Ok(())
        };
        is_there(read.await)
    }

    fn resource(&self, kind: &str, digest: &api::Digest) -> String {
        let slash = if self.instance.is_empty() { "" } else { "/" };
        let api::Digest { hash, size_bytes } = digest;
        let function = self.hash.resource_prefix();
        format!(
            "{}{slash}{kind}blobs/{function}{hash}/{size_bytes}",
            self.instance
        )
    }

    fn fits_a_batch(&self, digest: &api::Digest) -> bool {
        digest.size_bytes <= (self.largest_batch - OVERHEAD).max(0)
    }

    /// Runs of items that fit one batch. An item that fits none stands alone.
    fn loads<'a, T>(
        &self,
        mut items: &'a [T],
        digest: impl Fn(&T) -> &api::Digest,
    ) -> Vec<&'a [T]> {
        let mut loads = Vec::new();
        while !items.is_empty() {
            let mut room = self.largest_batch;
            let fitting = items.iter().take(MOST_IN_A_CALL).take_while(|item| {
                room = room.saturating_sub(digest(item).size_bytes.saturating_add(OVERHEAD));
                room >= 0
            });
            let (load, rest) = items.split_at(fitting.count().max(1));
            loads.push(load);
            items = rest;
        }
        loads
    }
}

/// Every service has the empty blob, so it is never asked for.
fn distinct<'a>(digests: impl Iterator<Item = &'a api::Digest>) -> Vec<&'a api::Digest> {
    let mut seen = HashSet::new();
    digests
        .filter(|it| it.size_bytes > 0 && seen.insert(*it))
        .collect()
}

fn work<'a>(digests: impl Iterator<Item = &'a api::Digest>) -> u64 {
    let sizes = digests.map(|it| it.size_bytes.unsigned_abs().max(LEAST_WORK));
    sizes.fold(0, u64::saturating_add)
}

/// The store checks a blob against its own name for it. Other content is as good as none.
fn keep_if_right(writer: BlobWriter, name: Digest) -> Result<()> {
    match writer.finish(Some(name)) {
        Err(error) if error.root_cause().is::<io::Error>() => Err(error),
        _ => Ok(()),
    }
}

fn is_there(outcome: Result<()>) -> Result<bool> {
    match outcome {
        Err(error) if has_code(&error, &GONE) => Ok(false),
        other => other.map(|()| true),
    }
}

fn check(status: Option<rpc::Status>) -> Result<()> {
    match status.unwrap_or_default() {
        rpc::Status { code: 0, .. } => Ok(()),
        status => Err(Refusal(Status::new(status.code.into(), status.message)).into()),
    }
}
