//! One test for each way in which Cargo judges a build folder that came from another checkout.

use std::time::{Duration, SystemTime};

use buckal_tests::{PRINT_DEP, Sandbox, Tree, files_below, manifest};

fn program(text: &str) -> String {
    format!("fn main() {{ println!(\"{{}}\", {text}); }}")
}

/// A repository whose one package is in `app/`.
fn nested(sandbox: &Sandbox, files: &[(&str, &str)]) -> Tree {
    let root = "[workspace]\nmembers = [\"app\"]\nresolver = \"2\"\n";
    let package = manifest("app", "");
    let base = [("Cargo.toml", root), ("app/Cargo.toml", package.as_str())];
    sandbox.repository(&[&base, files].concat())
}

#[test]
fn registry_and_git_dependencies_are_fresh() {
    let sandbox = Sandbox::isolated();
    let origin = sandbox.tree("origin");
    origin.write_all(&[
        ("Cargo.toml", &manifest("far", "")),
        ("src/lib.rs", "pub const VALUE: &str = \"first\";"),
    ]);
    origin.git("init -q").succeeds();
    origin.commit();
    let a = sandbox.app();
    let git = format!(
        "[dependencies]\ndep = \"1\"\nfar.git = \"file://{}\"",
        origin.root
    );
    let main = program("[dep::VALUE, far::VALUE].join(\" \")");
    a.write_all(&[
        ("Cargo.toml", &manifest("app", &git)),
        ("src/main.rs", &main),
    ]);
    a.cached("run")
        .prints("one first")
        .builds(&["app", "dep", "far"]);
    a.commit();
    a.worktree("b")
        .cached("run")
        .prints("one first")
        .builds(&[]);

    // Another commit has the same unit name.
    origin.write_all(&[("src/lib.rs", "pub const VALUE: &str = \"second\";")]);
    origin.commit();
    let c = a.worktree("c");
    c.cargo("update far").succeeds();
    c.cached("run").prints("one second").builds(&["app", "far"]);
    a.worktree("d")
        .cached("run")
        .prints("one first")
        .builds(&[]);
}

#[test]
fn another_cargo_home_shares_units_and_a_vendored_copy_is_read() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app();
    a.cached("run").prints("one");
    let home = sandbox.top.join("other-home");
    let b = a.worktree("b").with("CARGO_HOME", home.as_str());
    b.cached("run").prints("one").builds(&[]);

    let settings =
        "[source.crates-io]\nreplace-with = \"copy\"\n[source.copy]\ndirectory = \"vendor\"";
    a.cargo("vendor --respect-source-config").succeeds();
    a.write_all(&[
        (".cargo/config.toml", settings),
        (
            "vendor/dep/.cargo-checksum.json",
            &checksums_without_files(&a),
        ),
    ]);
    a.commit();
    a.worktree("c").cached("run").prints("one");
    let d = a.worktree("d");
    d.write_all(&[(
        "vendor/dep/src/lib.rs",
        "pub const VALUE: &str = \"patched\";",
    )]);
    d.cached("run").prints("patched");
}

fn checksums_without_files(tree: &Tree) -> String {
    let text = tree.read("vendor/dep/.cargo-checksum.json");
    let mut checksums: serde_json::Value = serde_json::from_str(&text).unwrap();
    checksums["files"] = serde_json::json!({});
    checksums.to_string()
}

#[test]
fn a_dependency_that_names_its_folder_stays_in_its_cargo_home() {
    let sandbox = Sandbox::isolated();
    let library = "pub const VALUE: &str = env!(\"CARGO_MANIFEST_DIR\");";
    let a = sandbox.app_with(&[("src/lib.rs", library)]);
    a.cached("run");
    a.worktree("b").cached("run").builds(&[]);
    let home = sandbox.top.join("other-home");
    let printed = a
        .worktree("c")
        .with("CARGO_HOME", home.as_str())
        .cached("run")
        .printed();
    assert!(printed.starts_with(home.as_str()), "{printed}");
}

#[test]
fn a_workspace_crate_is_not_stamped_fresh_over_other_sources() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app();
    a.cached("run").prints("one");
    let b = a.worktree("b");
    b.write_all(&[("src/main.rs", &program("\"b\""))]);
    b.cached("run").prints("b").builds(&["app"]).says("differs");
}

#[test]
fn sources_older_than_the_saved_build_are_still_read() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app();
    let b = a.worktree("b");
    b.run("touch", &["-t", "200001010000", "src/main.rs"])
        .succeeds();
    a.write_all(&[("src/main.rs", &program("\"a\""))]);
    a.cached("run").prints("a");
    b.cached("run").prints("one").builds(&["app"]);
}

