//! Members, features and flags that are chosen for one command.

use buckal_tests::{Sandbox, host, manifest};

pub fn each_choice_gives_cargos_program_and_going_back_compiles_nothing() {
    let app = "[features]\nfar = [\"dep:far\", \"dep:near\"]\n\
               [dependencies]\nauth.path = \"../auth\"\nbase.path = \"../base\"\n\
               far = { version = \"1\", optional = true }\nnear = { path = \"../near\", optional = true }";
    let main = r#"fn main() {
        print!("{} {}", auth::CHECKS, cfg!(extra));
        #[cfg(feature = "far")] print!(" {} {}", far::WORD, near::word!());
    }"#;
    let word = |word: &str| {
        format!(
            "#[proc_macro] pub fn word(_: proc_macro::TokenStream) -> proc_macro::TokenStream {{ \"{word}\".parse().unwrap() }}"
        )
    };
    let lax = "[dependencies]\nauth = { path = \"../auth\", features = [\"lax\"] }";
    let sandbox = Sandbox::new(&[
        ("Cargo.toml", "[workspace]\nmembers = [\"app\", \"bench\"]\nexclude = [\"near\"]\ndefault-members = [\"app\"]\nresolver = \"2\""),
        ("app/Cargo.toml", &manifest("app", app)),
        ("app/src/main.rs", main),
        ("app/tests/it.rs", r#"#[test] fn starts() { assert!(std::process::Command::new(env!("CARGO_BIN_EXE_app")).output().unwrap().stdout.starts_with(b"true")); }"#),
        ("auth/Cargo.toml", &manifest("auth", "[features]\nlax = []\n[dependencies]\nbase.path = \"../base\"")),
        ("auth/build.rs", r#"fn main() { println!("cargo::rustc-env=CHECKS={}", std::env::var("CARGO_FEATURE_LAX").is_err()); }"#),
        ("auth/src/lib.rs", r#"pub const CHECKS: &str = env!("CHECKS");"#),
        ("base/Cargo.toml", &manifest("base", "")),
        ("base/src/lib.rs", ""),
        ("bench/Cargo.toml", &manifest("bench", lax)),
        ("bench/src/lib.rs", ""),
        ("near/Cargo.toml", &manifest("near", "[lib]\nproc-macro = true")),
        ("near/src/lib.rs", &word("1")),
    ])
    .for_host_only();
    sandbox.publish(
        "far",
        "1.0.0",
        &[("src/lib.rs", "pub const WORD: &str = \"far\";")],
    );
    sandbox.buckal("migrate --init").succeeds();
    let ok = |line: &str| sandbox.buckal(line).succeeds();

    ok("build --workspace");
    ok("run").builds(&["app", "auth"]).prints("true false");
    ok("run -F far")
        .builds(&["app", "far", "near"])
        .prints("true false far 1");
    ok("run").builds(&[]).prints("true false");
    assert!(ok("build").stdout.contains("//app:app "));
    ok("build --workspace").builds(&[]);
    ok("test").builds(&["app"]).says("tests/it.rs");
    sandbox.write("near/src/lib.rs", word("2"));
    ok("run -F far").prints("true false far 2");
    let flagged = sandbox.with("RUSTFLAGS", "--cfg extra");
    flagged.buckal("run").succeeds().prints("true true");

    sandbox
        .buck2("run //app:app")
        .succeeds()
        .prints("false false");
    sandbox.append("buckal.toml", "[package.app]\nstandalone = true");
    ok("migrate");
    sandbox
        .buck2("run //app:app")
        .succeeds()
        .prints("true false");
    sandbox.buck2("build //...").succeeds();
}

pub fn with_a_named_target_a_script_gets_no_flags() {
    let script = r#"fn main() { println!("cargo::rustc-env=SCRIPT={}", cfg!(extra)); }"#;
    let main = r#"fn main() { print!("{} {}", env!("SCRIPT"), cfg!(extra)); }"#;
    let sandbox = Sandbox::new(&[
        ("Cargo.toml", &manifest("app", "")),
        (".cargo/config.toml", "build.rustflags = ['--cfg=extra']\n"),
        ("build.rs", script),
        ("src/main.rs", main),
    ])
    .for_host_only();
    sandbox.buckal("migrate --init").succeeds();
    sandbox.buckal("run").succeeds().prints("true true");
    let named = sandbox.buckal("run --target host-tuple");
    named.succeeds().prints("false true");
    sandbox.append(
        ".cargo/config.toml",
        &format!("build.target = '{}'", host()),
    );
    sandbox.buckal("migrate").succeeds();
    sandbox.buck2("run //:app").succeeds().prints("false true");
}
