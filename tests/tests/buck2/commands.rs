//! Records every command line and environment under both tools, and compares them.

use std::collections::{BTreeMap, BTreeSet};

use buckal_tests::{Sandbox, Tree, manifest};

/// Stands before rustc and rustdoc, and is also every script and test. It logs its own start.
const RECORDER: &str = r#"
pub fn record(who: &str) {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let mut text = arguments.iter().map(|it| format!("argument {it}\n")).collect::<String>();
    text += &format!("folder {}\n", std::env::current_dir().unwrap().display());
    text.extend(std::env::vars().map(|(name, value)| format!("variable {name}={}\n", value.replace('\n', " "))));
    if let Ok(package) = std::env::var("CARGO_PKG_NAME") {
        let name = std::env::var("CARGO_CRATE_NAME").unwrap_or_default();
        let is_test = arguments.iter().any(|it| it == "--test");
        std::fs::write(format!("@LOGS@/{who} {package} {name} {is_test}"), text).unwrap();
    }
}"#;

/// What may differ in the arguments, by the start of a flag and its value.
const OTHER_FLAGS: [(&str, &str); 4] = [
    ("--remap-path-", "results are the same in every checkout"),
    (
        "-C strip=debuginfo",
        "a script or a macro without debug info always loses that of `std`",
    ),
    ("--color ", "Buck2 gives a test no terminal"),
    ("--error-format human", "it is rustdoc's default"),
];

/// Variables whose values differ. The others must be equal, and all be set under both tools.
const OTHER_VALUES: [(&str, &str); 2] = [
    ("CARGO_MAKEFLAGS", "it has numbers of open files"),
    ("LD_LIBRARY_PATH", "it has the folders of the build"),
];

/// Variables that only one tool sets.
const OTHER_VARIABLES: [(&str, &str); 9] = [
    ("BUCK", "the watcher's channel, and what Buck2 tells a test"),
    (
        "CARGO_PRIMARY_PACKAGE",
        "every member has it, since one unit serves all commands",
    ),
    ("LD_PRELOAD", "the watcher's library"),
    ("PWD", "Cargo leaves its caller's, which is wrong"),
    ("RUST_BACKTRACE", "Buck2 sets it for its daemon"),
    ("RUST_LIB_BACKTRACE", "Buck2 sets it for its daemon"),
    ("RUSTUP_", "rustup sets them, and this test goes round it"),
    ("SSL_CERT_", "Cargo's own OpenSSL sets them"),
    ("TMPDIR", "each action has its own"),
];

pub fn every_command_and_variable_is_cargos() {
    let app = "description = \"two words\"\n[dependencies]\nlow = { path = \"low\", features = [\"a-b\"] }\nmac.path = \"mac\"\n\
               [lints.rust]\nunsafe_code = \"deny\"\n[profile.release]\nlto = \"off\"\ncodegen-units = 2\noverflow-checks = true\n[workspace]";
    let script = r#"include!("../recorder.rs");
        fn main() {
            record("script");
            println!("cargo::rustc-link-search={}", std::env::var("OUT_DIR").unwrap());
            println!("cargo::rustc-link-search=/usr\ncargo::rustc-link-lib=m\ncargo::rustc-link-arg=-s");
            println!("cargo::rustc-cfg=made\ncargo::rustc-check-cfg=cfg(made)\ncargo::rustc-env=MADE=1\ncargo::metadata=key=1");
        }"#;
    let sandbox = Sandbox::new(&[
        ("Cargo.toml", &manifest("app", app)),
        (
            ".cargo/config.toml",
            "[build]\nrustflags = [\"--cfg\", \"flagged\"]\n[env]\nCONFIGURED = \"1\"",
        ),
        ("build.rs", &script.replace("../", "")),
        ("src/lib.rs", ""),
        ("src/main.rs", "fn main() {}"),
        (
            "tests/it.rs",
            "include!(\"../recorder.rs\"); #[test] fn starts() { record(\"test\"); }",
        ),
        (
            "low/Cargo.toml",
            &manifest(
                "low",
                "links = \"low\"\n[lib]\ntest = false\ndoctest = false\n[features]\na-b = []",
            ),
        ),
        ("low/build.rs", script),
        ("low/src/lib.rs", ""),
        (
            "mac/Cargo.toml",
            &manifest(
                "mac",
                "[lib]\nproc-macro = true\ntest = false\ndoctest = false",
            ),
        ),
        ("mac/src/lib.rs", ""),
    ])
    .for_host_only();
    let recorder = RECORDER.replace("@LOGS@", sandbox.top.join("logs").as_str());
    sandbox.write("recorder.rs", &recorder);
    let mut tree = Tree::clone(&sandbox);
    for tool in ["rustc", "rustdoc"] {
        let main = format!(
            "fn main() {{ record({tool:?}); let status = std::process::Command::new({tool:?}).args(std::env::args().skip(1)).status(); std::process::exit(status.unwrap().code().unwrap()); }}"
        );
        sandbox.write("../tool.rs", format!("{recorder}{main}"));
        let program = sandbox.top.join(format!("recording-{tool}"));
        sandbox
            .run("rustc", &["../tool.rs", "-o", program.as_str()])
            .succeeds();
        tree = tree.with(&tool.to_uppercase(), program.as_str());
    }
    sandbox.buckal("migrate --init").succeeds();

    for profile in ["dev", "release"] {
        let theirs = recorded(&tree, || {
            tree.cargo(&format!("test --workspace --profile {profile}"))
                .succeeds()
        });
        let line = format!("--isolation-dir {profile} test -c buckal.profile={profile} //:");
        let ours = recorded(&tree, || tree.buck2(&line).succeeds());
        tree.buck2(&format!("--isolation-dir {profile} kill"))
            .succeeds();
        assert_eq!(Vec::from_iter(ours.keys()), Vec::from_iter(theirs.keys()));
        let differences = theirs.iter().flat_map(|(step, (arguments, variables))| {
            let own = &ours[step].0;
            let spelled = (own != arguments).then(|| format!("\n  {own:?}\n  {arguments:?}"));
            let set = ours[step].1.symmetric_difference(variables).cloned();
            spelled
                .into_iter()
                .chain(set)
                .map(move |it| format!("{profile}: {step}: {it}\n"))
        });
        let differences: String = differences.collect();
        assert!(differences.is_empty(), "{differences}");
    }
}

