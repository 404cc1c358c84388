//! A unit whose real inputs are unchanged is reused, and a miss is explained.

use crate::undeclared::can_watch;
use buckal_tests::{Sandbox, Tree, manifest};

const DERIVE: &str = "use proc_macro::TokenStream;
    #[proc_macro_derive(Nothing)] pub fn nothing(_: TokenStream) -> TokenStream { TokenStream::new() }";
const WATCHFUL_SCRIPT: &str = r#"fn main() { println!("cargo:rerun-if-changed=build.rs"); }"#;

/// `app` stands on `model`, which has this script and uses a derive macro.
fn members(sandbox: &Sandbox, script: &str) -> Tree {
    sandbox.repository(&[
        (
            "Cargo.toml",
            "[workspace]\nmembers = [\"app\"]\nresolver = \"2\"",
        ),
        (
            "derive/Cargo.toml",
            &manifest("derive", "[lib]\nproc-macro = true"),
        ),
        ("derive/src/lib.rs", DERIVE),
        (
            "model/Cargo.toml",
            &manifest("model", "[dependencies]\nderive.path = \"../derive\""),
        ),
        ("model/build.rs", script),
        (
            "model/src/lib.rs",
            "#[derive(derive::Nothing)] pub struct Item; pub const N: u8 = 1;",
        ),
        (
            "app/Cargo.toml",
            &manifest("app", "[dependencies]\nmodel.path = \"../model\""),
        ),
        (
            "app/src/main.rs",
            "fn main() { println!(\"{}\", model::N); }",
        ),
    ])
}

#[test]
fn unread_files_and_another_commit_cost_nothing() {
    for (switch, script) in [
        ("on", WATCHFUL_SCRIPT),
        ("on", "fn main() {}"),
        ("off", "fn main() {}"),
    ] {
        let sandbox = Sandbox::isolated();
        let a = members(&sandbox, script).with("BUCKAL_WATCH", switch);
        a.write(".env", "PORT=1");
        a.cached("run").prints("1");
        a.write_all(&[
            (".env", "PORT=2"),
            ("README.md", ""),
            ("model/README.md", ""),
        ]);
        a.commit();
        a.buckal("worktree add ../b").succeeds();
        let b = a.tree("b");
        b.cargo("run").prints("1").builds(&[]);
        b.append("app/src/main.rs", "// edited");
        b.cargo("run").prints("1").builds(&["app"]);
    }
}

#[test]
fn switching_back_compiles_nothing() {
    for switch in ["on", "off"] {
        let sandbox = Sandbox::isolated();
        let a = members(&sandbox, "fn main() {}").with("BUCKAL_WATCH", switch);
        a.cached("run").prints("1");
        a.git("checkout -qb topic").succeeds();
        a.replace("model/src/lib.rs", "= 1", "= 2");
        a.commit();
        a.cached("run").prints("2").builds(&["app", "model"]);
        for (branch, printed) in [("main", "1"), ("topic", "2")] {
            a.git(&format!("checkout -q {branch}")).succeeds();
            a.cached("run").prints(printed).builds(&[]);
            a.cargo("run").prints(printed).builds(&[]);
        }
    }
}

#[test]
fn a_checkout_that_plain_cargo_has_built_gives_a_warm_worktree() {
    for plain in ["build", "check"] {
        let sandbox = Sandbox::isolated();
        let a = members(&sandbox, WATCHFUL_SCRIPT);
        if !can_watch(&a) {
            return;
        }
        a.cargo(plain).succeeds();
        a.cached("build");
        a.cached("build").builds(&[]);
        a.worktree("b").cached("run").prints("1").builds(&[]);
    }
}

#[test]
fn aliases_and_nextest_are_cached() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app();
    a.write(".cargo/config.toml", "[alias]\nall = \"t --workspace\"");
    a.commit();
    a.cached("all").builds(&["app", "dep"]);
    a.worktree("b").cached("all").builds(&[]);
    sandbox.install("cargo-nextest", "exec \"$CARGO\" test --no-run --workspace");
    let line = "nextest run --workspace --profile ci --no-fail-fast";
    a.worktree("c")
        .cached(line)
        .builds(&[])
        .says("Cache 2 hits");
}

#[test]
fn a_read_only_store_is_restored_from() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app();
    a.cached("build");
    // Modes would not stop root.
    let cache = sandbox.tree("cache");
    cache.remove("store-v1/tmp");
    cache.write("store-v1/tmp", "");
    let before = sandbox.blobs();
    let b = a.worktree("b");
    b.cached("run")
        .prints("one")
        .builds(&[])
        .never_says("warning");
    b.cached("check")
        .builds(&["app", "dep"])
        .never_says("warning");
    a.buckal("worktree add ../c")
        .succeeds()
        .never_says("warning");
    a.tree("c").cargo("run").prints("one").builds(&[]);
    assert_eq!(sandbox.blobs(), before);
}

#[test]
fn each_build_is_summed_up_and_its_misses_are_explained() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app_with(&[("src/lib.rs", "pub const VALUE: &str = env!(\"FLAVOUR\");")]);
    let a = a.with("FLAVOUR", "sweet");
    let ends_with = |tree: &Tree, counts: &str| {
        let said = tree.buckal("cache cargo build").succeeds().stderr;
        let last = said.lines().last().unwrap().trim();
        assert!(
            last.starts_with(counts) && last.ends_with("s of compiling saved"),
            "{said}"
        );
    };
    a.buckal("cache why").succeeds().says("no miss");
    ends_with(&a, "Cache 0 hits, 2 misses");
    let b = a.worktree("b");
    b.append("src/main.rs", "// edited");
    ends_with(&b, "Cache 1 hit, 1 miss,");
    ends_with(&b, "Cache 0 hits, 0 misses");
    b.buckal("cache why")
        .prints("app (bin `app`): `src/main.rs` differs");
    ends_with(&b.with("FLAVOUR", "sour"), "Cache 0 hits, 2 misses");
    b.buckal("cache why dep")
        .prints("dep (library): the variable `FLAVOUR` differs");
}

#[test]
fn status_says_why_inputs_are_guessed() {
    let sandbox = Sandbox::isolated();
    let status = sandbox
        .with("BUCKAL_WATCH", "off")
        .buckal("cache status")
        .printed();
    assert!(status.contains("inputs   guessed: "), "{status}");
    assert!(!can_watch(&sandbox.with("RUSTC_WRAPPER", "sccache")));
}
