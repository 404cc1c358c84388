use buckal_tests::{Sandbox, manifest};

pub fn the_release_profile_matches_cargo() {
    let sandbox = Sandbox::case("profiles");
    sandbox.append("Cargo.toml", "\n[profile.release]\nlto = true\npanic = \"abort\"\n[profile.release.package.hot]\nopt-level = \"s\"\ndebug-assertions = true\n");
    let expected = sandbox
        .cargo(&["run", "--release", "--target-dir=../by-cargo"])
        .succeeds()
        .stdout;
    assert_eq!(expected, "0 false true s\n");
    sandbox.buckal(&["migrate", "--init"]).succeeds();
    assert_eq!(
        sandbox
            .buck2(&["run", "-c", "buckal.profile=release", "//app:app"])
            .succeeds()
            .stdout,
        expected
    );
    sandbox
        .buck2(&["test", "-c", "buckal.profile=release", "//..."])
        .succeeds();
}

pub fn every_platform_is_configured_with_its_own_graph() {
    let triples = [
        "aarch64-apple-darwin",
        "wasm32-unknown-unknown",
        "x86_64-pc-windows-msvc",
        "x86_64-unknown-linux-musl",
        buckal_tests::host(),
    ];
    let sandbox = Sandbox::case("platform-features");
    sandbox.write("buckal.toml", format!("platforms = {triples:?}"));
    sandbox
        .buckal(&["migrate", "--init", "--vendor"])
        .succeeds();
    for triple in triples {
        let platform = format!("--target-platforms=buckal//platforms:{triple}");
        sandbox.buck2(&["cquery", "//...", &platform]).succeeds();
        let graph = sandbox
            .buck2(&["cquery", "deps(//app:app)", &platform])
            .succeeds()
            .stdout;
        assert_eq!(
            graph.contains(":winonly.unit "),
            triple.contains("windows"),
            "{triple}"
        );
        let command = sandbox
            .buck2(&["aquery", "//app:app", &platform])
            .succeeds()
            .stdout;
        assert!(command.contains(triple), "{command}");
    }
    let unlisted = "--target-platforms=buckal//platforms:x86_64-pc-windows-gnu";
    let refused = sandbox
        .buck2(&["build", "//app:app", unlisted])
        .says(&["`x86_64-pc-windows-gnu` is not among this workspace's platforms"]);
    assert_ne!(refused.code, Some(0));
}

pub fn a_scripts_warnings_and_errors_are_shown() {
    let sandbox = Sandbox::new(&[
        ("Cargo.toml", &manifest("app", "")),
        (
            "build.rs",
            r#"fn main() { println!("cargo::warning=mind the gap"); }"#,
        ),
        ("src/main.rs", "fn main() {}"),
    ]);
    sandbox.buckal(&["migrate", "--init"]).succeeds();
    sandbox
        .buck2(&["build", "//:app"])
        .succeeds()
        .says(&["warning: app@0.1.0: mind the gap"]);
    sandbox.replace("build.rs", "warning", "error");
    let failed = sandbox
        .buck2(&["build", "//:app"])
        .says(&["error: app@0.1.0: mind the gap"]);
    assert_ne!(failed.code, Some(0));
    sandbox.replace("build.rs", "error=", "rustc-link-arg-tests=");
    let failed = sandbox
        .buck2("build //:app")
        .says("test target, which the package does not have");
    assert_ne!(failed.code, Some(0));
}

/// Containers often keep rustup elsewhere, and Buck2 hands a test few variables.
pub fn tests_find_a_toolchain_outside_the_home_folder() {
    let library = "/// ```\n/// assert!(std::env::var(\"CARGO_HOME\").unwrap().ends_with(\"cargo-home\"));\n/// ```\npub mod documented {}";
    let sandbox = Sandbox::new(&[
        ("Cargo.toml", &manifest("app", "")),
        ("src/lib.rs", library),
    ]);
    sandbox.buckal(&["migrate", "--init"]).succeeds();
    sandbox
        .buck2(&["test", "//..."])
        .succeeds()
        .says(&["(line 1) ... ok"]);
}

pub fn an_example_has_the_profile_of_a_build() {
    let rest = "[dev-dependencies]\nlow.path = \"low\"\n[profile.test]\ndebug-assertions = false";
    let sandbox = Sandbox::new(&[
        ("Cargo.toml", &manifest("app", rest)),
        (
            "examples/show.rs",
            "fn main() { print!(\"{} {}\", cfg!(debug_assertions), low::CHECKED); }",
        ),
        ("src/lib.rs", ""),
        ("low/Cargo.toml", &manifest("low", "")),
        (
            "low/src/lib.rs",
            "pub const CHECKED: bool = cfg!(debug_assertions);",
        ),
    ]);
    sandbox.buckal("migrate --init").succeeds();
    sandbox
        .buck2("run //:example/show")
        .succeeds()
        .prints("true true");
}

pub fn an_overridden_script_is_not_compiled() {
    let config = format!(
        "[target.{}.codec]\nrustc-env = {{ CODEC = \"prebuilt\" }}",
        buckal_tests::host()
    );
    let sandbox = Sandbox::new(&[
        ("Cargo.toml", &manifest("app", "links = \"codec\"")),
        (".cargo/config.toml", &config),
        ("build.rs", "does not compile"),
        ("src/main.rs", r#"fn main() { print!(env!("CODEC")); }"#),
    ]);
    sandbox.buckal("migrate --init").succeeds();
    sandbox.buck2("build //...").succeeds();
    sandbox.buck2("run //:app").succeeds().prints("prebuilt");
}

pub fn a_platform_without_a_triple_skips_every_target() {
    let sandbox = Sandbox::case("macro-member");
    let phone = r#"platform(name = "phone", constraint_values = ["prelude//os/constraints:android", "prelude//cpu/constraints:arm64"])"#;
    sandbox.write("ours/BUCK", phone);
    sandbox.buckal("migrate --init").succeeds();
    sandbox
        .buck2("build --target-platforms //ours:phone //...")
        .succeeds();
}

pub fn a_script_runs_cargo_on_its_own_manifest_and_on_a_scratch_package() {
    let script = r#"fn main() {
        let scratch = std::env::temp_dir().join("scratch");
        std::fs::create_dir_all(&scratch).unwrap();
        std::fs::write(scratch.join("Cargo.toml"), "[package]\nname = 'scratch'\n[lib]\npath = 'lib.rs'").unwrap();
        for folder in [std::env::current_dir().unwrap(), scratch] {
            let mut cargo = std::process::Command::new(std::env::var("CARGO").unwrap());
            assert!(cargo.args(["metadata", "--no-deps"]).current_dir(folder).status().unwrap().success());
        }
    }"#;
    let sandbox = Sandbox::new(&[]);
    let app = sandbox.app_with(&[
        ("build.rs", script),
        ("src/lib.rs", "pub const VALUE: &str = \"one\";"),
    ]);
    app.append("Cargo.toml", "[workspace]\n");
    for line in ["migrate --init", "migrate --vendor"] {
        app.buckal(line).succeeds();
        app.buck2("run //:app").succeeds().prints("one");
    }
}
