//! Keeps entries of the store on any service, so that the Cargo cache reaches other machines.
//!
//! The variants under one key are the output files of one action result: `ID/body` is an entry's
//! body, and `ID/HASH` is its blob with that BLAKE3 hash. The service thus keeps them all alive.
//! Two machines that publish at once may lose a variant, which is only a miss.

use std::collections::{BTreeMap, HashMap};
use std::time::SystemTime;

use anyhow::{Context, Result};
use buckal_cache::store::{Algorithm, Digest, Entry, Limits, Store};
use tokio::runtime::Runtime;

use super::Service;
use super::connection::{Connection, Name, all};
use super::transfer::Parcel;
use crate::protocol::api;

const BODY: &str = "body";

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

    pub fn can_execute(&self) -> bool {
        self.connection.can_execute
    }

    pub(crate) fn variants(&mut self, keys: &[Digest]) -> Result<Vec<(Digest, Entry)>> {
        let indexes = self.indexes(keys)?;
        let (mut entries, mut bodies) = (Vec::new(), Vec::new());
        for (key, index) in keys.iter().zip(&indexes) {
            for variant in variants_in(index).filter_map(Variant::parse) {
                let entry = Entry {
                    id: variant.id,
                    blobs: variant.blobs.iter().map(|it| it.0).collect(),
                    body: Vec::new(),
                    last_used: SystemTime::UNIX_EPOCH,
                };
                entries.push((*key, entry));
                bodies.push(variant.body);
                self.offered.extend(variant.blobs);
            }
        }
        let bodies = self.runtime.block_on(self.connection.read(&bodies))?;
        for ((_, entry), body) in entries.iter_mut().zip(bodies) {
            entry.body = body;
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

    pub(crate) fn upload(&self, store: &Store, entries: &[(Digest, Entry)]) -> Result<usize> {
        let keys: Vec<_> = entries.iter().map(|it| it.0).collect();
        let (mut parcels, mut results) = (Vec::new(), Vec::new());
        for ((key, entry), index) in entries.iter().zip(self.indexes(&keys)?) {
            let id = entry.id.hex();
            if index.iter().any(|file| file.path.starts_with(&id)) {
                continue;
            }
            let mut files = BTreeMap::from([(BODY.into(), Parcel::of_bytes(entry.body.clone()))]);
            for blob in &entry.blobs {
                files.insert(blob.hex(), Parcel::of_blob(store, *blob)?);
            }
            let new = files.iter().map(|(name, parcel)| api::OutputFile {
                path: format!("{id}/{name}"),
                digest: Some(parcel.digest.clone()),
                ..Default::default()
            });
            let older = variants_in(&index).take(Limits::default().max_variants - 1);
            let result = api::ActionResult {
                output_files: new.chain(older.flatten().cloned()).collect(),
                ..Default::default()
            };
            let name = name(*key);
            parcels.extend(files.into_values());
            parcels.extend([name.action.clone(), name.command.clone()].map(Parcel::of_bytes));
            results.push((name, result));
        }
        self.runtime.block_on(async {
            self.connection.send(store, &parcels).await?;
            let calls = results.iter();
            let calls = calls.map(|(name, result)| self.connection.record(name, result.clone()));
            Ok(all(0, calls).await?.len())
        })
    }

    fn indexes(&self, keys: &[Digest]) -> Result<Vec<Vec<api::OutputFile>>> {
        let calls = keys.iter().map(async |key| {
            let result = self.connection.look_up(&name(*key)).await?;
            Ok(result.unwrap_or_default().output_files)
        });
        self.runtime.block_on(all(0, calls))
    }
}

fn name(key: Digest) -> Name {
    Name::of(&["cargo-buckal", "units-v1", &key.hex()])
}

fn variants_in(index: &[api::OutputFile]) -> impl Iterator<Item = &[api::OutputFile]> {
    index.chunk_by(|left, right| left.path.split('/').next() == right.path.split('/').next())
}

struct Variant<'a> {
    id: Digest,
    body: &'a api::Digest,
    blobs: Vec<(Digest, api::Digest)>,
}

impl Variant<'_> {
    fn parse(files: &[api::OutputFile]) -> Option<Variant<'_>> {
        let ours = |hex| Digest::from_hex(Algorithm::Blake3, hex).ok();
        let (mut id, mut body, mut blobs) = (None, None, Vec::new());
        for file in files {
            let (folder, name) = file.path.split_once('/')?;
            id = ours(folder);
            match name {
                BODY => body = file.digest.as_ref(),
                _ => blobs.push((ours(name)?, file.digest.clone()?)),
            }
        }
        Some(Variant {
            id: id?,
            body: body?,
            blobs,
        })
    }
}
