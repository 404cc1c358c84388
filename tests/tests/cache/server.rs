//! The server as a process, and the local settings that lead Buck2 to it.

use std::io::{BufRead, BufReader};
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Stdio};

use camino::{Utf8Path, Utf8PathBuf};

use buckal_tests::{Sandbox, Tree, wait_until};

const SETTINGS: &str = ".buckconfig.d/buckal-cache";

/// The server of a cache folder. It is stopped when this is dropped.
pub struct Server {
    pub tree: Tree,
    folder: Utf8PathBuf,
}

impl Server {
    /// That of the sandbox's own cache, whether it runs or not.
    pub fn of(sandbox: &Sandbox) -> Server {
        let (tree, folder) = (sandbox.tree(""), sandbox.top.join("cache"));
        Server { tree, folder }
    }

    pub fn start(sandbox: &Sandbox) -> Server {
        let server = Server::of(sandbox);
        server.tree.buckal("cache serve --detach").succeeds();
        server
    }

    /// Starts it as a child, which a test can kill.
    pub fn spawn(&self) -> Child {
        let mut command = self.tree.buckal_command("cache serve");
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let mut line = String::new();
        let mut stderr = BufReader::new(child.stderr.take().unwrap());
        stderr.read_line(&mut line).unwrap();
        assert!(line.contains("Serving"), "{line}");
        child
    }

    pub fn stop(&self) {
        self.tree.buckal("cache serve --stop").succeeds();
    }

    pub fn folder(&self) -> &Utf8Path {
        &self.folder
    }

    pub fn port(&self) -> u16 {
        self.endpoint()["port"].as_u64().unwrap() as u16
    }

    pub fn token(&self) -> String {
        self.endpoint()["token"].as_str().unwrap().to_owned()
    }

    fn endpoint(&self) -> serde_json::Value {
        let text = fs_err::read(self.folder.join("server-v1/endpoint.json"));
        serde_json::from_slice(&text.unwrap()).unwrap()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.tree.buckal("cache serve --stop");
    }
}

/// A buckconfig file with all that it includes, as Buck2 would read it now.
fn expanded(path: &Utf8Path) -> String {
    let text = fs_err::read_to_string(path).unwrap_or_default();
    let lines = text.lines().map(|line| match line.strip_prefix("<?file:") {
        Some(rest) => expanded(rest.trim_end_matches('>').into()),
        None => format!("{}\n", line.trim()),
    });
    lines.collect()
}

/// The test that `platforms/cache.bzl` makes.
fn uses_cache(tree: &Tree) -> bool {
    let text = expanded(&tree.root.join(SETTINGS));
    let value = |key| text.lines().find_map(|line| line.strip_prefix(key));
    value("server = ").is_some_and(|it| value("running_server = ") == Some(it))
}

#[test]
fn the_choice_is_local_to_a_checkout_and_follows_worktree_add() {
    let sandbox = Sandbox::isolated();
    let (tree, server) = (
        sandbox.repository(&[(".buckconfig", "")]),
        Server::of(&sandbox),
    );
    tree.buckal("cache enable").succeeds();
    tree.git("status --porcelain").prints("");
    assert!(uses_cache(&tree));
    assert!(!tree.read(SETTINGS).contains(&server.token()));
    assert!(expanded(&tree.root.join(SETTINGS)).contains(&server.token()));
    let private = fs_err::metadata(server.folder().join("server-v1")).unwrap();
    assert_eq!(private.permissions().mode() & 0o077, 0);

    let status = tree.buckal("cache status").succeeds().printed();
    let expected = format!("enabled  local\nserver   127.0.0.1:{}", server.port());
    assert!(status.ends_with(&expected), "{status}");

    tree.buckal("worktree add --detach inner").succeeds();
    let inner = sandbox.tree("a/inner");
    assert!(uses_cache(&inner));
    inner.buckal("cache disable").succeeds().says("Disabled");
    assert!(!inner.exists(".buckconfig.d") && uses_cache(&tree));
    inner.buckal("worktree add --detach ../../plain").succeeds();
    assert!(!tree.tree("plain").exists(".buckconfig.d"));
    let second = tree.buckal("cache serve").exits(2);
    second.says("running already").says("--stop");
}

#[test]
fn the_stock_execution_platform_gives_way_and_another_gets_a_warning() {
    let sandbox = Sandbox::isolated();
    let config = |platform| {
        format!("[cells]\n  buckal = cell\n[build]\n  execution_platforms = {platform}\n")
    };
    let tree = sandbox.repository(&[(".buckconfig", &config("prelude//platforms:default"))]);
    let _server = Server::of(&sandbox);
    tree.buckal("cache enable").succeeds().never_says("warning");
    assert_eq!(tree.read(".buckconfig"), config("buckal//platforms:host"));
    tree.write(".buckconfig", config("root//:mine"));
    tree.buckal("cache enable")
        .succeeds()
        .says("execution platform `root//:mine`");
    assert_eq!(tree.read(".buckconfig"), config("root//:mine"));
}

#[test]
fn the_users_own_settings_are_left_alone() {
    let sandbox = Sandbox::isolated();
    let rival = "[buck2_re_client]\nengine_address = mine\n";
    let tree = sandbox.repository(&[(".buckconfig", rival)]);
    tree.buckal("cache enable").exits(2).says("engine_address");
    tree.write_all(&[(".buckconfig", ""), (SETTINGS, "[mine]\n")]);
    let _server = Server::of(&sandbox);
    for line in ["cache enable", "cache disable"] {
        tree.buckal(line).exits(2).says("move it away");
        assert_eq!(tree.read(SETTINGS), "[mine]\n");
    }
}

#[test]
fn buck2_is_told_when_the_server_dies_and_when_it_is_back() {
    let sandbox = Sandbox::isolated();
    let (tree, server) = (
        sandbox.repository(&[(".buckconfig", "")]),
        Server::of(&sandbox),
    );
    let mut child = server.spawn();
    tree.buckal("cache enable").succeeds();
    let (before, token) = (tree.read(SETTINGS), server.token());
    child.kill().unwrap();
    child.wait().unwrap();
    // A running Buck2 looks again only when a file in the project has changed.
    wait_until(|| tree.read(SETTINGS) != before);
    assert!(!uses_cache(&tree));
    tree.buckal("cache serve --detach").succeeds();
    assert!(uses_cache(&tree));
    assert_eq!(server.token(), token);

    server.stop();
    let _squatter = TcpListener::bind(("127.0.0.1", server.port())).unwrap();
    tree.buckal("cache serve --detach").succeeds();
    assert_ne!(server.token(), token);
    assert!(!uses_cache(&tree));
    tree.buckal("cache enable").succeeds();
    assert!(uses_cache(&tree));

    let port = server.port();
    fs_err::remove_dir_all(server.folder()).unwrap();
    wait_until(|| TcpStream::connect(("127.0.0.1", port)).is_err());
}

#[test]
fn the_settings_in_the_home_folder_are_never_taken_for_a_projects() {
    let sandbox = Sandbox::isolated();
    let (home, _server) = (sandbox.tree("home"), Server::of(&sandbox));
    let package = buckal_tests::manifest("app", "");
    home.write_all(&[
        (".buckconfig", ""),
        ("app/Cargo.toml", &package),
        ("app/src/lib.rs", ""),
    ]);
    home.git("init -q").succeeds();
    sandbox
        .tree("home/app/src")
        .buckal("cache enable")
        .succeeds();
    assert!(home.exists(&format!("app/{SETTINGS}")));
    home.buckal("cache enable").exits(2).says("home folder");
    assert!(!home.exists(".buckconfig.d"));
}
