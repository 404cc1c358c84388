//! Sharing, races, kills and damage cost a rebuild at most.

use std::os::unix::fs::MetadataExt;
use std::process::Stdio;
use std::sync::atomic::{AtomicBool, Ordering};

use camino::{Utf8Path, Utf8PathBuf};

use buckal_tests::{Sandbox, Tree, files_below, wait_until};

/// An app whose dependency's script writes many files, in place, and prints their count.
fn app_with_outputs(sandbox: &Sandbox, count: usize) -> Tree {
    let script = format!(
        r#"fn main() {{
            println!("cargo:rerun-if-env-changed=mode");
            let (out, mode) = (std::env::var("OUT_DIR").unwrap(), std::env::var("mode").unwrap_or_default());
            let mut list = String::new();
            for index in 0..{count} {{
                std::fs::write(format!("{{out}}/{{index}}.rlib"), format!("{{index}}{{mode}}")).unwrap();
                list += &format!("include_str!(\"{{index}}.rlib\"),");
            }}
            std::fs::write(format!("{{out}}/list.rs"), format!("[{{list}}].len()")).unwrap();
        }}"#
    );
    let library = "pub const VALUE: usize = include!(concat!(env!(\"OUT_DIR\"), \"/list.rs\"));";
    sandbox.app_with(&[("build.rs", &script), ("src/lib.rs", library)])
}

fn snapshot(folder: &Utf8Path) -> Vec<(Utf8PathBuf, Vec<u8>, std::time::SystemTime)> {
    let files = files_below(folder).into_iter().map(|path| {
        let modified = path.metadata().unwrap().modified().unwrap();
        (path.clone(), fs_err::read(path).unwrap(), modified)
    });
    files.collect()
}

#[test]
fn a_build_in_one_worktree_changes_no_byte_of_another_or_of_the_store() {
    let sandbox = Sandbox::isolated();
    let a = app_with_outputs(&sandbox, 3);
    a.cached("build");
    a.cached("check");
    let (b, c) = (a.worktree("b"), a.worktree("c"));
    for tree in [&b, &c] {
        tree.buckal("cache restore").succeeds();
        tree.cargo("run").prints("3").builds(&[]);
    }
    for file in files_below(&b.root.join("target")) {
        let is_library =
            file.parent().unwrap().ends_with("deps") && file.as_str().contains("libdep-");
        let links = file.metadata().unwrap().nlink();
        // Cargo itself gives a program a second name.
        assert!(is_library || links <= 2, "{file} has {links} names");
    }
    let watched = [a.root.clone(), b.root.clone(), sandbox.top.join("cache")];
    let before = watched.each_ref().map(|folder| snapshot(folder));
    let changed = c.with("mode", "changed");
    changed.cargo("run").prints("3").builds(&["app", "dep"]);
    changed.cargo("check").succeeds().builds(&["app", "dep"]);
    c.cargo("clean").succeeds();
    assert!(before == watched.each_ref().map(|folder| snapshot(folder)));
}

#[test]
fn eight_builds_at_once_beside_gc_all_succeed() {
    let sandbox = Sandbox::isolated();
    let a = app_with_outputs(&sandbox, 3);
    a.cached("build");
    // Two builds share each of the first two trees.
    let trees: Vec<_> = (0..6).map(|it| a.worktree(&format!("tree-{it}"))).collect();
    let done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let collector = scope.spawn(|| {
            for limit in ["20GiB", "5MB", "0"].iter().cycle() {
                a.buckal(&format!("cache gc --max-size {limit}")).succeeds();
                if done.load(Ordering::SeqCst) {
                    break;
                }
                std::thread::sleep(std::time::Duration::from_millis(300));
            }
        });
        let builds = trees.iter().cycle().take(8);
        let builds = builds.map(|tree| scope.spawn(|| tree.buckal("cache cargo run")));
        let builds: Vec<_> = builds.collect();
        let runs: Vec<_> = builds.into_iter().map(|build| build.join()).collect();
        done.store(true, Ordering::SeqCst);
        collector.join().unwrap();
        for run in runs {
            run.unwrap().succeeds().prints("3").never_says("warning");
        }
    });
    a.buckal("cache verify").succeeds();
}

/// Kills a command as soon as it has begun to write, and returns whether it was still running.
fn kill_when(tree: &Tree, line: &str, has_begun: impl Fn() -> bool) -> bool {
    let mut child = tree
        .buckal_command(line)
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    wait_until(has_begun);
    child.kill().unwrap();
    child.wait().unwrap().code().is_none()
}

