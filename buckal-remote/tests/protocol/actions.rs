use std::time::Duration;

use buckal_cache::store::Limits;
use prost::Message;
use tonic::Code;

use crate::harness::{Server, api, digest, pattern};

fn with_file(digest: api::Digest) -> api::ActionResult {
    api::ActionResult {
        output_files: vec![api::OutputFile {
            path: "out".into(),
            digest: Some(digest),
            ..Default::default()
        }],
        ..Default::default()
    }
}

/// A result with one blob in each place where a result can name one.
async fn rich_result(server: &Server) -> (api::ActionResult, Vec<api::Digest>) {
    let mut blobs = Vec::new();
    for text in ["file", "stdout", "stderr", "in root", "in child"] {
        blobs.push(server.put(text.as_bytes()).await);
    }
    let folder = |digest: &api::Digest| api::Directory {
        files: vec![api::FileNode {
            name: "file".into(),
            digest: Some(digest.clone()),
            ..Default::default()
        }],
        ..Default::default()
    };
    let tree = api::Tree {
        root: Some(folder(&blobs[3])),
        children: vec![folder(&blobs[4]), folder(&digest(b""))],
    };
    blobs.push(server.put(&tree.encode_to_vec()).await);
    let result = api::ActionResult {
        stdout_digest: Some(blobs[1].clone()),
        stderr_digest: Some(blobs[2].clone()),
        output_directories: vec![api::OutputDirectory {
            path: "folder".into(),
            tree_digest: Some(blobs[5].clone()),
            ..Default::default()
        }],
        ..with_file(blobs[0].clone())
    };
    (result, blobs)
}

#[tokio::test]
async fn a_result_is_returned_only_with_all_its_blobs() {
    let server = Server::start().await;
    let (result, blobs) = rich_result(&server).await;
    server.record("build", &result).await.unwrap();
    let other = server.look_up("other").await;
    assert_eq!(other.unwrap_err().code(), Code::NotFound);
    for blob in &blobs {
        let file = server.blob_file(blob);
        let bytes = fs_err::read(&file).unwrap();
        // A power cut can leave an empty file.
        fs_err::write(&file, "").unwrap();
        let truncated = server.look_up("build").await;
        assert_eq!(truncated.unwrap_err().code(), Code::NotFound);
        fs_err::remove_file(&file).unwrap();
        let removed = server.look_up("build").await;
        assert_eq!(removed.unwrap_err().code(), Code::NotFound);
        server.put(&bytes).await;
        assert_eq!(server.look_up("build").await.unwrap(), result);
    }
}

#[tokio::test]
async fn a_result_is_stored_only_with_all_its_blobs() {
    let server = Server::start().await;
    let refusal = server.record("build", &with_file(digest(b"absent"))).await;
    assert_eq!(refusal.unwrap_err().code(), Code::FailedPrecondition);
    assert_eq!(server.store.status().actions, 0);
}

#[tokio::test]
async fn gc_keeps_a_result_whole_and_takes_it_whole() {
    let server = Server::start().await;
    let (result, blobs) = rich_result(&server).await;
    server.record("build", &result).await.unwrap();
    // gc spares young blobs whether or not an entry lists them.
    for blob in &blobs {
        let file = fs_err::File::open(server.blob_file(blob)).unwrap();
        file.file().set_modified(std::time::UNIX_EPOCH).unwrap();
    }
    server.store.gc(Limits::default()).unwrap();
    assert_eq!(server.look_up("build").await.unwrap(), result);

    let max_size = 1;
    let limits = Limits {
        max_size,
        ..Limits::default()
    };
    server.store.gc(limits).unwrap();
    let gone = server.look_up("build").await;
    assert_eq!(gone.unwrap_err().code(), Code::NotFound);
    assert_eq!(server.store.status().size_bytes, 0);
}

#[tokio::test]
async fn the_server_keeps_the_store_within_its_limit() {
    let max_size = 100_000;
    let limits = Limits {
        max_size,
        ..Limits::default()
    };
    let server = Server::within(limits).await;
    for number in 0..6 {
        let result = with_file(server.put(&pattern(30_000 + number)).await);
        server.record(&number.to_string(), &result).await.unwrap();
        for _ in 0..1000 {
            if server.store.status().size_bytes > max_size {
                tokio::time::sleep(Duration::from_millis(10)).await;
            }
        }
    }
    assert!(server.store.status().size_bytes <= max_size);
    assert!(server.look_up("0").await.is_err());
    assert!(server.look_up("5").await.is_ok());
}

#[tokio::test]
async fn a_blob_that_was_reported_present_outlives_its_old_entry() {
    let server = Server::start().await;
    let (asked, other) = (
        server.put(&pattern(30_000)).await,
        server.put(&pattern(30_001)).await,
    );
    for (action, blob) in [("older", &asked), ("newer", &other)] {
        server
            .record(action, &with_file(blob.clone()))
            .await
            .unwrap();
        let file = fs_err::File::open(server.blob_file(blob)).unwrap();
        file.file().set_modified(std::time::UNIX_EPOCH).unwrap();
    }
    assert!(server.has(&asked).await);
    let limits = Limits {
        max_size: 30_100,
        ..Limits::default()
    };
    server.store.gc(limits).unwrap();
    assert!(!server.has(&other).await);
    server.record("newest", &with_file(asked)).await.unwrap();
}
