//! `build`, `run`, `test` and `clean`.

use buckal_tests::Outcome;

use crate::team::Team;

tests![
    cargos_flags_drive_a_real_buck2 needs "buck2",
    what_cannot_be_built_is_refused_before_buck2_starts,
];

const MAIN: &str = r#"
fn main() {
    let words: Vec<String> = std::env::args().skip(1).collect();
    let folder = std::env::current_dir().unwrap();
    let (folder, debug) = (folder.file_name().unwrap(), cfg!(debug_assertions));
    println!("{} {words:?} {folder:?} {debug}", leaf::VERSION);
    std::process::exit(words.len() as i32);
}
"#;

const LIBRARY: &str = r#"
//! ```
//! assert!(true);
//! ```
#[test] fn passes() { assert_eq!(std::env::var("RUST_LOG").unwrap(), "all"); }
#[test] #[ignore] fn fails() { panic!(); }
"#;

fn cargos_flags_drive_a_real_buck2() {
    let team = Team::vendored();
    team.write("app/src/main.rs", MAIN);
    team.write("base/src/lib.rs", LIBRARY);
    // Nothing but the sync that comes first can make this known to Buck2.
    team.append("app/Cargo.toml", "leaf = \"1\"\n");
    let built = team.ok("build").stdout;
    assert!(built.contains("//app:app ") && built.contains("//base:base "));
    let built = team.ok("build -p base --target host-tuple").stdout;
    assert!(!built.contains("//app:app ") && built.contains("//base:base "));

    let in_folder = |folder: &str, words: &[&str]| {
        let mut command = team.command(team.program());
        command
            .current_dir(team.path(folder))
            .env("RUST_LOG", "all");
        Outcome::of(command.args(words))
    };
    let ran = in_folder("app/src", &["run", "--", "a b", "-q", "--"]).exits(3);
    assert_eq!(ran.stdout, "1.0.0 [\"a b\", \"-q\", \"--\"] \"src\" true\n");

    let passed = [
        "Running unittests src/lib.rs (../buck-out/",
        "Doc-tests base",
    ];
    let tested = in_folder("base", &["test"]).succeeds().says(&passed);
    assert!(tested.stdout.contains("passes ... ok"));
    let failed = in_folder("", &["test", "-p", "base", "fails", "--", "--ignored"]);
    let failed = failed.exits(32).says(&["to rerun pass `-p base --lib`"]);
    assert!(failed.stdout.contains("1 filtered out"));

    let ran = team.ok("run --release --bin app");
    assert_eq!(ran.stdout, "1.0.0 [] \"ws\" false\n");
    team.write("app/src/main.rs", "fn main() { oops }");
    team.call("build")
        .exits(3)
        .says(&["cannot find value `oops`"]);

    let holds = |folder: &str| {
        let mut entries = walkdir::WalkDir::new(team.path(folder)).into_iter();
        entries
            .any(|entry| entry.is_ok_and(|entry| entry.path().extension() == Some("rlib".as_ref())))
    };
    assert!(holds("buck-out/buckal-release"));
    team.ok("clean --release");
    assert!(!holds("buck-out/buckal-release") && holds("buck-out/v2"));
    team.ok("clean");
    assert!(!holds("buck-out"));
}

fn what_cannot_be_built_is_refused_before_buck2_starts() {
    let team = Team::unmigrated();
    team.refuses("build", &["migrate --init"]);
    team.write("app/src/bin/tool.rs", "fn main() {}");
    team.write("app/examples/demo.rs", "");
    team.ok("migrate --init");
    for (words, says) in [
        ("build -p bsae", "did you mean `base`?"),
        ("build --bin tol", "did you mean `tool`?"),
        ("build -p app --lib", "no library"),
        ("build --profile relase", "did you mean `release`?"),
        ("build --target wasm32-wasip1", "add it to `platforms`"),
        ("build -F one,two", "no feature `one`"),
        ("run", "which to run: app, tool"),
        ("run -p base", "no binary"),
        ("test --example demo", "`test = true`"),
    ] {
        team.refuses(words, &[says]);
    }
    team.append("Cargo.toml", "default-members = [\"base\"]\n");
    team.call("run").exits(2).says(&["no binary"]);
    team.write("buckal.toml", "platforms = [\"wasm32-wasip1\"]\n");
    team.call("build").exits(2).says(&["one of: wasm32-wasip1"]);
    assert!(!team.exists("buck-out"));
}
