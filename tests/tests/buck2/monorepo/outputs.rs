//! The outputs of other rules as inputs and as tools.

use buckal_tests::{Sandbox, host, manifest};

const RULES: &str = r#"
genrule(name = "made", srcs = ["made.txt"], out = "made", cmd = "cp $SRCS $OUT", has_content_based_path = True, visibility = ["PUBLIC"])
export_file(name = "plain.txt", mode = "reference", visibility = ["PUBLIC"])
export_file(name = "unnamed.txt", mode = "reference", visibility = ["PUBLIC"])
"#;

const SETTINGS: &str = r#"
[package.app]
inputs = ["//gen:unnamed.txt"]
locations = { MADE = "//gen:made", PLAIN = "//gen:plain.txt" }
"#;

pub fn an_edit_reaches_every_reader_of_a_location() {
    let script = r#"fn main() {
        let paths = [std::env::var("MADE").unwrap(), std::env::var("PLAIN").unwrap(), ["..", "gen", "unnamed.txt"].join("/")];
        println!("cargo::rustc-env=SEEN={}", paths.map(|it| std::fs::read_to_string(it).unwrap()).concat());
    }"#;
    let program = r#"fn main() { print!("{} {}{}", env!("SEEN"), include_str!(env!("MADE")), include_str!(env!("PLAIN"))); }
        #[test] fn reads() { assert_eq!(std::fs::read_to_string(std::env::var("MADE").unwrap()).unwrap(), "a"); }"#;
    let sandbox = Sandbox::new(&[
        (
            "Cargo.toml",
            "[workspace]\nmembers = [\"app\"]\nresolver = \"2\"",
        ),
        ("buckal.toml", SETTINGS),
        ("app/Cargo.toml", &manifest("app", "")),
        ("app/build.rs", script),
        ("app/src/main.rs", program),
        ("gen/BUCK", RULES),
        ("gen/made.txt", "a"),
        ("gen/plain.txt", "b"),
        ("gen/unnamed.txt", "c"),
    ])
    .for_host_only();
    sandbox.buckal("migrate --init").succeeds();
    let run = || sandbox.buck2("run //app:app").succeeds();
    run().prints("abc ab");
    sandbox
        .buck2("test //app:app")
        .succeeds()
        .says("reads ... ok");
    for (file, text, printed) in [
        ("made", "A", "Abc Ab"),
        ("plain", "B", "ABc AB"),
        ("unnamed", "C", "ABC AB"),
    ] {
        sandbox.write(&format!("gen/{file}.txt"), text);
        run().prints(printed);
    }

    sandbox.buckal("cache enable").succeeds();
    for (text, printed) in [("x", "xBC xB"), ("y", "yBC yB"), ("x", "xBC xB")] {
        sandbox.write("gen/made.txt", text);
        run().prints(printed);
    }
}

pub fn a_dependencys_binary_is_a_tool() {
    let script = r#"fn main() {
        let said = std::process::Command::new(std::env::var("SAY").unwrap()).output().unwrap();
        println!("cargo::rustc-env=SAID={}", String::from_utf8(said.stdout).unwrap());
    }"#;
    let settings = format!(
        "platforms = [\"{}\", \"wasm32-unknown-unknown\"]\n[package.talk]\nbinaries = [\"talk\"]\n\
         [package.app.locations]\nSAY = {{ tool = \"//third-party/rust:bin/talk\" }}",
        host()
    );
    let sandbox = Sandbox::new(&[
        (
            "Cargo.toml",
            "[workspace]\nmembers = [\"app\"]\nresolver = \"2\"",
        ),
        ("buckal.toml", &settings),
        (
            "app/Cargo.toml",
            &manifest(
                "app",
                "[build-dependencies]\ntalk = { version = \"1\", features = [\"extra\"] }",
            ),
        ),
        ("app/build.rs", script),
        (
            "app/src/main.rs",
            "fn main() { print!(\"{}\", env!(\"SAID\")); }",
        ),
        (
            "gen/BUCK",
            r#"genrule(name = "said", out = "said", cmd = "$(exe //third-party/rust:bin/talk) > $OUT")"#,
        ),
    ]);
    let files = [
        (
            "src/lib.rs",
            "pub const HAS_EXTRA: bool = cfg!(feature = \"extra\");",
        ),
        (
            "src/main.rs",
            "fn main() { print!(\"extra: {}\", talk::HAS_EXTRA); }",
        ),
    ];
    sandbox.publish("talk", "1.0.0", &files);
    sandbox.buckal("migrate --init").succeeds();
    sandbox.buckal("verify").succeeds();
    for line in ["run //app:app", "build --out=- //gen:said"] {
        sandbox.buck2(line).succeeds().prints("extra: true");
    }

    let for_wasm = "--target-platforms=buckal//platforms:wasm32-unknown-unknown";
    let query = "filter(':bin/talk', deps(//app:app))";
    let tools = sandbox
        .buck2(&["cquery", for_wasm, query])
        .succeeds()
        .stdout;
    assert!(
        tools.contains(host()) && !tools.contains("wasm32"),
        "{tools}"
    );
}
