//! `cache cargo`, `cache restore` and `cache save`.

use std::process::Stdio;

use buckal_tests::{Sandbox, manifest, wait_until};

#[test]
fn each_command_profile_and_target_is_reused() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app_with(&[
        (
            "build.rs",
            "fn main() { println!(\"cargo:rustc-env=FROM=script\"); }",
        ),
        ("src/lib.rs", "pub const VALUE: &str = env!(\"FROM\");"),
    ]);
    let rest = "[dependencies]\ndep = \"1\"\n[profile.tuned]\ninherits = \"release\"\nlto = true";
    a.write_all(&[
        ("Cargo.toml", &manifest("app", rest)),
        ("examples/shown.rs", "fn main() {}"),
    ]);
    a.commit();
    let version = a.cargo("-vV").printed();
    let host = version
        .lines()
        .find_map(|it| it.strip_prefix("host: "))
        .unwrap();
    let targeted = format!("run --target {host}");
    let lines = [
        "build",
        "check",
        "test",
        "clippy -- -D warnings",
        "run --profile tuned",
        &targeted,
    ];
    let b = a.worktree("b");
    for line in lines {
        assert!(a.cached(line).built().contains(&"app") || line == "test");
        let run = b.cached(line).builds(&[]);
        assert!(!line.starts_with("run") || run.printed() == "script");
    }
}

#[test]
fn output_warnings_and_exit_codes_are_cargos() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app();
    let main = r#"fn main() {
        let unused = 1;
        println!("{:?}", std::env::args().skip(1).collect::<Vec<_>>());
        std::process::exit(42);
    }"#;
    a.write_all(&[("src/main.rs", main)]).commit();
    a.buckal("cache cargo run").exits(42);
    let b = a.worktree("b");
    let run = b
        .buckal("cache cargo run -- -v --help")
        .exits(42)
        .builds(&[]);
    let run = run.prints(r#"["-v", "--help"]"#).says("unused variable");
    assert_eq!(
        run.stderr
            .matches("Restored 2 of 2 units from the cache")
            .count(),
        1
    );
    a.worktree("c")
        .buckal("cache cargo build -q")
        .succeeds()
        .never_says("Restored");

    b.buckal("cache cargo -q build")
        .succeeds()
        .never_says("Finished");

    b.buckal("cache cargo build --no-such-flag")
        .exits(1)
        .says("--no-such-flag");
    assert!(
        b.buckal("cache cargo tree")
            .succeeds()
            .printed()
            .contains("dep v1.0.0")
    );
    sandbox
        .tree("home")
        .buckal("cache cargo build")
        .exits(101)
        .says("could not find");
    b.buckal("cache restore publish")
        .exits(2)
        .says("are cached");
}

#[test]
fn a_failed_build_still_saves_its_dependencies() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app();
    a.write_all(&[("src/main.rs", "fn main() { broken }")]);
    a.buckal("cache cargo build").exits(101).says("broken");
    a.worktree("b").cached("run").prints("one").builds(&["app"]);
    a.git("checkout .").succeeds();
    a.cached("run")
        .prints("one")
        .builds(&[])
        .never_says("broken");
}

#[test]
fn a_signal_reaches_the_program_and_the_build_is_saved() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app();
    let main = r#"fn main() {
        std::fs::write("../started", "").unwrap();
        std::thread::sleep(std::time::Duration::from_secs(60));
    }"#;
    a.write_all(&[("src/main.rs", main)]).commit();
    let mut command = a.buckal_command("cache cargo run");
    let mut child = command.stderr(Stdio::null()).spawn().unwrap();
    wait_until(|| a.exists("../started"));
    a.run("sh", &["-c", &format!("kill {}", child.id())])
        .succeeds();
    assert_eq!(child.wait().unwrap().code(), Some(128 + 15));
    a.worktree("b").cached("build").builds(&[]);
}

#[test]
fn the_halves_serve_a_fresh_clone_that_has_downloaded_nothing() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app();
    a.buckal("cache restore").succeeds();
    a.cargo("build --release").succeeds();
    a.buckal("cache save").succeeds().says("Saved 2 new units");
    a.buckal("cache save").succeeds().says("Saved 0 new units");

    a.git("clone -q . ../clone").succeeds();
    sandbox.tree("home").remove(".cargo");
    let clone = a.tree("clone");
    clone.buckal("cache restore").succeeds();
    clone.cargo("run --release").prints("one").builds(&[]);
    let b = a.worktree("b");
    b.buckal("cache restore build --release")
        .succeeds()
        .says("2 of 2");
    b.cargo("run --release").prints("one").builds(&[]);
}

#[test]
fn a_build_of_unknown_history_gives_only_what_can_be_vouched_for() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app();
    a.cargo("build").succeeds();
    a.buckal("cache save").succeeds();
    a.worktree("b").cached("run").prints("one").builds(&[]);

    // Another checkout may have built it, and without debug info nothing shows which.
    let c = a.worktree("c");
    c.write("src/main.rs", "fn main() {}");
    for profile in ["dev", "release"] {
        a.remove("target");
        c.cargo(&format!(
            "build --profile {profile} --target-dir {}/target",
            a.root
        ))
        .succeeds();
        a.buckal("-v cache save")
            .succeeds()
            .says("did not see it being built");
        a.worktree(profile)
            .cached(&format!("run --profile {profile}"))
            .prints("one");
    }
}

