//! What runs again after a change, by Buck2's own log.

use buckal_tests::{Registry, Sandbox, manifest};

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
            (identity.contains("(rustc") || identity.contains("(cargo_build_script"))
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
        ["app", "app-lib", "app.build-script", "app.script"]
    );
    sandbox.replace("src/main.rs", "old", "new");
    assert_eq!(
        run(&sandbox, "//:app"),
        ("new 1a".to_owned(), vec!["app".to_owned()])
    );
    sandbox.write("tests/it.rs", "// edited");
    assert_eq!(run(&sandbox, "//:app").1, [""; 0]);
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
        ["app", "base", "base.build-script", "base.script", "old"]
    );
    sandbox.append("app/Cargo.toml", "new = \"1\"\n");
    sandbox.buckal(&["migrate"]).succeeds();
    assert_eq!(run(&sandbox, "//app:app").1, ["app", "new"]);
}

pub fn a_file_that_buck2_does_not_watch_is_refused() {
    let sandbox = Sandbox::new(&[
        (
            "Cargo.toml",
            "[workspace]\nmembers = [\"app\"]\nresolver = \"2\"",
        ),
        (
            "app/build.rs",
            r#"fn main() { println!("cargo::rustc-env=FILE=../../{}/word", "FAR".to_lowercase()); }"#,
        ),
        ("app/Cargo.toml", &manifest("app", "")),
        (
            "app/src/main.rs",
            r#"fn main() { print!("{}", include_str!(env!("FILE"))); }"#,
        ),
        ("far/word", "one"),
    ]);
    sandbox.buckal(&["migrate", "--init"]).succeeds();
    let refused = sandbox
        .buck2(&["run", "//app:app"])
        .says(&["reads `far/word`", "`inputs` under `[package.app]`"]);
    assert_ne!(refused.code, Some(0));
    sandbox.write("buckal.toml", "[package.app]\ninputs = [\"../far\"]");
    sandbox.buckal(&["migrate"]).succeeds();
    for word in ["one", "two"] {
        sandbox.write("far/word", word);
        assert_eq!(run(&sandbox, "//app:app").0, word);
    }
}

pub fn a_script_may_write_beside_its_sources() {
    let script = r#"fn main() { println!("cargo::rerun-if-changed=../word"); std::fs::copy("../word", "src/copied").unwrap(); }"#;
    let sandbox = Sandbox::new(&[
        (
            "Cargo.toml",
            "[workspace]\nmembers = [\"app\"]\nresolver = \"2\"",
        ),
        ("app/Cargo.toml", &manifest("app", "")),
        ("app/build.rs", script),
        (
            "app/src/main.rs",
            "fn main() { print!(\"{}\", include_str!(\"copied\")); }\n#[test] fn is_found() {}",
        ),
        ("word", ""),
    ]);
    sandbox.buckal(&["migrate", "--init"]).succeeds();
    for word in ["one", "two", "three", "four"] {
        sandbox.write("word", word);
        assert_eq!(run(&sandbox, "//app:app").0, word);
    }
    sandbox
        .buck2(&["test", "//app:app"])
        .succeeds()
        .says(&["is_found ... ok"]);
}