#[test]
fn a_killed_save_or_restore_costs_only_a_rebuild() {
    let sandbox = Sandbox::isolated();
    let a = app_with_outputs(&sandbox, 1000);
    a.cargo("build").succeeds();
    let was_killed = (0..10).any(|_| {
        a.buckal("cache clear").succeeds();
        kill_when(&a, "cache save", || sandbox.blobs().len() > 30)
    });
    assert!(was_killed);
    a.worktree("b").cached("run").prints("1000");
    a.buckal("cache verify").succeeds();

    for (name, line) in [("plain", None), ("cached", Some("run"))] {
        let mut trees = (0..10).map(|attempt| a.worktree(&format!("{name}-{attempt}")));
        let tree = trees.find(|tree| {
            let has_begun = || files_below(&tree.root.join("target")).len() > 30;
            kill_when(tree, "cache restore", has_begun)
        });
        let tree = tree.expect("every restore finished before it could be killed");
        let run = line.map_or_else(|| tree.cargo("run"), |line| tree.cached(line));
        run.prints("1000");
    }
    a.buckal("cache verify").succeeds();
}

#[test]
fn damaged_blobs_cost_a_warning_and_are_replaced() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app();
    a.cached("build");
    let is_library = |bytes: &[u8]| bytes.starts_with(b"!<arch>");
    let cut: fn(&mut Vec<u8>) = |bytes| bytes.truncate(bytes.len() / 2);
    let flip: fn(&mut Vec<u8>) = |bytes| *bytes.last_mut().unwrap() ^= 1;
    for (name, damage, only_libraries) in [("cut", cut, false), ("flipped", flip, true)] {
        for blob in sandbox.blobs() {
            let mut bytes = fs_err::read(&blob).unwrap();
            if is_library(&bytes) || !only_libraries {
                let time = blob.metadata().unwrap().modified().unwrap();
                damage(&mut bytes);
                fs_err::remove_file(&blob).unwrap();
                fs_err::write(&blob, bytes).unwrap();
                fs_err::File::open(&blob)
                    .unwrap()
                    .file()
                    .set_modified(time)
                    .unwrap();
            }
        }
        let run = a.worktree(name).cached("run").prints("one");
        run.says("warning: cannot restore").builds(&["app", "dep"]);
        let healed = a.worktree(&format!("{name}-healed"));
        healed.cached("run").prints("one").builds(&[]);
    }
}

#[test]
fn a_blob_that_is_cut_under_a_worktree_costs_it_only_a_rebuild() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app();
    a.cached("build");
    let b = a.worktree("b");
    b.cached("build").builds(&[]);
    for blob in sandbox.blobs() {
        fs_err::write(blob, "").unwrap();
    }
    b.write_all(&[(
        "src/main.rs",
        "fn main() { println!(\"{}!\", dep::VALUE); }",
    )]);
    b.cached("run").prints("one!");
}

#[test]
fn a_store_that_cannot_be_used_costs_a_warning() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app();
    sandbox
        .tree("")
        .write_all(&[("file", ""), ("full/store-v1/blobs", "")]);
    let blocked = a.with("BUCKAL_CACHE_DIR", sandbox.top.join("file/cache").as_str());
    blocked
        .cached("run")
        .prints("one")
        .says("warning: building without the cache");
    blocked.buckal("cache restore").succeeds().says("warning");
    blocked.buckal("cache save").succeeds().says("warning");
    blocked
        .buckal("cache status")
        .exits(2)
        .says("BUCKAL_CACHE_DIR");
    let full = a.with("BUCKAL_CACHE_DIR", sandbox.top.join("full").as_str());
    full.cached("run")
        .prints("one")
        .says("warning: cannot save");
}

#[test]
fn a_restore_waits_for_cargos_lock() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app();
    a.cached("build");
    let b = a.worktree("b");
    b.write_all(&[("target/debug/.cargo-lock", "")]);
    let lock = fs_err::File::open(b.root.join("target/debug/.cargo-lock")).unwrap();
    lock.lock().unwrap();
    let log = fs_err::File::create(sandbox.top.join("log")).unwrap();
    let mut restore = b.buckal_command("cache restore");
    let mut child = restore.stderr(log.into_file()).spawn().unwrap();
    wait_until(|| b.read("../log").contains("Blocking"));
    assert!(!b.exists("target/debug/deps"));
    lock.unlock().unwrap();
    assert!(child.wait().unwrap().success());
    b.cargo("run").prints("one").builds(&[]);
}
