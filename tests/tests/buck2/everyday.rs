//! `cargo buckal` in Cargo's place, for the commands of a day's work.

use std::collections::BTreeSet;

use buckal_tests::{Outcome, Sandbox, manifest};
use serde_json::Value;

/// `app` uses `base`, which has a script, and the macro `twice`.
fn workspace(files: &[(&str, &str)]) -> Sandbox {
    let uses = "[dependencies]\nbase.path = \"../base\"\ntwice.path = \"../twice\"";
    let twice = "#[proc_macro] pub fn same(code: proc_macro::TokenStream) -> proc_macro::TokenStream { code }";
    let sandbox = Sandbox::new(&[
        (
            "Cargo.toml",
            "[workspace]\nmembers = [\"app\"]\nresolver = \"2\"",
        ),
        ("app/Cargo.toml", &manifest("app", uses)),
        (
            "app/src/main.rs",
            "fn main() { twice::same!(base::greet()); }",
        ),
        ("base/Cargo.toml", &manifest("base", "")),
        (
            "base/build.rs",
            "fn main() { println!(\"cargo::rustc-env=WORD=hello\"); }",
        ),
        (
            "base/src/lib.rs",
            "pub fn greet() { print!(env!(\"WORD\")); }",
        ),
        (
            "twice/Cargo.toml",
            &manifest("twice", "[lib]\nproc-macro = true"),
        ),
        ("twice/src/lib.rs", twice),
    ]);
    sandbox.write_all(files);
    let sandbox = sandbox.for_host_only();
    sandbox.buckal("migrate --init").succeeds();
    sandbox
}

/// What is said apart from progress, in any order.
fn remarks(outcome: &Outcome) -> Vec<&str> {
    let is_progress = |line: &str| {
        ["Compiling", "Checking", "Finished"]
            .iter()
            .any(|it| line.trim_start().starts_with(it))
    };
    let lines = outcome.stderr.lines().filter(|line| !is_progress(line));
    let mut lines = Vec::from_iter(lines.map(|line| line.split(" (run `cargo").next().unwrap()));
    lines.sort();
    lines
}

/// The JSON lines, without the paths of outputs.
fn objects(outcome: &Outcome) -> BTreeSet<String> {
    let general = outcome.stdout.lines().map(|line| {
        let mut object: Value = serde_json::from_str(line).unwrap();
        for key in ["filenames", "out_dir", "fresh", "executable"] {
            object[key].take();
        }
        // Cargo gives debug info to a macro only if its other units have it.
        object["profile"]["debuginfo"].take();
        object.to_string()
    });
    general.collect()
}

pub fn messages_are_cargos_on_every_build() {
    let sandbox = workspace(&[
        (
            "base/build.rs",
            "fn idle() {} fn main() { println!(\"cargo::warning=careful\"); }",
        ),
        ("base/src/lib.rs", "fn unused() {}\npub fn greet() {}"),
    ]);
    // Cargo repeats a message in the format that it first had.
    let cargo = |line: &str| {
        sandbox.cargo("clean").succeeds();
        sandbox.cargo(line)
    };
    for line in [
        "check -p app",
        "build -p app",
        "build -p app",
        "check --workspace --message-format=short",
    ] {
        let (ours, theirs) = (sandbox.buckal(line).succeeds(), cargo(line).succeeds());
        assert_eq!(remarks(&ours), remarks(&theirs), "{line}");
        ours.says(&[
            "`unused` is never used",
            "`idle` is never used",
            "base@0.1.0: careful",
        ]);
    }
    let line = "check -p app --message-format=json";
    assert_eq!(
        objects(&sandbox.buckal(line).succeeds()),
        objects(&cargo(line).succeeds())
    );
    // As rust-analyzer starts the command for build scripts.
    sandbox.install(
        "skipping",
        r#"case "$*" in *--emit=dep-info,metadata\ *) ;; *) exec "$@" ;; esac"#,
    );
    let editor = sandbox.with("RUSTC_WRAPPER", "skipping");
    let editor = editor.with("RA_RUSTC_WRAPPER", "1");
    editor.buckal(line).succeeds().never_says("Checking");

    sandbox.write("app/src/main.rs", "fn main() { oops }");
    for (line, code) in [("build", 3), ("check --message-format=short", 101)] {
        let (ours, theirs) = (sandbox.buckal(line).exits(code), cargo(line).exits(101));
        assert_eq!(remarks(&ours), remarks(&theirs), "{line}");
    }
    let line = "check -p app --message-format=json";
    assert_eq!(
        objects(&sandbox.buckal(line).exits(101)),
        objects(&cargo(line).exits(101))
    );
    sandbox
        .buckal("check --color=always")
        .says(&["\u{1b}[", "oops"]);
}

