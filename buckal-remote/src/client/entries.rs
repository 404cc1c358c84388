//! Keeps entries of the store on any service, so that the Cargo cache reaches other machines.
//!
//! Two machines that publish at once may lose a variant, which is only a miss.

use std::collections::HashMap;
use std::time::SystemTime;

use anyhow::{Context, Result};
use buckal_cache::store::{Digest, Entry, Limits, Store};
use tokio::runtime::Runtime;
use tonic::Code;

use super::Service;
use super::calls::{for_each, has_code};
use super::connection::{Connection, Name};
use super::hashing::HashFunction;
use super::transfer::Parcel;
use super::variants::{self, Names, Variant};
use crate::protocol::api;

/// How a service refuses one result, such as one whose blob it has evicted a moment ago.
const UNFIT: [Code; 3] = [Code::FailedPrecondition, Code::NotFound, Code::OutOfRange];

/// A variant with what its body and its tree hold.
struct Opened {
    variant: Variant,
    body: Vec<u8>,
    blobs: Vec<Names>,
}

/// A blocking connection to a service, which exchanges the store's entries with it.
pub struct Client {
    runtime: Runtime,
    connection: Connection,
    /// The service's name for each blob that it has offered.
    offered: HashMap<Digest, api::Digest>,
}

impl Client {
    /// Fails within seconds unless the service answers and takes the credentials.
    pub fn connect(service: &Service) -> Result<Client> {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .enable_all()
            .build()?;
        match runtime.block_on(Connection::open(service)) {
            Ok(connection) => Ok(Client {
                runtime,
                connection,
                offered: HashMap::new(),
            }),
            Err(error) => {
                // Dropping it would wait for a name server that does not answer.
                runtime.shutdown_background();
                Err(error.context(format!("cannot reach `{}`", service.address)))
            }
        }
    }

    /// Whether the service has workers.
    pub fn can_execute(&self) -> bool {
        self.connection.can_execute
    }

    /// Buck2 names blobs by SHA-256, which a service need not take.
    pub fn suits_buck2(&self) -> bool {
        self.connection.hash == HashFunction::Sha256
    }

    pub(crate) fn variants(&mut self, keys: &[Digest]) -> Result<Vec<(Digest, Entry)>> {
        let mut entries = Vec::new();
        for (key, variants) in keys.iter().zip(self.runtime.block_on(self.open(keys))?) {
            for Opened {
                variant,
                body,
                blobs,
            } in variants
            {
                let entry = Entry {
                    id: variant.id,
                    blobs: blobs.iter().map(|it| it.0).collect(),
                    body,
                    last_used: SystemTime::UNIX_EPOCH,
                };
                entries.push((*key, entry));
                self.offered.extend(blobs);
            }
        }
        Ok(entries)
    }

    pub(crate) fn download(&self, store: &Store, blobs: &[Digest]) -> Result<()> {
        let named = blobs
            .iter()
            .map(|it| Some((*it, self.offered.get(it)?.clone())));
        let named: Option<Vec<_>> = named.collect();
        let named = named.context("it has not offered a blob that is needed")?;
        self.runtime
            .block_on(self.connection.receive(store, &named))
    }

    /// An entry that the service has, but not with all its blobs, is published again.
    pub(crate) fn upload(&self, store: &Store, entries: &[(Digest, Entry)]) -> Result<usize> {
        let keys: Vec<_> = entries.iter().map(|it| it.0).collect();
        let connection = &self.connection;
        let (mut parcels, mut results) = (Vec::new(), Vec::new());
        for ((key, entry), mut variants) in entries
            .iter()
            .zip(self.runtime.block_on(self.whole(&keys))?)
        {
            if variants.iter().any(|it| it.id == entry.id) {
                continue;
            }
            let rank = variants.first().map_or(0, |it| it.rank.saturating_add(1));
            let (variant, packed) = self.pack(store, entry, rank)?;
            if packed
                .iter()
                .any(|it| it.digest.size_bytes > connection.largest_blob)
            {
                continue;
            }
            variants.insert(0, variant);
            variants.truncate(Limits::default().max_variants);
            let name = self.name(*key);
            let action = [&name.action, &name.command];
            parcels.extend(packed);
            parcels.extend(action.map(|it| Parcel::of_bytes(it.clone(), connection.hash)));
            results.push((name, variants::result_of(&variants)));
        }
        self.runtime.block_on(async {
            connection.send(store, &parcels).await?;
            let recorded = for_each(&results, 0, async |(name, result)| {
                match connection.record(name, result.clone()).await {
                    Err(error) if has_code(&error, &UNFIT) => Ok(Err(error)),
                    other => other.map(Ok),
                }
            });
            let (taken, refused): (Vec<_>, Vec<_>) =
                recorded.await?.into_iter().partition(Result::is_ok);
            // One result that is refused costs one unit. If all are, the service is at fault.
            match refused.into_iter().next() {
                Some(Err(error)) if taken.is_empty() => Err(error),
                _ => Ok(taken.len()),
            }
        })
    }

    fn pack(&self, store: &Store, entry: &Entry, rank: u64) -> Result<(Variant, Vec<Parcel>)> {
        let hash = self.connection.hash;
        let parcels = entry
            .blobs
            .iter()
            .map(|it| Parcel::of_blob(store, *it, hash));
        let mut parcels = parcels.collect::<Result<Vec<_>>>()?;
        let names = entry.blobs.iter().zip(&parcels);
        let tree = variants::tree_of(names.map(|(ours, it)| (*ours, it.digest.clone())).collect());
        let [body, tree] = [entry.body.clone(), tree].map(|it| Parcel::of_bytes(it, hash));
        let variant = Variant {
            rank,
            id: entry.id,
            body: body.digest.clone(),
            tree: tree.digest.clone(),
        };
        parcels.extend([body, tree]);
        Ok((variant, parcels))
    }

    /// For each key, the variants whose body and tree the service still has.
    async fn open(&self, keys: &[Digest]) -> Result<Vec<Vec<Opened>>> {
        let listed = for_each(keys, 0, async |key| {
            let result = self.connection.look_up(&self.name(*key)).await?;
            Ok(variants::in_result(&result.unwrap_or_default()))
        });
        let listed = listed.await?;
        let wanted = listed.iter().flatten().flat_map(|it| [&it.body, &it.tree]);
        let contents = self.connection.read(wanted).await?;
        let open = |variant: &Variant| {
            Some(Opened {
                body: contents.get(&variant.body)?.clone(),
                blobs: variants::in_tree(contents.get(&variant.tree)?)?,
                variant: variant.clone(),
            })
        };
        Ok(listed
            .iter()
            .map(|it| it.iter().filter_map(open).collect())
            .collect())
    }

    /// For each key, the variants of which the service has every blob.
    async fn whole(&self, keys: &[Digest]) -> Result<Vec<Vec<Variant>>> {
        let opened = self.open(keys).await?;
        let blobs = opened.iter().flatten().flat_map(|it| &it.blobs);
        let missing = self.connection.missing(blobs.map(|it| &it.1)).await?;
        let is_whole = |it: &Opened| it.blobs.iter().all(|it| !missing.contains(&it.1));
        let whole = |all: Vec<Opened>| {
            all.into_iter()
                .filter(is_whole)
                .map(|it| it.variant)
                .collect()
        };
        Ok(opened.into_iter().map(whole).collect())
    }

    fn name(&self, key: Digest) -> Name {
        Name::of(
            &["cargo-buckal", "units-v2", &key.hex()],
            self.connection.hash,
        )
    }
}
