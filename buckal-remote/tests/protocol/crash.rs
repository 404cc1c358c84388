//! `kill -9` in the middle of an upload.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use buckal_cache::store::{Limits, Store};
use buckal_remote::Daemon;
use camino::Utf8Path;
use futures_util::{StreamExt, stream};

use crate::harness::{Server, TOKEN, api, digest, empty_store, pattern, signed};
use crate::streams::{messages, write};

const NAME: &str = "crash::a_killed_server_loses_only_the_upload";
const FOLDER: &str = "SERVE_THIS_CACHE";

struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// Runs this test again, as the server.
async fn spawn(store: &Store) -> (Process, Server) {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args([NAME, "--exact", "--nocapture"]);
    command.env(FOLDER, store.root().parent().unwrap());
    command.stdout(Stdio::null()).stderr(Stdio::piped());
    let mut process = Process(command.spawn().unwrap());
    let mut lines = BufReader::new(process.0.stderr.take().unwrap()).lines();
    let port = lines.next().unwrap().unwrap().parse().unwrap();
    (process, Server::at(port, store.clone(), None).await)
}

#[test]
fn a_killed_server_loses_only_the_upload() {
    match std::env::var(FOLDER) {
        Ok(folder) => {
            let daemon = Daemon::of(Utf8Path::new(&folder));
            let served = daemon.run(Limits::default(), |it| eprintln!("{}", it.port));
            served.unwrap();
        }
        Err(_) => tokio::runtime::Runtime::new()
            .unwrap()
            .block_on(kill_and_restart()),
    }
}

async fn kill_and_restart() {
    let (_folder, store) = empty_store();
    // The server takes up its last port and token.
    let state = store.root().with_file_name("server-v1");
    fs_err::create_dir(&state).unwrap();
    let free = std::net::TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr();
    let endpoint = serde_json::json!({ "port": free.unwrap().port(), "token": TOKEN });
    fs_err::write(state.join("endpoint.json"), endpoint.to_string()).unwrap();

    let (process, server) = spawn(&store).await;
    let result = api::ActionResult {
        stdout_digest: Some(server.put(b"earlier").await),
        ..Default::default()
    };
    server.record("earlier", &result).await.unwrap();
    let data = pattern(1_000_000);
    let digest = digest(&data);
    let half = stream::iter(messages(&digest, &data)).take(5);
    let mut client = server.streams();
    let upload =
        tokio::spawn(async move { client.write(signed(half.chain(stream::pending()))).await });
    let has_half = || {
        let mut files = fs_err::read_dir(store.root().join("tmp"))
            .unwrap()
            .flatten();
        files.any(|file| file.metadata().is_ok_and(|it| it.len() == 500_000))
    };
    for _ in 0..6000 {
        if !has_half() {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    }
    drop(process);
    assert!(has_half() && upload.await.unwrap().is_err());

    let (_process, server) = spawn(&store).await;
    assert!(!server.has(&digest).await);
    assert_eq!(server.look_up("earlier").await.unwrap(), result);
    write(&server, messages(&digest, &data)).await.unwrap();
    assert!(server.has(&digest).await);
    assert!(store.verify().unwrap().removed.is_empty());
}
