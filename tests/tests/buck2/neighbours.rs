//! Generated targets among hand-written ones.

use buckal_tests::{Sandbox, manifest};

pub fn hand_written_rules_use_members_and_aliases() {
    let sandbox = Sandbox::case("links-metadata");
    sandbox.append(
        "app/Cargo.toml",
        "serde = { version = \"1\", features = [\"derive\"] }\n",
    );
    sandbox.append("adder/src/lib.rs", "\n#[no_mangle]\npub extern \"C\" fn for_c() -> i32 { unsafe { adder_sys::add(20, 22) } }\n");
    sandbox.write("mine/main.rs", r#"#[derive(serde::Serialize)] struct _Derived; fn main() { print!("{}", adder::for_c()); }"#);
    sandbox.write(
        "mine/main.cpp",
        "#include <iostream>\nextern \"C\" int for_c();\nint main() { std::cout << for_c(); }\n",
    );
    sandbox.write(
        "mine/BUCK",
        r#"
rust_binary(name = "rust", srcs = ["main.rs"], deps = ["//adder:adder", "//third-party/rust:serde"])
cxx_binary(name = "cxx", srcs = ["main.cpp"], deps = ["//adder:adder"])
"#,
    );
    sandbox
        .buckal(&["migrate", "--init", "--vendor"])
        .succeeds();
    for label in ["//mine:rust", "//mine:cxx"] {
        assert_eq!(sandbox.buck2(&["run", label]).succeeds().stdout, "42");
    }
}

pub fn a_member_uses_hand_written_libraries() {
    let settings = r#"
[package.app]
deps = ["//native:native", "//native:shared", "//native:safe"]
rustc_flags = ["--cfg=with_native", "--check-cfg=cfg(with_native)"]
env = { TEXT = "$(location x) \"\\n" }
"#;
    let sandbox = Sandbox::new(&[
        ("ws/Cargo.toml", &manifest("app", "")),
        ("ws/buckal.toml", settings),
        (
            "ws/src/main.rs",
            r#"extern "C" { fn two() -> i32; } #[cfg(with_native)] fn main() { print!("{} {} {}", app::nine() * unsafe { two() } + safe::one!(), env!("TEXT"), file!()); }"#,
        ),
        (
            "ws/src/lib.rs",
            "/// ```\n/// assert_eq!(app::nine(), 9);\n/// ```\npub fn nine() -> i32 { extern \"C\" { fn nine() -> i32; } unsafe { nine() } }",
        ),
        ("native/two.c", "int two(void) { return 2; }"),
        ("native/safe.rs", "pub use mac::one;"),
        (
            "native/mac.rs",
            "#[proc_macro] pub fn one(_: proc_macro::TokenStream) -> proc_macro::TokenStream { \"1\".parse().unwrap() }",
        ),
        ("native/nine.c", "int nine(void) { return 9; }"),
        (
            "native/BUCK",
            r#"
cxx_library(name = "native", srcs = ["nine.c"], visibility = ["PUBLIC"])
cxx_library(name = "shared", srcs = ["two.c"], preferred_linkage = "shared", visibility = ["PUBLIC"])
rust_library(name = "mac", srcs = ["mac.rs"], proc_macro = True)
rust_library(name = "safe", srcs = ["safe.rs"], deps = [":mac"], visibility = ["PUBLIC"])
"#,
        ),
    ]);
    sandbox
        .buckal(&["migrate", "--init", ".", "--manifest-path", "ws/Cargo.toml"])
        .succeeds();
    assert_eq!(
        sandbox.buck2(&["run", "//ws:app"]).succeeds().stdout,
        "19 $(location x) \"\\n src/main.rs"
    );
    sandbox
        .buck2("test //ws:app-lib.doctest")
        .succeeds()
        .says("(line 1) ... ok");
}

pub fn two_workspaces_build_in_folders_of_one_project() {
    let sandbox = Sandbox::at(
        "a café",
        &[
            (
                "one/Cargo.toml",
                &manifest("one", "[dependencies]\ntwo.path = \"../two words\""),
            ),
            (
                "one/src/main.rs",
                r#"fn main() { print!("{}{}", two::WORD, include_str!("../../word")); }"#,
            ),
            ("two words/Cargo.toml", &manifest("two", "")),
            (
                "two words/src/lib.rs",
                "/// ```\n/// assert_eq!(two::WORD, \"w\");\n/// ```\npub const WORD: &str = include_str!(\"../../word\");",
            ),
            ("word", "w"),
        ],
    );
    for manifest in ["two words/Cargo.toml", "one/Cargo.toml"] {
        sandbox
            .buckal(&["migrate", "--init", ".", "--manifest-path", manifest])
            .succeeds();
    }
    assert_eq!(sandbox.buck2(&["run", "//one:one"]).succeeds().stdout, "ww");
    sandbox.write("word", "v");
    assert_eq!(sandbox.buck2(&["run", "//one:one"]).succeeds().stdout, "vv");
    sandbox.write("word", "w");
    sandbox
        .buck2(&["test", "//..."])
        .succeeds()
        .says(&["(line 1) ... ok"]);
}

/// These are the scripts behind Buck2's `rust-project`.
pub fn rust_project_finds_a_files_crate_and_its_messages() {
    let script = r#"fn main() { std::fs::write(std::env::var("OUT_DIR").unwrap() + "/made.rs", "").unwrap(); println!("cargo::rustc-cfg=made"); }"#;
    let sandbox = Sandbox::new(&[
        (
            "Cargo.toml",
            &manifest("app", "[dependencies]\nmac.path = \"mac\"\n[workspace]"),
        ),
        ("build.rs", script),
        ("src/main.rs", "mod part; fn main() {}"),
        ("src/part.rs", "fn broken() { oops }"),
        (
            "mac/Cargo.toml",
            &manifest("mac", "[lib]\nproc-macro = true"),
        ),
        ("mac/src/lib.rs", ""),
    ]);
    sandbox.buckal("migrate --init").succeeds();
    let ask = |line: &str| {
        sandbox
            .buck2(&format!("bxl prelude//rust/rust-analyzer/{line}"))
            .succeeds()
            .printed()
    };
    let parse = |text: &str| serde_json::from_str::<serde_json::Value>(text).unwrap();
    let read = |path: &serde_json::Value, rest: &str| {
        sandbox.read(&format!(
            "{}{rest}",
            path.as_str().unwrap().trim_start_matches('@')
        ))
    };
    let part = sandbox.path("src/part.rs");
    let owners = ask(&format!(
        "resolve_deps.bxl:resolve_owning_buildfile -- --files {part} --max_extra_targets 0"
    ));
    assert!(owners.contains("\"root//:app\""), "{owners}");

    let answer = parse(&sandbox.read(&ask("resolve_deps.bxl:resolve_targets -- --targets //:app")));
    let app = &answer["resolved_deps"]["root//:app"];
    assert_eq!(
        read(&app["source_folder"], "/src/main.rs"),
        sandbox.read("src/main.rs")
    );
    assert_eq!(read(&app["env"]["CARGO_MANIFEST_DIR"], "/build.rs"), script);
    assert_eq!(read(&app["env"]["OUT_DIR"], "/made.rs"), "");
    assert_eq!(read(&app["rustc_flags"][0], ""), "--cfg=made\n");
    let library =
        &answer["queried_proc_macros"][app["named_deps"]["mac"].as_str().unwrap()]["dylib"];
    assert!(sandbox.exists(library.as_str().unwrap()));

    for (code, message) in [
        ("fn broken() { oops }", "cannot find value `oops`"),
        ("fn idle() {}", "never used"),
    ] {
        sandbox.write("src/part.rs", code);
        let checked = parse(&ask(&format!(
            "check.bxl:check -- --file {part} --use-clippy false"
        )));
        assert!(read(&checked["diagnostic_paths"][0], "").contains(message));
    }
}
