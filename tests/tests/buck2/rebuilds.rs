//! What runs again after a change, by Buck2's own log.

use buckal_tests::{Registry, Sandbox, manifest};
use camino::Utf8Path;

/// Runs `app`. Gives what it printed, and the targets whose compiler or script ran.
fn run(sandbox: &Sandbox, label: &str) -> (String, Vec<String>) {
    let printed = sandbox.buck2(&["run", label]).succeeds().stdout;
    let log = sandbox
        .buck2(&["log", "what-ran", "--format=json"])
        .succeeds()
        .stdout;
    let actions = log
        .lines()
        .map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
    let ran = actions
        .filter(|action| action["reproducer"]["executor"] == "Local")
        .filter_map(|action| {
            let identity = action["identity"].as_str()?;
            let name = identity.split(' ').next()?.rsplit(':').next()?;
            (identity.contains("(rustc)") || identity.contains("(cargo_build_script"))
                .then(|| name.to_owned())
        });
    let mut ran: Vec<String> = ran.collect();
    ran.sort();
    (printed, ran)
}

pub fn an_edit_rebuilds_only_what_reads_it() {
    let script = r#"fn main() {
        println!("cargo::rerun-if-changed=data");
        let count = std::fs::read_dir("data").unwrap().count();
        println!("cargo::rustc-env=DATA={count}{}", std::fs::read_to_string("data/a").unwrap());
    }"#;
    let sandbox = Sandbox::new(&[
        ("Cargo.toml", &manifest("app", "")),
        ("build.rs", script),
        ("data/a", "a"),
        ("src/lib.rs", r#"pub const DATA: &str = env!("DATA");"#),
        (
            "src/main.rs",
            r#"fn main() { print!("old {}", app::DATA); }"#,
        ),
        ("tests/it.rs", ""),
    ]);
    sandbox.buckal(&["migrate", "--init"]).succeeds();
    assert_eq!(
        run(&sandbox, "//:app").1,
        ["app", "app-lib.unit", "app.build-script", "app.script"]
    );
    sandbox.replace("src/main.rs", "old", "new");
    assert_eq!(
        run(&sandbox, "//:app"),
        ("new 1a".to_owned(), vec!["app".to_owned()])
    );
    sandbox.write("tests/it.rs", "// edited");
    assert_eq!(run(&sandbox, "//:app").1, [""; 0]);
    if buckal_prelude::facts::watch::check().is_ok() {
        for text in ["new", "edited"] {
            sandbox.write("README", text);
            assert_eq!(run(&sandbox, "//:app").1, [""; 0]);
        }
    }
    sandbox.write("data/a", "b");
    assert_eq!(run(&sandbox, "//:app").0, "new 1b");
    sandbox.write("data/added", "");
    assert_eq!(run(&sandbox, "//:app").0, "new 2b");
}

pub fn a_new_dependency_rebuilds_only_its_dependent() {
    let registry = Registry::start(None);
    for name in ["old", "new"] {
        registry.publish(name, "1.0.0", "", &[]);
    }
    let sandbox = Sandbox::new(&[
        (
            "Cargo.toml",
            &manifest(
                "base",
                "[dependencies]\nold = \"1\"\n[build-dependencies]\nold = \"1\"\n[workspace]\nmembers = [\"app\"]",
            ),
        ),
        ("build.rs", "fn main() {}"),
        ("src/lib.rs", ""),
        (
            "app/Cargo.toml",
            &manifest("app", "[dependencies]\nbase.path = \"..\""),
        ),
        ("app/src/main.rs", "fn main() {}"),
    ]);
    registry.serve(&sandbox);
    sandbox
        .buckal(&["migrate", "--init", "--vendor"])
        .succeeds();
    // The script and the library share one `old`.
    assert_eq!(
        run(&sandbox, "//app:app").1,
        [
            "app",
            "base.build-script",
            "base.script",
            "base.unit",
            "old.unit"
        ]
    );
    sandbox.append("app/Cargo.toml", "new = \"1\"\n");
    sandbox.buckal(&["migrate"]).succeeds();
    assert_eq!(run(&sandbox, "//app:app").1, ["app", "new.unit"]);
}

pub fn plain_buck2_compiles_the_runner_once_for_a_machine() {
    let sandbox =
        Sandbox::new(&[("Cargo.toml", &manifest("app", "")), ("src/lib.rs", "")]).for_host_only();
    sandbox.buckal("migrate --init").succeeds();
    let rustc = Utf8Path::new(env!("CARGO")).with_file_name("rustc");
    let script = format!(
        r#"case "$*" in *runner/main.rs*-o*) echo runner >> "${{0%/*}}/log" ;; esac; exec "{rustc}" "$@""#
    );
    sandbox.install("rustc", &script);
    let tree = sandbox
        .with("BUCKAL_RUNNER_CACHE", "")
        .with("BUCKAL_CACHE_DIR", "");
    let tree = tree
        .with("XDG_CACHE_HOME", "")
        .with("HOME", sandbox.top.as_str());
    for _ in 0..2 {
        tree.buck2("build //:app").succeeds();
        tree.buck2("clean").succeeds();
    }
    assert_eq!(tree.read("../bin/log"), "runner\n");

    let status = tree.buckal("cache status --json").succeeds().stdout;
    let status: serde_json::Value = serde_json::from_str(&status).unwrap();
    let store = Utf8Path::new(status["path"].as_str().unwrap());
    assert!(store.with_file_name("runner-v1").is_dir());
}
