use prost::Message;
use tonic::{Code, Request};

use crate::harness::api::capabilities_client::CapabilitiesClient;
use crate::harness::{Server, api, digest, pattern, signed};

#[tokio::test]
async fn only_the_token_opens_it() {
    let server = Server::start().await;
    let mut client = CapabilitiesClient::new(server.channel.clone());
    let question = api::GetCapabilitiesRequest::default;
    let mut wrong = Request::new(question());
    let guess = "Bearer token".parse().unwrap();
    wrong.metadata_mut().insert("authorization", guess);
    for request in [Request::new(question()), wrong] {
        let refusal = client.get_capabilities(request).await.unwrap_err();
        assert_eq!(refusal.code(), Code::Unauthenticated);
    }
    let unsigned = api::FindMissingBlobsRequest::default();
    let refusal = server.content().find_missing_blobs(unsigned).await;
    assert_eq!(refusal.unwrap_err().code(), Code::Unauthenticated);

    let answer = client.get_capabilities(signed(question())).await.unwrap();
    assert!(answer.get_ref().execution_capabilities.is_none());
    let cache = answer.into_inner().cache_capabilities.unwrap();
    let sha256 = api::digest_function::Value::Sha256;
    assert_eq!(cache.digest_functions().collect::<Vec<_>>(), [sha256]);
    // A batch of the size that it offers goes through.
    let full = pattern(cache.max_batch_total_size_bytes as usize);
    server.put(&full).await;
}

#[tokio::test]
async fn a_batch_answers_for_each_blob() {
    let server = Server::start().await;
    let request = api::BatchReadBlobsRequest {
        digests: vec![server.put(b"here").await, digest(b"absent"), digest(b"")],
        ..Default::default()
    };
    let answer = server.content().batch_read_blobs(signed(request)).await;
    let answers = answer.unwrap().into_inner().responses.into_iter();
    let answers = answers.map(|it| (Code::from(it.status.unwrap().code), it.data));
    let expected = [
        (Code::Ok, b"here".to_vec()),
        (Code::NotFound, vec![]),
        (Code::Ok, vec![]),
    ];
    assert_eq!(answers.collect::<Vec<_>>(), expected);
}

#[tokio::test]
async fn an_upload_must_match_its_digest() {
    let server = Server::start().await;
    let claim = |hash: &str, size_bytes| api::Digest {
        hash: hash.into(),
        size_bytes,
    };
    let honest = digest(b"honest");
    for claimed in [
        digest(b"forged"),
        claim(&honest.hash, 5),
        claim(&honest.hash, 7),
        claim(&honest.hash, -6),
        claim("../../outside", 6),
    ] {
        let code = server.put_as(&claimed, b"honest").await.unwrap();
        assert_eq!(Code::from(code), Code::InvalidArgument, "{claimed:?}");
    }
    assert_eq!(server.store.status().blobs, 0);
    server.put(b"honest").await;
    assert!(server.has(&honest).await);
    assert!(!server.has(&claim(&honest.hash, 5)).await);
}

#[tokio::test]
async fn oversized_batches_are_refused() {
    let server = Server::start().await;
    for (size, code) in [
        (5 << 20, Code::InvalidArgument),
        (9 << 20, Code::InvalidArgument),
    ] {
        let refusal = server.put_as(&digest(b""), &vec![0; size]).await;
        assert_eq!(refusal.unwrap_err().code(), code);
    }
    let huge = api::Digest {
        size_bytes: i64::MAX,
        ..digest(b"")
    };
    let request = api::BatchReadBlobsRequest {
        digests: vec![huge; 3],
        ..Default::default()
    };
    let refusal = server.content().batch_read_blobs(signed(request)).await;
    assert_eq!(refusal.unwrap_err().code(), Code::InvalidArgument);
}

#[tokio::test]
async fn a_tree_comes_in_pages() {
    let server = Server::start().await;
    let folder = |children: &[&api::Directory]| api::Directory {
        directories: Vec::from_iter(children.iter().map(|child| api::DirectoryNode {
            name: "child".into(),
            digest: Some(digest(&child.encode_to_vec())),
        })),
        ..Default::default()
    };
    let leaf = folder(&[]);
    let middle = folder(&[&leaf]);
    let root = folder(&[&middle, &leaf]);
    server.put(&middle.encode_to_vec()).await;
    let request = api::GetTreeRequest {
        root_digest: Some(server.put(&root.encode_to_vec()).await),
        page_size: 2,
        ..Default::default()
    };
    let pages = server.content().get_tree(signed(request.clone())).await;
    let first = pages.unwrap().get_mut().message().await.unwrap().unwrap();
    assert_eq!(first.directories, [root, leaf]);
    let request = api::GetTreeRequest {
        page_token: first.next_page_token,
        ..request
    };
    let pages = server.content().get_tree(signed(request)).await;
    let last = pages.unwrap().get_mut().message().await.unwrap().unwrap();
    assert_eq!(last.directories, [middle]);
    assert_eq!(last.next_page_token, "");
}
