//! `cache status`, `verify`, `gc` and `clear`.

use buckal_tests::{Sandbox, Tree};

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