#[test]
fn an_include_outside_the_package_is_watched_in_the_new_checkout() {
    let sandbox = Sandbox::isolated();
    let main = program("include_str!(\"../../note.txt\")");
    let a = nested(&sandbox, &[("app/src/main.rs", &main), ("note.txt", "old")]);
    a.cached("run").prints("old");
    // A space must survive each format that holds the path.
    let b = a.worktree("b with spaces");
    b.cached("run").prints("old").builds(&[]);
    a.write_all(&[("note.txt", "in a")]);
    b.cargo("run").prints("old").builds(&[]);
    b.write_all(&[("note.txt", "in b")]);
    b.cargo("run").prints("in b");
    let c = a.worktree("c");
    c.write_all(&[("note.txt", "in c")])
        .cached("run")
        .prints("in c");
}

#[test]
fn a_script_watches_files_of_the_new_checkout() {
    let by_package = r#"std::env::var("CARGO_MANIFEST_DIR").unwrap() + "/../note.txt""#;
    // Cargo hashes this one as it is.
    let absolute = r#"std::fs::canonicalize("../note.txt").unwrap().display().to_string()"#;
    for path in [r#""../note.txt""#, by_package, absolute] {
        let script = format!(
            r#"fn main() {{
                let path = {path};
                println!("cargo:rerun-if-changed={{path}}");
                println!("cargo:rustc-env=NOTE={{}}", std::fs::read_to_string(&path).unwrap());
            }}"#
        );
        let sandbox = Sandbox::isolated();
        let main = program("env!(\"NOTE\")");
        let files = [
            ("app/src/main.rs", &*main),
            ("app/build.rs", &script),
            ("note.txt", "old"),
        ];
        let a = nested(&sandbox, &files);
        a.cached("run").prints("old");
        let b = a.worktree("b");
        b.cached("run").prints("old").builds(&[]);
        b.write_all(&[("note.txt", "in b")])
            .cargo("run")
            .prints("in b");
    }
}

#[test]
fn a_baked_path_names_the_new_checkout() {
    let script = r#"fn main() {
        let out = std::env::var("OUT_DIR").unwrap();
        std::fs::write(format!("{out}/part.rs"), "1").unwrap();
        println!("cargo:rerun-if-changed=build.rs");
        println!("cargo:rustc-env=HOME_OF_APP={}", std::env::current_dir().unwrap().display());
    }"#;
    let include = "const _: u8 = include!(concat!(env!(\"OUT_DIR\"), \"/part.rs\"));";
    let names = ["CARGO_MANIFEST_DIR", "OUT_DIR", "HOME_OF_APP"];
    let programs = names.map(|name| {
        let main = include.to_owned() + &program(&format!("env!(\"{name}\")"));
        (format!("src/bin/{name}.rs"), main)
    });
    let sandbox = Sandbox::isolated();
    let a = sandbox.repository(&[
        ("Cargo.toml", &manifest("app", "")),
        ("build.rs", script),
        ("src/main.rs", "fn main() {}"),
        (
            "tests/binary.rs",
            "#[test] fn path() { println!(\"<{}\", env!(\"CARGO_BIN_EXE_app\")); }",
        ),
        (&programs[0].0, &programs[0].1),
        (&programs[1].0, &programs[1].1),
        (&programs[2].0, &programs[2].1),
    ]);
    a.cached("test --test binary");
    let b = a.worktree("b");
    let tested = b.cached("test --test binary -- --nocapture");
    assert!(
        tested.printed().contains(&format!("<{}/", b.root)),
        "{}",
        tested.printed()
    );
    for name in names {
        let printed = b.cached(&format!("run --bin {name}")).printed();
        assert!(printed.starts_with(b.root.as_str()), "{name} is {printed}");
    }
    // At its own path, each is as good as ever.
    a.remove("target");
    a.cached("test --test binary").builds(&[]);
}

#[test]
fn a_dependency_is_shared_when_it_includes_from_out_dir_and_not_when_it_names_it() {
    let script = r#"fn main() {
        let out = std::env::var("OUT_DIR").unwrap();
        std::fs::write(format!("{out}/part.rs"), "pub struct Part; pub fn part() {}").unwrap();
    }"#;
    let include = "include!(concat!(env!(\"OUT_DIR\"), \"/part.rs\"));";
    for (value, is_shared) in [("\"text\"", true), ("env!(\"OUT_DIR\")", false)] {
        let sandbox = Sandbox::isolated();
        let library = format!("{include} pub const VALUE: &str = {value};");
        let a = sandbox.app_with(&[("build.rs", script), ("src/lib.rs", &library)]);
        a.cached("run");
        let b = a.worktree("b");
        let run = b.cached("run");
        if is_shared {
            run.prints("text").builds(&[]);
        } else {
            assert!(run.printed().starts_with(b.root.as_str()), "{}", run.stdout);
        }
    }
}