/// For each step, its arguments, and its folder and the variables that it has not inherited.
fn recorded<T>(
    tree: &Tree,
    build: impl FnOnce() -> T,
) -> BTreeMap<String, (Vec<String>, BTreeSet<String>)> {
    let logs = tree.tree("logs");
    logs.write("placeholder", "");
    logs.remove("placeholder");
    build();
    let inherited = tree.run("env", "").succeeds().stdout;
    let mut steps = BTreeMap::new();
    for (step, text) in logs.files() {
        let text = String::from_utf8(text).unwrap();
        let (mut arguments, mut variables) = (Vec::<String>::new(), BTreeSet::new());
        for (kind, value) in text.lines().filter_map(|it| it.split_once(' ')) {
            let name = value.split('=').next().unwrap();
            let takes_value = |flag: &String| {
                flag.starts_with('-') && !flag.contains([' ', '=']) && flag != "--test"
            };
            match (kind, arguments.last_mut()) {
                ("argument", Some(flag)) if takes_value(flag) => {
                    *flag += &format!(" {}", general(value))
                }
                ("argument", _) => arguments.push(general(value)),
                _ if OTHER_VALUES.iter().any(|it| it.0 == name) => {
                    variables.insert(name.to_owned());
                }
                _ if OTHER_VARIABLES.iter().any(|it| name.starts_with(it.0)) => {}
                _ if inherited.lines().any(|it| it == value) => {}
                _ => variables.extend([general(value)]),
            }
        }
        arguments.retain(|argument| !OTHER_FLAGS.iter().any(|it| argument.starts_with(it.0)));
        steps.insert(step, (arguments, variables));
    }
    logs.remove("");
    steps
}

/// Leaves out what must differ: hashes, the place of `target`, and how libraries are reached.
fn general(text: &str) -> String {
    let (name, value) = text.split_once('=').map_or(("", text), |it| it);
    let is_hash = |word: &str| word.len() == 16 && word.chars().all(|it| it.is_ascii_hexdigit());
    let value = match value.rsplit_once("/target/") {
        // They lie in folders of links.
        _ if name == "dependency"
            || [".rlib", ".rmeta", ".so"]
                .iter()
                .any(|it| value.ends_with(it)) =>
        {
            "LIBRARIES"
        }
        Some((_, inside)) => inside,
        None => value,
    };
    let words = value.split_inclusive(['-', '/']);
    let words = words.map(|word| {
        if is_hash(word.trim_end_matches('/')) {
            "HASH/"
        } else {
            word
        }
    });
    format!(
        "{name}{}{}",
        if name.is_empty() { "" } else { "=" },
        words.collect::<String>()
    )
}

pub fn a_target_is_checked_linted_and_documented() {
    let sandbox = Sandbox::new(&[
        ("Cargo.toml", &manifest("app", "")),
        (
            "src/lib.rs",
            "/// Told.\npub fn same(a: u8) -> bool { a == a }",
        ),
        ("src/main.rs", "fn idle() {}\nfn main() { app::same(1); }"),
    ]);
    sandbox.buckal("migrate --init").succeeds();
    let built = |label: &str| {
        sandbox
            .buck2(&["build", "--show-simple-output", label])
            .succeeds()
            .printed()
    };
    assert!(sandbox.read(&built("//:app[check]")).contains("dead_code"));
    assert!(
        !sandbox
            .buck2("log what-ran")
            .succeeds()
            .stdout
            .contains("(rustc)")
    );
    assert!(
        sandbox
            .read(&built("//:app[messages]"))
            .contains("dead_code")
    );
    assert!(
        sandbox
            .read(&(built("//:app-lib[doc]") + "/app/fn.same.html"))
            .contains("Told.")
    );
    if sandbox.run("cargo", "clippy --version").code == Some(0) {
        let denied = sandbox
            .buck2("build //:app-lib[clippy]")
            .says("clippy::eq_op");
        assert_ne!(denied.code, Some(0));
    }
}
