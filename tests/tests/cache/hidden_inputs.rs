//! Inputs that Cargo knows nothing of, where a clean build is the only judge.

use buckal_tests::{Sandbox, Tree, files_below, manifest};

/// An app that prints what an expression was inside a macro.
fn app_with_macro(sandbox: &Sandbox, expression: &str) -> Tree {
    let library = format!(
        "#[proc_macro] pub fn value(_: proc_macro::TokenStream) -> proc_macro::TokenStream {{
            format!(\"{{:?}}\", {expression}).parse().unwrap()
        }}"
    );
    let package = manifest("mac", "[lib]\nproc-macro = true");
    sandbox.publish(
        "mac",
        "1.0.0",
        &[("Cargo.toml", &package), ("src/lib.rs", &library)],
    );
    sandbox.repository(&[
        (
            "Cargo.toml",
            "[workspace]\nmembers = [\"app\"]\nresolver = \"2\"",
        ),
        (
            "app/Cargo.toml",
            &manifest("app", "[dependencies]\nmac = \"1\""),
        ),
        (
            "app/src/lib.rs",
            "pub fn value() -> &'static str { mac::value!() }",
        ),
        (
            "app/src/main.rs",
            "fn main() { println!(\"{}\", app::value()); }",
        ),
        ("schema.sql", "old"),
    ])
}

#[test]
fn a_macro_reads_a_file_of_no_package_or_a_variable() {
    let sandbox = Sandbox::isolated();
    let value = "std::fs::read_to_string(\"schema.sql\").unwrap() + &std::env::var(\"END\").unwrap_or_default()";
    let a = app_with_macro(&sandbox, value);
    a.cached("run").prints("old");
    a.worktree("b").cached("run").prints("old").builds(&[]);
    let c = a.worktree("c");
    c.write_all(&[("schema.sql", "new")]);
    c.cached("run").prints("new").builds(&["app"]);
    let d = a.worktree("d").with("END", "!");
    d.cached("run").prints("old!").builds(&["app"]);

    // `cache save` cannot know what the build's variables were.
    let e = a.worktree("e");
    e.write_all(&[("schema.sql", "newer")])
        .buckal("cache restore")
        .succeeds();
    e.with("END", "?").cargo("run").prints("newer?");
    e.buckal("cache save").succeeds();
    e.remove("target");
    e.cached("run").prints("newer");
}

#[test]
fn a_macro_bakes_the_path() {
    let sandbox = Sandbox::isolated();
    let a = app_with_macro(&sandbox, "std::env::var(\"CARGO_MANIFEST_DIR\").unwrap()");
    let b = a.worktree("b");
    // With LTO the library is bitcode, in which the path cannot be found.
    for line in ["run", "run --release --config profile.release.lto=true"] {
        a.cached(line);
        b.cached(line)
            .prints(b.root.join("app").as_str())
            .builds(&["app"]);
    }
}

#[test]
fn a_script_reads_the_commit_and_its_tag() {
    let script = r#"fn main() {
        let git = std::process::Command::new("git").args(["describe", "--tags", "--always"]).output();
        println!("cargo:rustc-env=VERSION={}", String::from_utf8(git.unwrap().stdout).unwrap());
        println!("cargo:rerun-if-changed=build.rs");
    }"#;
    let sandbox = Sandbox::isolated();
    let a = sandbox.repository(&[
        ("Cargo.toml", &manifest("app", "")),
        ("build.rs", script),
        ("src/main.rs", "fn main() { println!(env!(\"VERSION\")); }"),
    ]);
    let first = a.cached("run").printed();
    a.worktree("b").cached("run").prints(&first).builds(&[]);
    a.commit();
    let second = a.git("describe --always").printed();
    a.worktree("c").cached("run").prints(&second);
    a.git("tag v1").succeeds();
    a.worktree("d").cached("run").prints("v1");
}

#[test]
fn an_edit_during_the_build_is_not_saved_even_when_it_is_undone() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app();
    // The compiler sees other sources than are there before and after, with the old time kept.
    let wrapper = r#"case "$*" in *src/main.rs*) test -e ../meddle || exec "$@";; *) exec "$@";; esac
        cp -p src/main.rs ../kept; echo 'fn main() { println!("meddled"); }' > src/main.rs
        "$@"; cp -p ../kept src/main.rs"#;
    sandbox.install("meddler", wrapper);
    let a = a.with("RUSTC_WRAPPER", "meddler");
    a.write_all(&[("../meddle", "")]);
    a.cached("run").prints("meddled").says("is not saved");
    a.remove("target");
    a.with("BUCKAL_WATCH", "off")
        .cached("run")
        .prints("meddled")
        .says("changed during its build");
    a.remove("../meddle");
    a.worktree("b").cached("run").prints("one").builds(&["app"]);
}

#[test]
fn an_edit_between_the_build_and_the_save_is_not_filed_with_the_old_program() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app();
    a.buckal("cache restore").succeeds();
    a.cargo("run").prints("one");
    a.write_all(&[("src/main.rs", "fn main() { println!(\"edited\"); }")]);
    a.run("touch", &["-t", "200001010000", "src/main.rs"])
        .succeeds();
    a.buckal("cache save").succeeds();
    a.commit();
    a.worktree("b").cached("run").prints("edited");
}

