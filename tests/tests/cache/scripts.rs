//! The variants of a build script, side by side.

use buckal_tests::{Sandbox, Tree, manifest};

/// An app that prints what an expression was in its dependency's build script.
fn app_printing(sandbox: &Sandbox, directive: &str, expression: &str) -> Tree {
    let script = format!(
        r#"fn main() {{
            println!("cargo:{directive}");
            let out = std::env::var("OUT_DIR").unwrap();
            std::fs::write(format!("{{out}}/value.txt"), {expression}).unwrap();
        }}"#
    );
    let library =
        "pub const VALUE: &str = include_str!(concat!(env!(\"OUT_DIR\"), \"/value.txt\"));";
    sandbox.app_with(&[("build.rs", &script), ("src/lib.rs", library)])
}

/// Builds each variant in a new worktree, and then finds each of them again in another.
fn check_variants(
    a: &Tree,
    variants: [&str; 2],
    build: impl Fn(Tree, &str) -> buckal_tests::Outcome,
) {
    for (round, built) in [&["app", "dep"][..], &[]].into_iter().enumerate() {
        for variant in variants {
            let tree = a.worktree(&format!("{variant}-{round}"));
            build(tree, variant).prints(variant).builds(built);
        }
    }
}

#[test]
fn by_declared_variable() {
    let sandbox = Sandbox::isolated();
    let a = app_printing(
        &sandbox,
        "rerun-if-env-changed=mode",
        "std::env::var(\"mode\").unwrap()",
    );
    check_variants(&a, ["fast", "small"], |tree, it| {
        tree.with("mode", it).cached("run")
    });
}

#[test]
fn by_a_variable_that_the_script_does_not_declare() {
    let sandbox = Sandbox::isolated();
    let a = app_printing(
        &sandbox,
        "rerun-if-changed=build.rs",
        "std::env::var(\"MODE\").unwrap()",
    );
    check_variants(&a, ["fast", "small"], |tree, it| {
        tree.with("MODE", it).cached("run")
    });
}

#[test]
fn by_a_variable_in_cargos_settings() {
    let sandbox = Sandbox::isolated();
    let a = app_printing(
        &sandbox,
        "rerun-if-changed=build.rs",
        "std::env::var(\"mode\").unwrap()",
    );
    check_variants(&a, ["fast", "small"], |tree, it| {
        tree.cached(&format!("run --config env.mode='{it}'"))
    });
}

#[test]
fn by_feature_and_profile() {
    let sandbox = Sandbox::isolated();
    let value = "std::env::var(\"PROFILE\").unwrap() + [\"\", \"-extra\"][cfg!(feature = \"extra\") as usize]";
    let a = app_printing(&sandbox, "rerun-if-changed=build.rs", value);
    check_variants(&a, ["debug-extra", "release"], |tree, it| match it {
        "release" => tree.cached("run --release"),
        _ => tree.cached("run --features dep/extra"),
    });
}

#[test]
fn by_c_compiler() {
    let sandbox = Sandbox::isolated();
    let value =
        "std::process::Command::new(\"sh\").args([\"-c\", \"$CC\"]).output().unwrap().stdout";
    let a = app_printing(&sandbox, "rerun-if-changed=build.rs", value).with("CC", "own-cc");
    check_variants(&a, ["older", "newer"], |tree, it| {
        sandbox.install("own-cc", &format!("echo {it}"));
        tree.cached("run")
    });

    // A build from before the compiler changed must not be filed under the new one.
    sandbox.install("own-cc", "echo before");
    a.cargo("run").prints("before");
    sandbox.install("own-cc", "echo after");
    a.buckal("-v cache save")
        .succeeds()
        .says("has been replaced since");
    a.worktree("last").cached("run").prints("after");
}

#[test]
fn by_a_watched_system_file() {
    let sandbox = Sandbox::isolated();
    let header = sandbox.top.join("system/version.h");
    let value = format!("std::fs::read(\"{header}\").unwrap()");
    let a = app_printing(&sandbox, &format!("rerun-if-changed={header}"), &value);
    check_variants(&a, ["four", "five"], |tree, it| {
        sandbox.tree("system").write_all(&[("version.h", it)]);
        tree.cached("run")
    });
}

#[test]
fn an_out_dir_with_remains_of_another_run_is_not_saved() {
    let sandbox = Sandbox::isolated();
    let value = r#"{
        std::fs::write(format!("{out}/{}.part", std::env::var("mode").unwrap()), "").unwrap();
        let names = std::fs::read_dir(&out).unwrap().map(|it| it.unwrap().path());
        names.filter(|it| it.extension().unwrap() == "part").count().to_string()
    }"#;
    let a = app_printing(&sandbox, "rerun-if-env-changed=mode", value);
    a.with("mode", "first").cached("run").prints("1");
    let a = a.with("mode", "second");
    a.cached("run").prints("2").says("left from an earlier run");
    a.worktree("b").cached("run").prints("1");
}

#[test]
fn metadata_reaches_the_script_of_a_dependent() {
    let sandbox = Sandbox::isolated();
    let script = r#"fn main() {
        let out = std::env::var("OUT_DIR").unwrap();
        std::fs::write(format!("{out}/header.h"), "from the header").unwrap();
        println!("cargo:include={out}");
    }"#;
    let a = sandbox.app_with(&[
        ("Cargo.toml", &manifest("dep", "links = \"dep\"")),
        ("build.rs", script),
        ("src/lib.rs", "pub const VALUE: u8 = 0;"),
    ]);
    a.cached("build");
    a.remove("target");
    let reader = r#"fn main() {
        let header = std::env::var("DEP_DEP_INCLUDE").unwrap() + "/header.h";
        println!("cargo:rustc-env=TEXT={}", std::fs::read_to_string(header).unwrap());
    }"#;
    let b = a.worktree("b");
    b.write_all(&[
        ("build.rs", reader),
        ("src/main.rs", "fn main() { println!(env!(\"TEXT\")); }"),
    ]);
    b.cached("run").prints("from the header").builds(&["app"]);
}

#[test]
fn two_runs_with_one_fingerprint_are_both_reused() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app_with(&[
        ("build.rs", r#"fn main() { println!("cargo:rustc-env=LEVEL={}", std::env::var("OPT_LEVEL").unwrap()); }"#),
        ("src/lib.rs", "pub const VALUE: &str = env!(\"LEVEL\");"),
    ]);
    let script = r#"fn main() {
        println!("cargo:rerun-if-changed=build.rs");
        println!("cargo:rustc-env=ON_HOST={}", dep::VALUE);
    }"#;
    let rest = "[dependencies]\ndep = \"1\"\n[build-dependencies]\ndep = \"1\"";
    a.write_all(&[
        ("Cargo.toml", &manifest("app", rest)),
        ("build.rs", script),
        (
            "src/main.rs",
            r#"fn main() { println!("{} {}", env!("ON_HOST"), dep::VALUE); }"#,
        ),
    ]);
    a.commit();
    a.cached("run --release").prints("0 3");
    a.worktree("b")
        .cached("run --release")
        .prints("0 3")
        .builds(&[]);
}
