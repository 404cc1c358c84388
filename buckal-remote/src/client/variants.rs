//! How the entries under one key are written as one action result.
//!
//! Each entry is an output file `RANK-ID.body` and an output folder `RANK-ID`, whose files are the
//! entry's blobs under their BLAKE3 hashes. The service thus keeps them all alive, and the result
//! stays small however many blobs there are. The newest entry has the highest rank.

use std::cmp::Reverse;

use buckal_cache::store::{Algorithm, Digest};
use prost::Message;

use crate::protocol::api;

/// An entry as a result names it.
#[derive(Clone)]
pub(super) struct Variant {
    pub(super) rank: u64,
    pub(super) id: Digest,
    pub(super) body: api::Digest,
    pub(super) tree: api::Digest,
}

/// Our name for a blob, and the service's.
pub(super) type Names = (Digest, api::Digest);

/// The newest first. A service may return outputs in any order.
pub(super) fn in_result(result: &api::ActionResult) -> Vec<Variant> {
    let parse = |folder: &api::OutputDirectory| {
        let (rank, id) = folder.path.split_once('-')?;
        let mut files = result.output_files.iter();
        let body = files.find(|it| it.path.strip_suffix(".body") == Some(&folder.path))?;
        Some(Variant {
            rank: rank.parse().ok()?,
            id: ours(id)?,
            body: body.digest.clone()?,
            tree: folder.tree_digest.clone()?,
        })
    };
    let mut variants: Vec<_> = result.output_directories.iter().filter_map(parse).collect();
    variants.sort_by_key(|it| Reverse(it.rank));
    variants
}

pub(super) fn result_of(variants: &[Variant]) -> api::ActionResult {
    let mut result = api::ActionResult::default();
    for variant in variants {
        let path = format!("{}-{}", variant.rank, variant.id.hex());
        result.output_files.push(api::OutputFile {
            path: format!("{path}.body"),
            digest: Some(variant.body.clone()),
            ..Default::default()
        });
        result.output_directories.push(api::OutputDirectory {
            path,
            tree_digest: Some(variant.tree.clone()),
            ..Default::default()
        });
    }
    result
}

/// The protocol wants a folder's files sorted by name.
pub(super) fn tree_of(mut blobs: Vec<Names>) -> Vec<u8> {
    blobs.sort_by_key(|it| it.0);
    let files = blobs.into_iter().map(|(ours, theirs)| api::FileNode {
        name: ours.hex(),
        digest: Some(theirs),
        ..Default::default()
    });
    let root = api::Directory {
        files: files.collect(),
        ..Default::default()
    };
    let (root, children) = (Some(root), Vec::new());
    api::Tree { root, children }.encode_to_vec()
}

pub(super) fn in_tree(bytes: &[u8]) -> Option<Vec<Names>> {
    let files = api::Tree::decode(bytes).ok()?.root?.files.into_iter();
    files
        .map(|it| Some((ours(&it.name)?, it.digest?)))
        .collect()
}

fn ours(hex: &str) -> Option<Digest> {
    Digest::from_hex(Algorithm::Blake3, hex).ok()
}
