//! `node_modules` and `[[cache.artifacts]]`, in repositories with no Rust in them.
//!
//! A script stands in for the package manager, which the cache never runs.

use std::os::unix::fs::MetadataExt;

use buckal_tests::{Sandbox, Tree};

/// Makes what a manager would: a package, a relative and an absolute link, a shim and a receipt.
const INSTALL: &str = r#"mkdir -p node_modules/tool node_modules/.bin node_modules/empty
    printf '#!/bin/sh\necho tool works\n' > node_modules/tool/run; chmod 750 node_modules/tool/run
    ln -s ../tool/run node_modules/.bin/tool; ln -s "$PWD/packages/own" node_modules/own
    echo "$PWD/node_modules" > node_modules/.bin/shim
    mkdir -p packages/own/node_modules; echo nested > packages/own/node_modules/file
    touch node_modules/.package-lock.json"#;

fn web_project(sandbox: &Sandbox, lockfile: &str) -> Tree {
    sandbox.install("node", "echo v20");
    sandbox.install("install", INSTALL);
    sandbox.repository(&[
        (&format!("web/{lockfile}"), "locked"),
        ("web/packages/own/package.json", "{}"),
        ("dist/package-lock.json", "passed over"),
    ])
}

/// Lets the clock of the filesystem move on, and the leeway after a receipt pass.
pub fn pause() {
    std::thread::sleep(std::time::Duration::from_millis(60));
}

fn install(tree: &Tree) {
    tree.run("sh", &["-ec", "cd web; install"]).succeeds();
}

#[test]
fn node_modules_comes_back_working_for_every_manager() {
    for lockfile in [
        "package-lock.json",
        "yarn.lock",
        "pnpm-lock.yaml",
        "bun.lock",
    ] {
        let sandbox = Sandbox::isolated();
        let a = web_project(&sandbox, lockfile);
        install(&a);
        a.write_all(&[("web/node_modules/.cache/bundle", "")]);
        a.buckal("cache save")
            .succeeds()
            .says("Saved `web/node_modules`");
        a.remove("web/node_modules");
        let added = a.buckal("worktree add ../b").succeeds();
        added.says("Restored `web/node_modules`").never_says("dist");

        let web = sandbox.tree("b/web");
        let modules = web.root.join("node_modules");
        web.run(modules.join(".bin/tool").as_str(), &[])
            .prints("tool works");
        assert!(modules.join(".bin/tool").is_symlink() && modules.join("empty").is_dir());
        assert_eq!(
            modules.join("tool/run").metadata().unwrap().mode() & 0o777,
            0o750
        );
        assert_eq!(
            modules.join("own").read_link_utf8().unwrap(),
            web.root.join("packages/own")
        );
        assert_eq!(web.read("node_modules/.bin/shim").trim(), modules);
        assert_eq!(web.read("packages/own/node_modules/file"), "nested\n");
        assert!(!web.exists("node_modules/.cache"));
        a.tree("b").git("status --porcelain").prints("");
    }
}

#[test]
fn the_key_is_the_lockfile_and_nodes_version() {
    let sandbox = Sandbox::isolated();
    let a = web_project(&sandbox, "yarn.lock");
    install(&a);
    a.buckal("cache save").succeeds();
    let b = a.worktree("b");
    b.write_all(&[("web/yarn.lock", "other")]);
    b.buckal("-v worktree prepare")
        .succeeds()
        .says("its key differs");
    assert!(!b.exists("web/node_modules"));
    a.remove("web/node_modules");
    sandbox.install("node", "echo v22");
    a.buckal("worktree add ../c")
        .succeeds()
        .says("not in the cache");
    assert!(!a.exists("../c/web/node_modules"));
}

