//! The store, through its public interface.

use std::io::{ErrorKind, Read, Write};
use std::time::{Duration, SystemTime};

use buckal_cache::store::{Algorithm, Digest, Kind, Limits, Store};
use camino::{Utf8Path, Utf8PathBuf};
use tempfile::TempDir;

const DAY: Duration = Duration::from_secs(24 * 60 * 60);

fn new_store() -> (TempDir, Store) {
    let folder = TempDir::new().unwrap();
    let store = Store::open_in(Utf8Path::from_path(folder.path()).unwrap()).unwrap();
    (folder, store)
}

fn put(store: &Store, algorithm: Algorithm, bytes: &[u8]) -> Digest {
    let mut writer = store.write_blob(algorithm).unwrap();
    writer.write_all(bytes).unwrap();
    writer.finish(None).unwrap()
}

/// Publishes an entry with one blob of 1,000 bytes, and returns the entry's id and the blob's.
fn add(store: &Store, kind: Kind, key: &str, fill: u8) -> (Digest, Digest) {
    let blob = put(store, Algorithm::Blake3, &[fill; 1000]);
    let id = store.publish(kind, Digest::of(key), &[blob], &[fill]);
    (id.unwrap(), blob)
}

fn bodies(store: &Store, kind: Kind, key: &str) -> Vec<u8> {
    let variants = store.variants(kind, Digest::of(key));
    variants.into_iter().flat_map(|entry| entry.body).collect()
}

fn file_of(store: &Store, digest: Digest) -> Utf8PathBuf {
    let mut files = walkdir::WalkDir::new(store.root()).into_iter().flatten();
    let file = files.find(|file| *file.file_name() == *digest.hex());
    file.unwrap().into_path().try_into().unwrap()
}

fn backdate(path: &Utf8Path, age: Duration) {
    let file = fs_err::OpenOptions::new().write(true).open(path).unwrap();
    file.file().set_modified(SystemTime::now() - age).unwrap();
}

#[test]
fn a_sha256_blob_has_its_standard_name_and_a_wrong_upload_leaves_nothing() {
    let (_folder, store) = new_store();
    let digest = put(&store, Algorithm::Sha256, b"abc");
    assert_eq!(
        digest.to_string(),
        "sha256:ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"
    );
    let mut writer = store.write_blob(Algorithm::Sha256).unwrap();
    writer.write_all(b"abd").unwrap();
    assert!(writer.finish(Some(digest)).is_err());

    let mut text = String::new();
    let mut reader = store.read_blob(digest).unwrap();
    reader.read_to_string(&mut text).unwrap();
    assert_eq!((text.as_str(), store.status().blobs), ("abc", 1));
}

#[test]
fn a_damaged_blob_fails_when_read_and_is_removed() {
    let (_folder, store) = new_store();
    let digest = put(&store, Algorithm::Blake3, b"right");
    fs_err::write(file_of(&store, digest), "wrong").unwrap();
    let read = store.read_blob(digest).unwrap().read_to_end(&mut vec![]);
    assert_eq!(read.unwrap_err().kind(), ErrorKind::InvalidData);
    assert_eq!(store.blob_size(digest), None);
}

#[test]
fn verify_removes_damage_and_the_entries_that_needed_it() {
    let (_folder, store) = new_store();
    let (_, blob) = add(&store, Kind::Unit, "key", 1);
    let (entry, _) = add(&store, Kind::Unit, "key", 2);
    add(&store, Kind::Unit, "key", 3);
    fs_err::write(file_of(&store, blob), "").unwrap();
    fs_err::write(file_of(&store, entry), "[]\n\x02").unwrap();
    assert_eq!(store.verify().unwrap().removed.len(), 3);
    assert_eq!(bodies(&store, Kind::Unit, "key"), [3]);
    assert!(store.verify().unwrap().removed.is_empty());
}

#[test]
fn gc_drops_what_has_gone_unused_for_thirty_days() {
    let (_folder, store) = new_store();
    let (old, old_blob) = add(&store, Kind::Unit, "key", 1);
    let (young, young_blob) = add(&store, Kind::Unit, "key", 2);
    backdate(&file_of(&store, old), 31 * DAY);
    backdate(&file_of(&store, young), 29 * DAY);
    store.gc(Limits::default()).unwrap();
    assert_eq!(bodies(&store, Kind::Unit, "key"), [2]);
    assert_eq!(store.blob_size(old_blob), None);
    assert_eq!(store.blob_size(young_blob), Some(1000));
}

#[test]
fn gc_keeps_the_ten_variants_last_used() {
    let (_folder, store) = new_store();
    let (first, _) = add(&store, Kind::Unit, "key", 0);
    for fill in 1..12 {
        add(&store, Kind::Unit, "key", fill);
    }
    assert!(store.touch(Kind::Unit, Digest::of("key"), first));
    store.gc(Limits::default()).unwrap();
    let kept = bodies(&store, Kind::Unit, "key");
    assert_eq!(kept, [0, 11, 10, 9, 8, 7, 6, 5, 4, 3]);
}

#[test]
fn all_kinds_share_one_size_limit() {
    let (_folder, store) = new_store();
    add(&store, Kind::Action, "oldest", 1);
    add(&store, Kind::Unit, "middle", 2);
    add(&store, Kind::Action, "newest", 3);
    let limits = Limits {
        max_size: 2500,
        ..Limits::default()
    };
    store.gc(limits).unwrap();
    assert!(bodies(&store, Kind::Action, "oldest").is_empty());
    assert_eq!(bodies(&store, Kind::Unit, "middle"), [2]);
    assert_eq!(bodies(&store, Kind::Action, "newest"), [3]);
    assert!(store.status().size_bytes <= 2500);
}

#[test]
fn an_upload_is_spared_while_its_entry_may_yet_come() {
    let (_folder, store) = new_store();
    let recent = put(&store, Algorithm::Sha256, b"recent");
    let forgotten = put(&store, Algorithm::Sha256, b"forgotten");
    backdate(&file_of(&store, forgotten), DAY);
    store.gc(Limits::default()).unwrap();
    assert_eq!(store.blob_size(recent), Some(6));
    assert_eq!(store.blob_size(forgotten), None);
}

#[test]
fn automatic_gc_yields_to_a_lease_and_runs_once_in_a_while() {
    let (_folder, store) = new_store();
    let runs = || store.gc_if_due(Limits::default()).unwrap().is_some();
    let lease = store.lease().unwrap();
    assert!(!runs());
    drop(lease);
    assert!(runs());
    assert!(!runs());
    backdate(&store.root().join("last-gc"), DAY);
    assert!(runs());
}

#[cfg(unix)]
#[test]
fn the_store_is_private() {
    use std::os::unix::fs::MetadataExt;
    let (_folder, store) = new_store();
    assert_eq!(store.root().metadata().unwrap().mode() & 0o777, 0o700);
}