#[test]
fn a_changed_lockfile_keeps_every_unit_that_is_still_valid() {
    let sandbox = Sandbox::isolated();
    sandbox.publish(
        "two",
        "1.0.0",
        &[("src/lib.rs", "pub const VALUE: u8 = 1;")],
    );
    let a = sandbox.app();
    let rest = "[dependencies]\ndep = \"1\"\ntwo = \"1\"\nown.path = \"own\"\n[workspace]";
    a.write_all(&[
        ("Cargo.toml", &manifest("app", rest)),
        ("src/main.rs", "fn main() { println!(\"{}\", two::VALUE); }"),
        ("own/Cargo.toml", &manifest("own", "")),
        ("own/src/lib.rs", ""),
    ]);
    a.cached("run").prints("1");
    a.commit();
    sandbox.publish(
        "two",
        "1.0.1",
        &[("src/lib.rs", "pub const VALUE: u8 = 2;")],
    );
    let b = a.worktree("b");
    b.cargo("update two").succeeds();
    b.buckal("cache restore").succeeds();
    b.cargo("run").prints("2").builds(&["app", "two"]);
}

#[test]
fn another_workspace_finds_the_dependencies_of_the_first() {
    let sandbox = Sandbox::isolated();
    sandbox.app().cached("build");
    let other = sandbox.tree("other");
    other.write_all(&[
        (
            "Cargo.toml",
            &manifest("other", "[dependencies]\ndep = \"1\""),
        ),
        ("src/main.rs", buckal_tests::PRINT_DEP),
    ]);
    other.cached("run").prints("one").builds(&["other"]);
}

#[test]
fn build_folders_may_be_anywhere() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app();
    let apart = a.with("CARGO_BUILD_BUILD_DIR", "{workspace-root}/scratch");
    apart.cached("run").prints("one");
    let b = a.worktree("b");
    let outside = sandbox.tree("");
    let line = "run --manifest-path b/Cargo.toml --target-dir elsewhere";
    outside.cached(line).prints("one").builds(&[]);
    assert!(!b.exists("target"));

    // Another checkout could have built what lies in a folder outside this one.
    b.write_all(&[("src/main.rs", "fn main() {}")]);
    outside
        .with("BUCKAL_WATCH", "off")
        .cached(line)
        .says("other checkouts may share the build folder");
}

#[test]
fn the_layout_with_a_folder_for_each_unit_works_too() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app_with(&[
        (
            "build.rs",
            "fn main() { println!(\"cargo:rustc-env=FROM=script\"); }",
        ),
        ("src/lib.rs", "pub const VALUE: &str = env!(\"FROM\");"),
    ]);
    let a = a.with("RUSTC_BOOTSTRAP", "1");
    let line = "run -Zbuild-dir-new-layout";
    a.cached(line).prints("script").says("Saved 4 units");
    assert!(a.exists("target/debug/build/dep"));
    a.worktree("b").cached(line).prints("script").builds(&[]);
}

#[test]
fn an_unknown_layout_is_said_once_and_cargo_still_runs() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app();
    // A Cargo that keeps its units somewhere else.
    let real = env!("CARGO");
    let script = format!(
        "case \"$*\" in *--target-dir*) echo '   Compiling app' >&2; exit 101;; esac; exec {real} \"$@\""
    );
    sandbox.install("cargo", &script);
    a.cached("run").prints("one").says("does not know");
    a.cached("run").prints("one").never_says("warning");
    assert!(sandbox.blobs().is_empty());
}

#[test]
fn a_dynamic_library_is_reused() {
    let sandbox = Sandbox::isolated();
    let package = manifest("plug-in", "[lib]\ncrate-type = [\"cdylib\", \"rlib\"]");
    let a = sandbox.repository(&[
        ("Cargo.toml", &package),
        ("src/lib.rs", "pub const VALUE: u8 = 3;"),
        (
            "src/main.rs",
            "fn main() { println!(\"{}\", plug_in::VALUE); }",
        ),
    ]);
    a.cached("run");
    let b = a.worktree("b");
    b.cached("run").prints("3").builds(&[]);
    assert!(b.exists(&format!(
        "target/debug/libplug_in{}",
        std::env::consts::DLL_SUFFIX
    )));
}

#[test]
fn clippy_follows_its_settings() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app();
    a.write_all(&[
        ("clippy.toml", "disallowed-names = [\"other\"]"),
        (
            "src/main.rs",
            "fn main() { let thing = 1; println!(\"{thing}\"); }",
        ),
    ]);
    a.commit();
    let line = "clippy -- -D warnings";
    a.cached(line);
    a.worktree("b").cached(line).builds(&[]);
    let c = a.worktree("c");
    c.write_all(&[("clippy.toml", "disallowed-names = [\"thing\"]")]);
    c.buckal(&format!("cache cargo {line}"))
        .exits(101)
        .says("disallowed");
}