#[test]
fn an_edit_shows_in_no_other_worktree_and_not_in_the_store() {
    let sandbox = Sandbox::isolated();
    let a = web_project(&sandbox, "package-lock.json");
    install(&a);
    a.buckal("worktree add ../b")
        .succeeds()
        .says("Seeded `web/node_modules`");
    a.buckal("worktree add ../c")
        .succeeds()
        .says("Restored `web/node_modules`");
    let file = "web/node_modules/tool/run";
    let original = a.read(file);
    let c = a.tree("c");
    c.write_all(&[(file, "edited")])
        .buckal("worktree prepare")
        .succeeds();
    assert_eq!(c.read(file), "edited");
    a.buckal("worktree add ../d").succeeds();
    for name in ["a", "b", "d"] {
        assert_eq!(a.tree(name).read(file), original);
    }
    a.buckal("cache verify").succeeds();
}

#[test]
fn an_install_that_is_stale_or_edited_is_neither_seeded_nor_saved() {
    let cases = [
        ("web/yarn.lock", "older than the files of its key"),
        ("web/node_modules/tool/run", "changed after the install"),
    ];
    for (file, reason) in cases {
        let sandbox = Sandbox::isolated();
        let a = web_project(&sandbox, "yarn.lock");
        install(&a);
        pause();
        a.write_all(&[(file, "changed")]).commit();
        a.buckal("cache save").succeeds().says(reason);
        a.buckal("-v worktree add ../b").succeeds().says(reason);
        assert!(!a.exists("../b/web/node_modules"));
    }
}

#[test]
fn a_damaged_blob_leaves_no_half_of_a_folder() {
    let sandbox = Sandbox::isolated();
    let a = web_project(&sandbox, "yarn.lock");
    install(&a);
    a.buckal("cache save").succeeds();
    fs_err::write(&sandbox.blobs()[0], "damage").unwrap();
    let b = a.worktree("b");
    b.buckal("cache restore")
        .succeeds()
        .says("warning: cannot restore");
    b.git("status --porcelain --ignored").prints("");
    a.buckal("cache save").succeeds().says("Saved");
    b.buckal("cache restore").succeeds().says("Restored");
}

const ARTIFACT: &str = r#"
[[cache.artifacts]]
name = "site"
key_files = ["pages"]
key_commands = ["generator"]
paths = ["public/site"]

[worktree]
init = "test -d public/site || { mkdir -p public/site; cat pages/* > public/site/all; echo made; }"
"#;

#[test]
fn an_artifact_follows_its_files_and_commands() {
    let sandbox = Sandbox::isolated();
    sandbox.install("generator", "echo 1 >&2");
    let a = sandbox.repository(&[("buckal.toml", ARTIFACT), ("pages/one", "1")]);
    a.buckal("worktree add ../b")
        .succeeds()
        .says("Saved `site`");
    a.worktree("c")
        .buckal("worktree prepare")
        .prints("")
        .says("Restored `site`");
    assert_eq!(a.read("../c/public/site/all"), "1");

    let d = a.worktree("d");
    d.write_all(&[("pages/two", "2")])
        .buckal("worktree prepare")
        .prints("made");
    assert_eq!(d.read("public/site/all"), "12");
    sandbox.install("generator", "echo 2 >&2");
    a.worktree("e").buckal("worktree prepare").prints("made");
    sandbox.install("generator", "exit 1");
    let run = a
        .worktree("f")
        .buckal("worktree prepare")
        .succeeds()
        .prints("made");
    run.says("its key command `generator` failed");
}

#[test]
fn an_artifacts_paths_may_not_leave_the_project() {
    let sandbox = Sandbox::isolated();
    sandbox.install("generator", "");
    let a = sandbox.repository(&[("buckal.toml", ARTIFACT), ("pages/one", "1")]);
    a.buckal("worktree add ../b")
        .succeeds()
        .says("Saved `site`");
    sandbox.tree("outside").write_all(&[("kept", "")]);
    a.run("ln", &["-s", "../outside", "public"]).succeeds();
    a.buckal("cache restore")
        .succeeds()
        .says("leaves the project through a symlink");
    assert!(!a.exists("../outside/site"));

    for path in ["../outside", "/outside", ".git/hooks", "."] {
        a.write_all(&[(
            "buckal.toml",
            &ARTIFACT.replace("\"public/site\"", &format!("{path:?}")),
        )]);
        a.buckal("cache save")
            .exits(2)
            .says("buckal.toml")
            .says(path);
    }
}