pub fn clippy_compiles_a_member_once_unless_another_package_needs_its_check() {
    let sandbox = workspace(&[("base/src/lib.rs", "pub struct Word; pub fn greet() {}")]);
    let checks = || {
        sandbox.buckal("clippy --workspace").succeeds();
        let log = sandbox.buck2("log what-ran").succeeds().stdout;
        log.matches("(rustc_check)").count()
    };
    assert_eq!(checks(), 0);

    // `app` must see the same `Word` through `other` as by itself.
    sandbox.write_all(&[
        (
            "other/Cargo.toml",
            &manifest("other", "[dependencies]\nbase.path = \"../base\""),
        ),
        (
            "other/src/lib.rs",
            "pub fn word() -> base::Word { base::Word }",
        ),
        (
            "app/src/main.rs",
            "fn main() { let _: base::Word = other::word(); }",
        ),
    ]);
    sandbox.append("Cargo.toml", "\nexclude = [\"other\"]");
    sandbox.append("app/Cargo.toml", "other.path = \"../other\"");
    assert_eq!(checks(), 2);
}

pub fn clippy_follows_its_flags_and_settings() {
    let library = "pub fn greet() {}\npub fn sum(a: u8, b: u8, c: u8) -> u8 { a + b + c }";
    let sandbox = workspace(&[("base/src/lib.rs", library)]);
    let strict = "clippy -p app -- -D warnings";
    sandbox.buckal(strict).succeeds();
    sandbox.write("clippy.toml", "too-many-arguments-threshold = 2");
    let refused = sandbox.buckal(strict).exits(101);
    refused.says(&["error: this function has too many arguments (3/2)"]);
    sandbox
        .buckal("clippy -p app --no-deps -- -D warnings")
        .succeeds();
    let warned = sandbox.buckal("clippy").succeeds().never_says("Restarting");
    assert_eq!(
        warned
            .stderr
            .matches("warning: this function has too many")
            .count(),
        1
    );
    sandbox.append(
        "base/Cargo.toml",
        "[lints.clippy]\ntoo_many_arguments = \"allow\"\n",
    );
    sandbox.buckal(strict).succeeds();
}

pub fn the_documentation_is_one_linked_site() {
    let sandbox = workspace(&[
        (
            "app/src/lib.rs",
            "/// See [`nowhere`].\npub fn make() -> base::Thing { base::Thing }",
        ),
        ("base/src/lib.rs", "pub struct Thing;\npub fn greet() {}"),
    ]);
    let site = "buck-out/v2/buckal/doc";
    let alone = sandbox.buckal("doc -p app --no-deps").succeeds();
    alone.says(&[
        "unresolved link to `nowhere`",
        &format!("{site}/app/index.html"),
    ]);
    assert!(!sandbox.exists(&format!("{site}/base")));

    sandbox.install("browser", "echo opened \"$1\"");
    let opened = sandbox
        .with("BROWSER", "browser")
        .buckal("doc -p app --open")
        .succeeds();
    opened.prints(&format!("opened {}/{site}/app/index.html", sandbox.root));
    assert!(
        sandbox
            .read(&format!("{site}/app/fn.make.html"))
            .contains("../base/struct.Thing.html")
    );
    let crates = sandbox.read(&format!("{site}/crates.js"));
    assert!(
        ["\"app\"", "\"base\"", "\"twice\""]
            .iter()
            .all(|it| crates.contains(it)),
        "{crates}"
    );

    sandbox.write(
        "app/src/lib.rs",
        "#![deny(rustdoc::broken_intra_doc_links)]\n//! [`nowhere`]",
    );
    sandbox
        .buckal("doc -p app")
        .exits(101)
        .says(&["could not document `app`"]);
}

const TESTS: &str = r#"
#[test] fn reads() { println!("has {}", std::env::var("DATABASE_URL").unwrap()); }
#[test] fn starts() { assert!(std::process::Command::new(env!("CARGO_BIN_EXE_app")).status().unwrap().success()); }
#[test] #[ignore] fn breaks() { panic!("a <b> & c"); }
"#;

