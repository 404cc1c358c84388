//! `cache status`, `verify`, `gc` and `clear`.

use buckal_tests::{Sandbox, Tree, manifest};
use camino::Utf8Path;

fn status(tree: &Tree) -> serde_json::Value {
    serde_json::from_str(&tree.buckal("cache status --json").succeeds().printed()).unwrap()
}

#[test]
fn status_verify_and_clear() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app();
    a.cached("build");
    let report = status(&a);
    assert_eq!(report["units"], 2);
    assert_eq!(report["max_variants"], 10);
    assert_eq!(report["blobs"], sandbox.blobs().len());
    assert!(
        a.buckal("cache status")
            .succeeds()
            .printed()
            .contains("cache/store-v1")
    );

    a.buckal("cache verify").succeeds();
    fs_err::write(&sandbox.blobs()[0], "damage").unwrap();
    a.buckal("cache verify").exits(1).says("damaged");
    a.buckal("cache verify").succeeds();

    a.buckal("cache clear").succeeds().says("Removed");
    assert_eq!(status(&a)["size_bytes"], 0);
    a.cached("run").prints("one").builds(&[]);
    assert_eq!(status(&a)["units"], 2);
}

#[test]
fn gc_takes_its_limits_from_flags_and_variables() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app();
    a.cached("build");
    a.write_all(&[("src/main.rs", "fn main() {}")])
        .cached("build");
    a.buckal("cache gc").succeeds();
    assert_eq!(status(&a)["units"], 3);
    a.buckal("cache gc --max-variants 1").succeeds();
    assert_eq!(status(&a)["units"], 2);
    a.with("BUCKAL_CACHE_MAX_AGE", "0s")
        .buckal("cache gc")
        .succeeds();
    assert_eq!(status(&a)["size_bytes"], 0);

    a.buckal("cache gc --max-size lots")
        .exits(2)
        .says("such as `20GiB`");
    let mistaken = a.with("BUCKAL_CACHE_MAX_SIZE", "lots");
    mistaken
        .buckal("cache gc")
        .exits(2)
        .says("BUCKAL_CACHE_MAX_SIZE");
    mistaken.cached("build").says("warning");
}

#[test]
fn gc_runs_by_itself() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app().with("BUCKAL_CACHE_MAX_SIZE", "100KB");
    a.cached("build").says("Saved 2 units");
    assert!(status(&a)["size_bytes"].as_u64().unwrap() <= 100_000);
}

/// The store is what commit 04de615 saved for this workspace after `cargo check`, with one artifact.
#[test]
fn a_store_from_before_the_watcher_opens_verifies_and_is_collected() {
    let sandbox = Sandbox::isolated();
    let released = Utf8Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cache/released-store");
    sandbox.tree("cache/store-v1").copy_from(&released);
    let a = sandbox.repository(&[
        ("Cargo.toml", &manifest("app", "")),
        ("src/lib.rs", "pub const N: u8 = 1;"),
    ]);
    let counts = || ["units", "folders", "blobs"].map(|it| status(&a)[it].as_u64().unwrap());
    a.buckal("cache verify").succeeds();
    a.buckal("cache gc").succeeds();
    assert_eq!(counts(), [1, 1, 6]);

    // Nothing says what its unit read.
    a.cached("check").builds(&["app"]).never_says("warning");
    a.worktree("b").cached("check").builds(&[]);
    a.buckal("cache gc --max-age 0s").succeeds();
    assert_eq!(counts(), [0, 0, 0]);
}