#[test]
fn a_build_folder_copied_from_another_checkout_is_not_believed() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app();
    let b = a.worktree("b");
    a.write_all(&[("src/main.rs", "fn main() { println!(\"a\"); }")]);
    a.cargo("build").succeeds();
    b.write_all(&[("target/.keep", "")])
        .buckal("cache restore")
        .succeeds();
    b.run("cp", &["-R", "../a/target/.", "target"]).succeeds();
    b.buckal("-v cache save")
        .succeeds()
        .says("built in another folder");
    a.worktree("c").cached("run").prints("one");
}

#[test]
fn a_download_that_was_edited_is_neither_saved_nor_replaced() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app();
    a.cached("run").prints("one");
    let sources = files_below(&sandbox.top.join("home/.cargo/registry/src"));
    let library = sources
        .iter()
        .find(|it| it.ends_with("src/lib.rs"))
        .unwrap();
    fs_err::write(library, "pub const VALUE: &str = \"debugged\";").unwrap();
    a.worktree("b")
        .cached("run")
        .prints("debugged")
        .says("has been edited");
    sandbox.tree("home").remove(".cargo/registry/src");
    a.worktree("c").cached("run").prints("one").builds(&[]);
}

#[test]
fn a_wrapper_that_adds_flags_has_units_of_its_own() {
    let sandbox = Sandbox::isolated();
    let a = sandbox.app_with(&[("src/lib.rs", "pub const VALUE: bool = cfg!(wrapped);")]);
    sandbox.install("adder", "exec \"$@\" --cfg wrapped");
    a.with("RUSTC_WRAPPER", "adder")
        .cached("run")
        .prints("true");
    a.worktree("b").cached("run").prints("false");
}

#[test]
fn a_path_dependency_outside_the_repository_is_read() {
    let sandbox = Sandbox::isolated();
    let outside = sandbox.tree("outside");
    let set =
        |value| outside.write_all(&[("src/lib.rs", &format!("pub const VALUE: u8 = {value};"))]);
    set(1).write_all(&[("Cargo.toml", &manifest("dep", ""))]);
    let a = sandbox.repository(&[
        (
            "Cargo.toml",
            &manifest("app", "[dependencies]\ndep.path = \"../outside\""),
        ),
        ("src/main.rs", buckal_tests::PRINT_DEP),
    ]);
    a.cached("run").prints("1");
    a.worktree("b").cached("run").prints("1").builds(&[]);
    set(2);
    a.worktree("c").cached("run").prints("2");
}

#[test]
fn generated_code_bakes_the_path_into_bitcode() {
    let script = r#"fn main() {
        let out = std::env::var("OUT_DIR").unwrap();
        let code = format!(" #[inline(never)] pub fn folder() -> &'static str {{ {out:?} }}");
        std::fs::write(format!("{out}/part.rs"), code).unwrap();
    }"#;
    let sandbox = Sandbox::isolated();
    let library = "include!(concat!(env!(\"OUT_DIR\"), \"/part.rs\"));";
    let a = sandbox.app_with(&[("build.rs", script), ("src/lib.rs", library)]);
    a.write_all(&[(
        "src/main.rs",
        r#"fn main() { println!("{}", dep::folder()); }"#,
    )]);
    a.commit();
    let line = "run --release --config profile.release.lto=true";
    a.cached(line);
    let b = a.worktree("b");
    let printed = b.cached(line).printed();
    assert!(printed.starts_with(b.root.as_str()), "{printed}");
}

#[test]
fn what_another_worktree_built_in_this_ones_folder_is_not_believed() {
    for (by_symlink, reason) in [
        (true, "built in another folder"),
        (false, "may share the build folder"),
    ] {
        let sandbox = Sandbox::isolated();
        let mut a = sandbox.app();
        if !by_symlink {
            a = a.with("CARGO_TARGET_DIR", a.root.join("target").as_str());
        }
        let b = a.worktree("b");
        if by_symlink {
            b.run("ln", &["-s", "../a/target", "target"]).succeeds();
        }
        a.write_all(&[("target/.keep", "")])
            .buckal("cache restore")
            .succeeds();
        b.write_all(&[("src/main.rs", "fn main() { println!(\"b\"); }")]);
        b.cargo("run").prints("b");
        a.buckal("-v cache save").succeeds().says(reason);
        a.remove("target");
        a.cached("run").prints("one");
    }
}

#[test]
fn a_script_reads_what_its_package_inherits() {
    let root = |text: &str| {
        let shared = format!("[workspace]\nmembers = [\"app\"]\npackage.description = \"{text}\"");
        manifest("root", &shared)
    };
    let script = r#"fn main() {
        println!("cargo:rustc-env=ABOUT={}", std::env::var("CARGO_PKG_DESCRIPTION").unwrap());
        println!("cargo:rerun-if-changed=build.rs");
    }"#;
    let sandbox = Sandbox::isolated();
    let a = sandbox.repository(&[
        ("Cargo.toml", &root("old")),
        ("src/lib.rs", ""),
        (
            "app/Cargo.toml",
            &manifest("app", "description.workspace = true"),
        ),
        ("app/build.rs", script),
        (
            "app/src/main.rs",
            "fn main() { println!(env!(\"ABOUT\")); }",
        ),
    ]);
    a.cached("run -p app").prints("old");
    let b = a.worktree("b");
    b.write_all(&[("Cargo.toml", &root("new"))]);
    b.cached("run -p app").prints("new");
}
