//! `worktree add` and `worktree prepare`.

use buckal_tests::{PRINT_DEP, Sandbox, manifest};

#[test]
fn add_restores_runs_init_saves_and_runs_setup() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app();
    let settings = "[worktree]\nsccache = false\ninit = \"cargo build\"\n\
                    setup = \"target/debug/app >> ../log\"";
    a.write_all(&[("buckal.toml", settings)]).commit();
    for line in ["cache restore", "cache save", "cache cargo tree"] {
        a.buckal(line).succeeds().never_says("init");
    }
    assert!(!a.exists("../log"));

    let first = a
        .buckal("worktree add -b topic ../b")
        .succeeds()
        .builds(&["app", "dep"]);
    first
        .says("Running init: cargo build")
        .says("Saved 2 new units");
    assert_eq!(a.tree("b").git("branch --show-current").printed(), "topic");
    a.buckal("worktree add --detach ../c topic")
        .succeeds()
        .builds(&[]);
    a.worktree("d");
    a.buckal("-q worktree prepare ../d")
        .succeeds()
        .builds(&[])
        .says("setup: target/debug/app");
    assert_eq!(a.read("../log"), "one\none\none\n");
}

#[test]
fn failures_are_passed_on_and_the_tree_is_kept() {
    let sandbox = Sandbox::isolated();
    let settings = "[worktree]\ninit = \"\"\"\nfalse\ntouch late\n\"\"\"\nsetup = \"touch set-up\"";
    let a = sandbox.repository(&[("buckal.toml", settings)]);
    a.buckal("worktree add ../b no-such-commit")
        .exits(128)
        .says("no-such-commit");
    let run = a.buckal("worktree add ../b").exits(2);
    run.says("the `init` script failed")
        .says("worktree prepare");
    let b = a.tree("b");
    assert!(b.exists("buckal.toml") && !b.exists("late") && !b.exists("set-up"));
    a.buckal("worktree add -q ../c")
        .exits(2)
        .never_says("Preparing");
    a.buckal("worktree prepare ../nowhere")
        .exits(2)
        .says("no folder at");
}

#[test]
fn a_workspace_in_a_subfolder_is_seeded_unless_a_build_holds_the_lock() {
    let sandbox = Sandbox::isolated();
    sandbox.publish(
        "dep",
        "1.0.0",
        &[("src/lib.rs", "pub const VALUE: u8 = 1;")],
    );
    let server = sandbox.tree("a/server");
    let package = manifest("app", "[dependencies]\ndep = \"1\"");
    server.write_all(&[("Cargo.toml", &package), ("src/main.rs", PRINT_DEP)]);
    server.cargo("build").succeeds();
    let broken = [
        ("vendor/x/Cargo.toml", "not TOML"),
        ("vendor/x/Cargo.lock", ""),
    ];
    let a = sandbox.repository(&broken);

    let lock = fs_err::File::open(server.root.join("target/debug/.cargo-lock")).unwrap();
    lock.lock().unwrap();
    a.buckal("-v worktree add ../b")
        .succeeds()
        .says("a build is running there");
    assert!(!a.exists("../b/server/target"));
    lock.unlock().unwrap();
    let run = a
        .buckal("worktree add ../c")
        .succeeds()
        .says("Seeding 2 units");
    run.says("for `server`").never_says("warning");
    sandbox
        .tree("c/server")
        .cargo("run")
        .prints("1")
        .builds(&[]);
}

#[test]
fn scripts_get_sccache_unless_it_is_off_or_a_wrapper_is_set() {
    let sandbox = Sandbox::isolated();
    sandbox.install("sccache", "exec \"$@\"");
    let settings = "[worktree]\ninit = 'echo \"<$RUSTC_WRAPPER>\"'\n";
    let a = sandbox.repository(&[("buckal.toml", settings)]);
    a.buckal("worktree prepare")
        .prints(&format!("<{}/bin/sccache>", sandbox.top));
    a.with("RUSTC_WRAPPER", "own")
        .buckal("worktree prepare")
        .prints("<own>");
    a.write_all(&[(".cargo/config.toml", "build.rustc-wrapper = \"own\"")]);
    a.buckal("worktree prepare").prints("<>");
    a.remove(".cargo");
    a.write_all(&[("buckal.toml", &format!("{settings}sccache = false"))]);
    a.buckal("worktree prepare").prints("<>");
}

#[test]
fn rustup_chooses_again_for_the_new_tree_unless_the_user_chose() {
    let sandbox = Sandbox::isolated();
    let settings = "[worktree]\ninit = 'echo \"<$RUSTUP_TOOLCHAIN>\"'\n";
    let a = sandbox.repository(&[("buckal.toml", settings)]);
    a.worktree("b");
    for (source, printed) in [("toolchain-file", "<>"), ("cli", "<old>")] {
        let a = a
            .with("RUSTUP_TOOLCHAIN", "old")
            .with("RUSTUP_TOOLCHAIN_SOURCE", source);
        a.buckal("worktree prepare ../b").prints(printed);
    }
}

#[test]
fn a_settings_file_without_the_caches_tables_does_not_hide_the_roots() {
    let sandbox = Sandbox::isolated();
    sandbox.repository(&[
        ("buckal.toml", "[worktree]\ninit = 'echo root'"),
        ("vendored/buckal.toml", "vendor = true"),
        ("own/buckal.toml", "[worktree]\ninit = 'echo own'"),
    ]);
    for (folder, printed) in [("a/vendored", "root"), ("a/own", "own")] {
        sandbox
            .tree(folder)
            .buckal("worktree prepare")
            .succeeds()
            .prints(printed);
    }
}

#[test]
fn a_hooks_repository_reaches_neither_git_nor_the_scripts() {
    let sandbox = Sandbox::isolated();
    let settings = "[worktree]\ninit = 'git branch --show-current'";
    let a = sandbox.repository(&[("buckal.toml", settings)]);
    let other = sandbox.tree("other");
    other
        .write_all(&[("file", "")])
        .git("init -q -b elsewhere")
        .succeeds();
    other.commit();
    let in_hook = a.with("GIT_DIR", other.root.join(".git").as_str());
    in_hook
        .buckal("worktree add -q -b topic ../b")
        .succeeds()
        .prints("topic");
    other.git("branch --list topic").prints("");
}
