//! `test --cached`: what makes a test that has passed run again, and what is never remembered.

use buckal_tests::{Outcome, Sandbox, Tree, host, manifest, trials};
use libtest_mimic::Trial;

pub fn trials() -> Vec<Trial> {
    trials![
        a_remembered_test_runs_again_when_what_it_read_changes,
        a_test_that_cannot_be_vouched_for_is_never_remembered,
        a_passed_test_is_remembered_in_other_worktrees_and_by_a_team;
        needs "buck2"
    ]
}

const TESTS: &str = r#"use std::{env, fs, net, os::unix, path::Path, process::Command};
fn printed(program: &str) -> String {
    String::from_utf8(Command::new(program).output().unwrap().stdout).unwrap()
}
#[test] fn fixture() { assert!(fs::read_to_string("data/word").unwrap().starts_with("good")); }
#[test] fn listing() { assert!(fs::read_dir("data").unwrap().count() > 0); }
#[test] fn missing() { println!("{}", Path::new("optional").exists()); }
#[test] fn variable() { println!("{:?} {:?}", env::var("FLAVOUR"), env::var("NO_COLOR")); }
#[test] fn on_path() { assert!(printed("helper").starts_with("help")); }
#[test] fn own_binary() { assert!(printed(&env::var("CARGO_BIN_EXE_app").unwrap()).starts_with("app")); }
#[test] fn beside() { println!("{}", Path::new("../notes").exists()); }
#[test] fn linked() {
    let link = env::temp_dir().join("link");
    let _ = fs::remove_file(&link);
    unix::fs::symlink(env::current_dir().unwrap().join("data"), &link).unwrap();
    fs::read(link.join("word")).unwrap();
}
#[test] fn scratch() {
    let folder = env::temp_dir().join("left-behind");
    let _ = fs::remove_dir_all(&folder);
    fs::create_dir(&folder).unwrap();
    fs::write(folder.join(<std::ffi::OsStr as unix::ffi::OsStrExt>::from_bytes(b"\xff")), "").unwrap();
    fs::write(folder.join("file"), "").unwrap();
    unix::fs::symlink(&folder, folder.join("link")).unwrap();
    fs::read(folder.join("link/file")).unwrap();
}
#[test] fn network() {
    let server = net::TcpListener::bind("127.0.0.1:0").unwrap();
    net::TcpStream::connect(server.local_addr().unwrap()).unwrap();
}
#[test] fn writes() { fs::write("made", "").unwrap(); }
#[test] fn edited() {
    fs::read("data/word").unwrap();
    fs::write(env::temp_dir().join("has-read"), "").unwrap();
    while fs::read("data/word").unwrap() != b"edited" {}
}
#[test] fn typed() { assert_eq!(std::io::stdin().lines().count(), 0); }
#[test] fn unwatchable() { assert!(env::var_os("LD_PRELOAD").is_none()); }
"#;

const WALKER: &str = "#[test] fn walk() { assert!(std::env::vars_os().count() > 0); }";
const LIBRARY: &str = "/// ```\n/// assert!(std::fs::read(\"data/word\").unwrap().starts_with(app::WORD));\n/// ```\npub const WORD: &[u8] = b\"good\";";

fn project() -> Sandbox {
    let mut sandbox = Sandbox::new(&[
        (
            "Cargo.toml",
            &manifest(
                "app",
                "[lib]\ntest = false\n[[bin]]\nname = \"app\"\ntest = false\n[workspace]",
            ),
        ),
        ("src/lib.rs", LIBRARY),
        (
            "src/main.rs",
            r#"fn main() { println!("app {:?}", std::env::var("LANG")); }"#,
        ),
        ("tests/it.rs", TESTS),
        ("data/word", "good"),
        ("../tmp/kept", ""),
    ])
    .for_host_only();
    *sandbox = sandbox.with("TMPDIR", sandbox.top.join("tmp").as_str());
    sandbox.install("helper", "echo help");
    sandbox.git("init --quiet").succeeds();
    sandbox.buckal("migrate --init").succeeds();
    sandbox
}

