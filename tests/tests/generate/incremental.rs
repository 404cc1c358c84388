//! After any edits, the quick way gives what the slow way gives.

use buckal_tests::{Files, Outcome, Sandbox, manifest};
use fastrand::Rng;

use crate::migrated;

/// Each is undone by being made again.
const EDITS: [fn(&Sandbox); 17] = [
    |sandbox| toggle_text(sandbox, "crates/model/Cargo.toml", "spare = \"2\"\n"),
    |sandbox| {
        toggle_text(
            sandbox,
            "crates/app/Cargo.toml",
            "other = { package = \"spare\", version = \"2\" }\n",
        )
    },
    |sandbox| {
        toggle_text(
            sandbox,
            "crates/model/Cargo.toml",
            "far = { version = \"1\", features = [\"more\"] }\n",
        )
    },
    |sandbox| {
        toggle_text(
            sandbox,
            "Cargo.toml",
            "[profile.dev.package.far]\nopt-level = 2\n",
        )
    },
    |sandbox| toggle_text(sandbox, "buckal.toml", "ignore_tests = true\n"),
    |sandbox| toggle_text(sandbox, "buckal.toml", "vendor = true\n"),
    |sandbox| {
        toggle_text(
            sandbox,
            "crates/app/src/main.rs",
            "const A: &str = include_str!(\"../../../NOTES\");\n",
        )
    },
    |sandbox| toggle_text(sandbox, "crates/app/src/main.rs", "fn harmless() {}\n"),
    |sandbox| toggle_file(sandbox, "NOTES", ""),
    |sandbox| toggle_file(sandbox, "crates/app/build.rs", "fn main() {}"),
    |sandbox| toggle_file(sandbox, "crates/app/README.md", ""),
    |sandbox| toggle_file(sandbox, "crates/model/tests/deep/main.rs", ""),
    |sandbox| toggle_file(sandbox, ".cargo/config.toml", "[env]\nA = \"b\""),
    |sandbox| {
        toggle_file(
            sandbox,
            "rust-toolchain.toml",
            "[toolchain]\nchannel = \"stable\"",
        )
    },
    |sandbox| match sandbox.exists("crates/new") {
        true => sandbox.remove("crates/new"),
        false => [
            ("Cargo.toml", manifest("new", "")),
            ("src/lib.rs", String::new()),
        ]
        .into_iter()
        .for_each(|(path, text)| sandbox.write(&format!("crates/new/{path}"), text)),
    },
    |sandbox| sandbox.append("third-party/rust/crates/far/1.0.0/BUCK", "# edited\n"),
    |sandbox| {
        drop(fs_err::remove_file(
            sandbox.path("third-party/rust/crates/farther/1.0.0/src/lib.rs"),
        ))
    },
];

fn toggle_text(sandbox: &Sandbox, path: &str, text: &str) {
    match sandbox.read(path).contains(text) {
        true => sandbox.replace(path, text, ""),
        false => sandbox.append(path, text),
    }
}

fn toggle_file(sandbox: &Sandbox, path: &str, text: &str) {
    if sandbox.exists(path) {
        sandbox.remove(path)
    } else {
        sandbox.write(path, text)
    }
}

/// What `--no-cache` makes of the user's files alone, in a new place and with no stamp.
fn from_scratch(sandbox: &Sandbox) -> Files {
    let mut copy = Sandbox::new(&[]);
    copy.cargo_home = sandbox.cargo_home.clone();
    let is_generated = |path: &str| {
        path.starts_with("third-party/")
            || path.starts_with("buckal/")
            || path.ends_with("BUCK")
            || path == "buckal.snap"
    };
    sandbox
        .files()
        .iter()
        .filter(|(path, _)| !is_generated(path))
        .for_each(|(path, content)| copy.write(path, content));
    copy.buckal(&["migrate", "--init", "--no-cache"]).succeeds();
    copy.files()
}

#[test]
fn the_stamp_and_the_snapshot_never_hide_a_change() {
    let mut quick_runs = 0;
    for seed in buckal_tests::seeds(2) {
        let mut rng = Rng::with_seed(seed);
        let (sandbox, _registry) = migrated(&[]);
        sandbox.git(&["init", "-q"]).succeeds();
        let mut commits = Vec::new();
        for step in 0..20 {
            if !commits.is_empty() && rng.u8(..6) == 0 {
                let commit: &String = &commits[rng.usize(..commits.len())];
                sandbox
                    .git(&["checkout", "-q", "--detach", commit])
                    .succeeds();
            } else {
                (0..rng.usize(..3)).for_each(|_| EDITS[rng.usize(..EDITS.len())](&sandbox));
            }
            let quick = sandbox.buckal(&["migrate", "--check", "-v"]);
            let full = Outcome::of(
                sandbox
                    .command(sandbox.program())
                    .args(["migrate", "--check"])
                    .env(
                        "BUCKAL_CACHE_DIR",
                        sandbox.top.join(format!("unused-{step}")),
                    ),
            );
            assert_eq!(
                quick.code, full.code,
                "seed {seed}, step {step}:\n{}\n{}",
                quick.stderr, full.stderr
            );
            quick_runs += usize::from(quick.stderr.contains("Fresh"));

            sandbox.buckal(&["migrate"]).succeeds();
            let (files, expected) = (sandbox.files(), from_scratch(&sandbox));
            let differing: Vec<_> = files
                .keys()
                .chain(expected.keys())
                .filter(|path| files.get(*path) != expected.get(*path))
                .collect();
            assert!(
                differing.is_empty(),
                "seed {seed}, step {step}: {differing:?}"
            );
            sandbox
                .run(
                    "sh",
                    &["-c", "git add -A && git commit -qm step --allow-empty"],
                )
                .succeeds();
            commits.push(sandbox.git(&["rev-parse", "HEAD"]).stdout.trim().to_owned());
        }
    }
    assert!(quick_runs > 0, "the stamp was never used");
}
