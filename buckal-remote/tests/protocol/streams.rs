use futures_util::{StreamExt, stream};
use tonic::{Code, Status};

use crate::harness::bytestream::{QueryWriteStatusRequest, ReadRequest, WriteRequest};
use crate::harness::{Server, api, digest, pattern, signed};

fn name(digest: &api::Digest) -> String {
    format!("blobs/{}/{}", digest.hash, digest.size_bytes)
}

pub fn messages(digest: &api::Digest, data: &[u8]) -> Vec<WriteRequest> {
    const CHUNK: usize = 100_000;
    let chunks = data.chunks(CHUNK).enumerate();
    let messages = chunks.map(|(index, chunk)| WriteRequest {
        resource_name: format!("main/uploads/id/{}", name(digest)),
        write_offset: (index * CHUNK) as i64,
        finish_write: (index + 1) * CHUNK >= data.len(),
        data: chunk.to_vec(),
    });
    messages.collect()
}

pub async fn write(server: &Server, messages: Vec<WriteRequest>) -> Result<i64, Status> {
    let answer = server.streams().write(signed(stream::iter(messages))).await;
    Ok(answer?.into_inner().committed_size)
}

/// What arrived, and how the stream ended.
async fn read(server: &Server, digest: &api::Digest, offset: i64, limit: i64) -> (Vec<u8>, Code) {
    let request = ReadRequest {
        resource_name: name(digest),
        read_offset: offset,
        read_limit: limit,
    };
    let mut data = Vec::new();
    let outcome: Result<(), Status> = async {
        let mut chunks = server.streams().read(signed(request)).await?.into_inner();
        while let Some(chunk) = chunks.message().await? {
            data.extend(chunk.data);
        }
        Ok(())
    }
    .await;
    (data, outcome.map_or_else(|it| it.code(), |()| Code::Ok))
}

#[tokio::test]
async fn a_blob_larger_than_any_message_goes_both_ways() {
    let server = Server::start().await;
    let data = pattern(9 << 20);
    let digest = digest(&data);
    let written = write(&server, messages(&digest, &data)).await;
    assert_eq!(written.unwrap(), digest.size_bytes);
    assert!(read(&server, &digest, 0, 0).await == (data, Code::Ok));
}

#[tokio::test]
async fn a_read_has_an_offset_and_a_limit() {
    let server = Server::start().await;
    let stored = server.put(b"0123456789").await;
    for (offset, limit, text, code) in [
        (3, 4, "3456", Code::Ok),
        (7, 100, "789", Code::Ok),
        (10, 0, "", Code::Ok),
        (11, 0, "", Code::OutOfRange),
        (-1, 0, "", Code::OutOfRange),
        (0, -1, "", Code::InvalidArgument),
    ] {
        let outcome = read(&server, &stored, offset, limit).await;
        assert_eq!(outcome, (text.into(), code), "{offset} {limit}");
    }
    assert_eq!(read(&server, &digest(b"x"), 0, 0).await.1, Code::NotFound);
}

#[tokio::test]
async fn a_faulty_write_leaves_nothing() {
    let server = Server::start().await;
    let data = pattern(250_000);
    let digest = digest(&data);
    let faults: [fn(&mut Vec<WriteRequest>); 6] = [
        |all| all[1].data[0] ^= 1,
        |all| all[1].write_offset += 1,
        |all| all[1].finish_write = true,
        |all| all[2].finish_write = false,
        |all| all[2].data.push(0),
        |all| all[0].resource_name = "uploads/id/compressed-blobs/zstd/x/1".into(),
    ];
    for fault in faults {
        let mut messages = messages(&digest, &data);
        fault(&mut messages);
        let refusal = write(&server, messages).await.unwrap_err();
        assert_eq!(refusal.code(), Code::InvalidArgument, "{refusal}");
    }
    let resource_name = name(&digest);
    let question = signed(QueryWriteStatusRequest { resource_name });
    let answer = server.streams().query_write_status(question).await;
    assert_eq!(answer.unwrap_err().code(), Code::NotFound);
    assert_eq!(server.store.status().blobs, 0);
    let unfinished = fs_err::read_dir(server.store.root().join("tmp")).unwrap();
    assert_eq!(unfinished.count(), 0);
}

#[tokio::test]
async fn a_blob_larger_than_the_store_is_refused_at_its_first_message() {
    let server = Server::start().await;
    let huge = api::Digest {
        size_bytes: 1 << 50,
        ..digest(b"")
    };
    let first = messages(&huge, &pattern(200_000)).into_iter().take(1);
    let endless = stream::iter(first).chain(stream::pending());
    let refusal = server.streams().write(signed(endless)).await.unwrap_err();
    assert!(refusal.message().contains("BUCKAL_CACHE_MAX_SIZE"));
}

#[tokio::test]
async fn a_damaged_blob_never_arrives_whole() {
    let server = Server::start().await;
    let mut data = pattern(600_000);
    let digest = server.put(&data).await;
    data[5] ^= 1;
    fs_err::write(server.blob_file(&digest), &data).unwrap();
    let (arrived, code) = read(&server, &digest, 0, 0).await;
    assert_eq!(code, Code::NotFound);
    assert!(arrived.len() < data.len());
    assert!(!server.has(&digest).await);
}

#[tokio::test]
async fn the_status_of_a_write_is_known_only_once_it_is_complete() {
    let server = Server::start().await;
    let api::Digest { hash, size_bytes } = digest(b"data");
    let ask = async || {
        let resource_name = format!("uploads/id/blobs/{hash}/{size_bytes}");
        let request = signed(QueryWriteStatusRequest { resource_name });
        server.streams().query_write_status(request).await
    };
    assert_eq!(ask().await.unwrap_err().code(), Code::NotFound);
    server.put(b"data").await;
    let status = ask().await.unwrap().into_inner();
    assert_eq!((status.complete, status.committed_size), (true, 4));
}