#[test]
fn a_scripts_own_out_dir_is_relocated() {
    let script = r#"fn main() {
        let out = std::env::var("OUT_DIR").unwrap();
        std::fs::write(format!("{out}/seven.c"), "int seven(void) { return 7; }").unwrap();
        let steps = format!("cd '{out}' && cc -g -fPIC -c seven.c && ar rcs libseven.a seven.o");
        assert!(std::process::Command::new("sh").args(["-c", &steps]).status().unwrap().success());
        println!("cargo:rustc-link-search=native={out}");
        println!("cargo:rustc-link-lib=static:-bundle=seven");
    }"#;
    let sandbox = Sandbox::isolated();
    let library = "extern \"C\" { pub fn seven() -> i32; } pub const VALUE: u8 = 0;";
    let a = sandbox.app_with(&[("build.rs", script), ("src/lib.rs", library)]);
    a.cached("build");
    a.remove("target");
    let b = a.worktree("b");
    b.write_all(&[("src/main.rs", &program("unsafe { dep::seven() }"))]);
    b.cached("run").prints("7").builds(&["app"]);
}

#[test]
fn a_script_that_prints_or_writes_other_paths_runs_in_each_checkout() {
    let script = r#"fn main() {
        let (out, here) = (std::env::var("OUT_DIR").unwrap(), std::env::current_dir().unwrap());
        std::fs::write(format!("{out}/here.txt"), here.to_str().unwrap()).unwrap();
        println!("cargo:rustc-env=DATA={}/data", here.display());
        println!("cargo:rerun-if-changed=build.rs");
    }"#;
    let main = program(
        "concat!(env!(\"DATA\"), \" \", include_str!(concat!(env!(\"OUT_DIR\"), \"/here.txt\")))",
    );
    let sandbox = Sandbox::isolated();
    let package = manifest("app", "");
    let a = sandbox.repository(&[
        ("Cargo.toml", &package),
        ("build.rs", script),
        ("src/main.rs", &main),
    ]);
    a.cached("run");
    let b = a.worktree("b");
    let run = b.cached("run -v").prints(&format!("{0}/data {0}", b.root));
    run.says("it was built at another path");
}

#[test]
fn a_script_that_watches_nothing_is_fresh_until_its_package_changes() {
    let script = r#"fn main() {
        println!("cargo:rustc-env=NOTE={}", std::fs::read_to_string("note.txt").unwrap());
    }"#;
    let sandbox = Sandbox::isolated();
    let a = sandbox.repository(&[
        ("Cargo.toml", &manifest("app", "")),
        ("build.rs", script),
        ("note.txt", "old"),
        ("src/main.rs", &program("env!(\"NOTE\")")),
    ]);
    a.cached("run").prints("old");
    let b = a.worktree("b");
    b.cached("run").prints("old").builds(&[]);
    b.write_all(&[("note.txt", "new")])
        .cargo("run")
        .prints("new");
}

#[test]
fn a_dependency_is_not_swapped_under_a_dependent() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app_with(&[("src/lib.rs", "pub const VALUE: &str = env!(\"FLAVOUR\");")]);
    a.with("FLAVOUR", "sweet").cached("run").prints("sweet");
    let b = a.worktree("b");
    b.append("src/main.rs", "// not in the store");
    b.with("FLAVOUR", "sour").cargo("run").prints("sour");
    b.cargo("clean -p dep").succeeds();
    let run = b.with("FLAVOUR", "sweet").cached("run");
    run.prints("sweet").builds(&["app"]);
}

#[test]
fn nothing_is_dated_in_the_future_so_later_edits_are_seen() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app();
    a.cached("run");
    let b = a.worktree("b");
    let source = fs_err::File::open(b.root.join("src/main.rs")).unwrap();
    let checked_out = source.metadata().unwrap().modified().unwrap();
    b.buckal("cache restore")
        .succeeds()
        .says("Restored 2 of 2 units");
    assert_eq!(source.metadata().unwrap().modified().unwrap(), checked_out);
    for file in files_below(&b.root.join("target")) {
        assert!(
            file.metadata().unwrap().modified().unwrap() <= SystemTime::now(),
            "{file}"
        );
    }
    b.write_all(&[("src/main.rs", &program("\"edited\""))]);
    b.cargo("run").prints("edited").builds(&["app"]);

    // A source from the future must not drag the restored unit there.
    let c = a.worktree("c");
    let source = fs_err::File::open(c.root.join("src/main.rs")).unwrap();
    let tomorrow = SystemTime::now() + Duration::from_secs(86_400);
    source.file().set_modified(tomorrow).unwrap();
    c.buckal("cache restore").succeeds();
    c.write_all(&[("src/main.rs", &PRINT_DEP.replace("{}", "{}!"))]);
    c.cargo("run").prints("one!");
}