fn test(tree: &Tree, chosen: &str) -> Outcome {
    tree.buckal(&format!("test --cached -v {chosen}"))
}

#[track_caller]
fn runs(tree: &Tree, chosen: &str, reason: &str) {
    let outcome = test(tree, chosen).succeeds();
    outcome.says(&["1 target run, 0 remembered", reason]);
}

#[track_caller]
fn is_remembered(tree: &Tree, chosen: &str) -> Outcome {
    let outcome = test(tree, chosen).succeeds();
    outcome.says("0 targets run, 1 remembered: app::")
}

/// Runs one test until it is remembered, and makes a change that must end that.
#[track_caller]
fn follows(tree: &Tree, chosen: &str, reason: &str, change: impl FnOnce() -> Tree) {
    test(tree, chosen).succeeds();
    is_remembered(tree, chosen);
    let changed = change();
    runs(&changed, chosen, reason);
    is_remembered(&changed, chosen);
}

fn a_remembered_test_runs_again_when_what_it_read_changes() {
    let tree = project();
    let write = |path, text| {
        tree.write(path, text);
        tree.tree("ws")
    };
    for (chosen, path, text, reason) in [
        (
            "--test it fixture",
            "data/word",
            "good 1",
            "`data/word` differs",
        ),
        ("--doc", "data/word", "good 2", "`data/word` differs"),
        (
            "--test it linked",
            "data/word",
            "good 3",
            "`data/word` differs",
        ),
        (
            "--test it listing",
            "data/new",
            "",
            "the list of files in `data`",
        ),
        ("--test it missing", "optional", "", "`optional` differs"),
    ] {
        follows(&tree, chosen, reason, || write(path, text));
    }
    for (chosen, line, reason) in [
        ("linked", "chmod u-w data/word", "`data/word` differs"),
        ("fixture", "chmod u+w data/word", "`data/word` differs"),
        ("missing", "chmod u-w optional", "`optional` differs"),
        ("listing", "ln -sf word data/new", "files in `data`"),
    ] {
        follows(&tree, &format!("--test it {chosen}"), reason, || {
            tree.run("sh", &["-c", line]).succeeds();
            tree.tree("ws")
        });
    }
    for (chosen, name) in [
        ("variable", "FLAVOUR"),
        ("variable", "NO_COLOR"),
        ("own_binary", "LANG"),
    ] {
        let reason = format!("the variable `{name}` differs");
        follows(&tree, &format!("--test it {chosen}"), &reason, || {
            tree.with(name, "other")
        });
    }
    follows(&tree, "--test it on_path", "helper` differs", || {
        tree.install("helper", "echo help more");
        tree.tree("ws")
    });
    follows(&tree, "--test it own_binary", "debug/app` differs", || {
        write("src/main.rs", r#"fn main() { println!("app"); }"#)
    });
    tree.write("tests/walker.rs", WALKER);
    follows(&tree, "--test walker", "`UNREAD` differs", || {
        tree.with("UNREAD", "1")
    });

    // The run that is remembered has to clear away what this one leaves.
    tree.buckal("test --test it scratch").succeeds();
    runs(&tree, "--test it scratch", "has not passed");
    tree.write("data/unread", "");
    is_remembered(&tree.with("UNREAD", "1"), "--test it scratch");

    tree.write("data/word", "good");
    is_remembered(&tree, "--test it fixture --junit ../report.xml");
    assert!(
        tree.read("../report.xml")
            .contains(r#"<testcase name="fixture""#)
    );
    tree.write(
        "buckal.toml",
        format!("cache_tests = true\n{}", tree.read("buckal.toml")),
    );
    tree.buckal("test --test it fixture").says("1 remembered");
    let plain = tree.buckal("test --no-cached --test it fixture");
    plain.succeeds().says("Running").never_says("emembered");
    tree.buckal("cache verify").succeeds();
    is_remembered(&tree, "--test it fixture");

    tree.install("through", r#"exec "$@""#);
    let config = format!("[target.{}]\nrunner = \"through\"\n", host());
    tree.write(".cargo/config.toml", config);
    runs(&tree, "--test it fixture", "has not passed");
    follows(&tree, "--test it fixture", "through` differs", || {
        tree.install("through", r#"true && exec "$@""#);
        tree.tree("ws")
    });
}

fn a_test_that_cannot_be_vouched_for_is_never_remembered() {
    let tree = project();
    let unwatched = tree.with("BUCKAL_WATCH", "off");
    for _ in 0..2 {
        runs(&tree, "--test it network", "it used the network");
        runs(&tree, "--test it writes", "it wrote `made`");
        runs(&tree, "--test it unwatchable", "again unwatched");
        let outcome = test(&unwatched, "--test it fixture").succeeds();
        outcome.says(&["nothing can watch", "Running"]);
    }
    runs(&tree, "--test it fixture", "has not passed");
    let fed = |flag| {
        tree.run(
            "sh",
            &[
                "-c",
                &format!("echo text | cargo-buckal test {flag} --test it typed"),
            ],
        )
    };
    fed("--cached").succeeds();
    fed("--no-cached").exits(32);

    tree.write("data/word", "bad");
    for _ in 0..2 {
        let outcome = test(&tree, "--test it fixture").exits(32);
        outcome.says("0 remembered").never_says("unwatched");
    }
    std::thread::scope(|scope| {
        scope.spawn(|| {
            buckal_tests::wait_until(|| tree.exists("../tmp/has-read"));
            tree.write("data/word", "edited");
        });
        runs(
            &tree,
            "--test it edited",
            "`data/word` changed while it ran",
        );
    });
}

fn a_passed_test_is_remembered_in_other_worktrees_and_by_a_team() {
    let origin = project();
    let literal = format!("{:?}", origin.top.join("first/data/word"));
    origin.write(
        "tests/literal.rs",
        format!("#[test] fn read() {{ std::fs::read({literal}).unwrap(); }}"),
    );
    origin.buckal("migrate").succeeds();
    origin.commit();
    origin.buckal("cache serve --detach").succeeds();
    let endpoint = fs_err::read(origin.top.join("cache/server-v1/endpoint.json")).unwrap();
    let endpoint: serde_json::Value = serde_json::from_slice(&endpoint).unwrap();
    let machine = |name: &str, store: &str| {
        let tree = origin.worktree(name);
        let tree = tree.with("BUCKAL_CACHE_DIR", origin.top.join(store).as_str());
        let tree = tree.with("TEAM_TOKEN", endpoint["token"].as_str().unwrap());
        let url = format!("grpc://127.0.0.1:{}", endpoint["port"]);
        let header = "authorization: Bearer $TEAM_TOKEN";
        let enable = ["cache", "enable", "--remote", &url, "--header", header];
        tree.buckal(&enable).succeeds();
        tree
    };
    let shared = ["--test it fixture", "--test it own_binary", "--doc"];
    let first = machine("first", "store");
    for chosen in shared.iter().chain(&["--test literal", "--test it beside"]) {
        runs(&first, chosen, "Published 1 test result");
    }

    let second = machine("second", "store");
    for chosen in shared {
        is_remembered(&second, chosen).never_says("Downloaded");
    }
    is_remembered(&second, "--test it beside");
    runs(&second, "--test literal", "it passed at another path");
    second.write("data/word", "good too");
    runs(&second, "--test it fixture", "`data/word` differs");

    let colleague = machine("elsewhere/colleague", "other-store");
    for chosen in shared {
        is_remembered(&colleague, chosen).says("Downloaded 1 test result");
    }
    runs(&colleague, "--test it beside", "Published 1 test result");
    for tree in [first, second, colleague] {
        tree.buck2("kill").succeeds();
    }
}