pub fn tests_and_benchmarks_run_with_the_callers_variables() {
    let speed =
        "fn main() { println!(\"{:?} {}\", std::env::args().nth(1), cfg!(debug_assertions)); }";
    let sandbox = workspace(&[
        ("app/tests/whole.rs", TESTS),
        ("app/benches/speed.rs", speed),
    ]);
    sandbox.append(
        "app/Cargo.toml",
        "[[bench]]\nname = \"speed\"\nharness = false\n",
    );
    let caller = sandbox.with("DATABASE_URL", "s3cret-address");
    // The daemon starts without the variable.
    let named = sandbox.buckal("test --no-run").succeeds();
    named
        .says(&["Executable tests/whole.rs (buck-out/"])
        .prints("");
    assert!(
        caller
            .buckal("test -- --nocapture")
            .succeeds()
            .stdout
            .contains("has s3cret-address")
    );
    let log = sandbox.buck2("log show").succeeds().stdout;
    assert!(log.contains("units.run") && !log.contains("s3cret-address"));

    let failed = caller
        .buckal("test --workspace --junit out/report.xml -- --include-ignored")
        .exits(32);
    failed.says(&["to rerun pass `-p app --test whole`", "Doc-tests base"]);
    let report = sandbox.read("out/report.xml");
    for part in [
        "tests=\"3\" failures=\"1\"",
        "name=\"reads\" classname=\"app::whole\"",
        "a &lt;b&gt; &amp; c",
    ] {
        assert!(report.contains(part), "no `{part}` in {report}");
    }
    sandbox
        .buckal("bench --bench speed")
        .succeeds()
        .prints("Some(\"--bench\") false");
}

pub fn nextest_runs_what_buck2_has_built() {
    let sandbox = workspace(&[("app/tests/whole.rs", TESTS)]);
    let caller = sandbox.with("DATABASE_URL", "here");
    let passed = caller
        .buckal("nextest run --workspace --no-fail-fast")
        .succeeds();
    passed.says(&["app::whole starts", "2 passed"]);
    caller
        .buckal("nextest run -p app --run-ignored only")
        .exits(100)
        .says(&["a <b> & c"]);
    assert!(!sandbox.exists("target/debug"));
}

pub fn a_run_is_the_program_itself_and_follows_a_changed_variable() {
    let main = r#"fn main() { print!("{} {:?}", std::process::id(), option_env!("FLAVOUR")); }"#;
    let sandbox = workspace(&[("app/src/main.rs", main)]);
    sandbox.buckal("build -p base").succeeds();
    for flavour in ["sweet", "sour"] {
        let mut command = sandbox.with("FLAVOUR", flavour).buckal_command("run");
        let child = command
            .stdout(std::process::Stdio::piped())
            .spawn()
            .unwrap();
        let expected = format!("{} Some({flavour:?})", child.id());
        assert_eq!(
            child.wait_with_output().unwrap().stdout,
            expected.as_bytes()
        );
    }
    let below = sandbox.tree("ws/app/src").with("FLAVOUR", "sour");
    let built = below
        .buckal("build --artifact-dir copies")
        .succeeds()
        .never_says("Restarting");
    let (label, path) = built.stdout.trim_end().split_once(' ').unwrap();
    assert_eq!(label, "root//app:app");
    assert_eq!(
        fs_err::read(below.path(path)).unwrap(),
        fs_err::read(below.path("copies/app")).unwrap()
    );
}

pub fn a_debugger_finds_the_sources_from_any_folder() {
    let sandbox = Sandbox::new(&[]);
    let app = sandbox.app_with(&[(
        "src/lib.rs",
        "pub fn word() -> u8 { 7 } // of the dependency",
    )]);
    app.write("src/main.rs", "fn main() { dep::word(); } // of the member");
    app.buckal("migrate --init").succeeds();
    app.buckal("build --artifact-dir ../copies").succeeds();
    let listed = sandbox.tree("copies").run(
        "gdb",
        &[
            "-batch",
            "-ex",
            "list app::main",
            "-ex",
            "list dep::word",
            "./app",
        ],
    );
    assert!(
        ["// of the member", "// of the dependency"]
            .iter()
            .all(|it| listed.stdout.contains(it)),
        "{}{}",
        listed.stdout,
        listed.stderr
    );
}
