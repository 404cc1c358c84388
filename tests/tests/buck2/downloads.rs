use buckal_tests::{Registry, Sandbox, manifest};

pub fn a_dependency_is_downloaded_and_checked() {
    let registry = Registry::start(None);
    let script = r#"fn main() { println!("cargo::rustc-env=WORD={}", std::fs::read_to_string("word").unwrap()); }"#;
    let library = r#"pub const WORD: &str = env!("WORD");"#;
    registry.publish(
        "far",
        "1.0.0+build",
        "",
        &[
            ("build.rs", script),
            ("word", "fetched"),
            ("src/lib.rs", library),
        ],
    );
    let sandbox = Sandbox::new(&[
        (
            "Cargo.toml",
            &manifest("app", "[dependencies]\nfar = \"1\""),
        ),
        ("src/main.rs", r#"fn main() { print!("{}", far::WORD); }"#),
    ]);
    registry.serve(&sandbox);
    sandbox.buckal(&["migrate", "--init"]).succeeds();
    assert!(!sandbox.exists("third-party/rust/crates/far/1.0.0+build/src"));
    assert_eq!(
        sandbox.buck2(&["run", "//:app"]).succeeds().stdout,
        "fetched"
    );

    registry.tamper("far", "1.0.0+build");
    sandbox.buck2(&["clean"]).succeeds();
    let refused = sandbox.buck2(&["run", "//:app"]);
    assert_ne!(refused.code, Some(0));
    refused.says(&["Invalid sha256 digest"]);
}

pub fn a_git_dependency_is_fetched_with_its_submodules() {
    let sandbox = Sandbox::new(&[
        ("../inner/word", "from the submodule"),
        ("../outer/Cargo.toml", &manifest("outer", "")),
        (
            "../outer/src/lib.rs",
            r#"pub const WORD: &str = include_str!("../inner/word");"#,
        ),
        ("src/main.rs", r#"fn main() { print!("{}", outer::WORD); }"#),
    ]);
    let top = &sandbox.top;
    let script = format!(
        "cd ../inner && git init -q && git add . && git commit -qm inner && cd ../outer && git init -q \
         && git -c protocol.file.allow=always submodule add -q file://{top}/inner && git add . && git commit -qm outer"
    );
    sandbox.run("sh", &["-c", &script]).succeeds();
    sandbox.write(
        "Cargo.toml",
        manifest(
            "app",
            &format!("[dependencies]\nouter.git = \"file://{top}/outer\""),
        ),
    );
    for arguments in [["migrate", "--init"], ["migrate", "--vendor"]] {
        sandbox.buckal(&arguments).succeeds();
        assert_eq!(
            sandbox.buck2(&["run", "//:app"]).succeeds().stdout,
            "from the submodule"
        );
    }
}
