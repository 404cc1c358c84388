//! Each fault gives exit code 2, its file, its cause and a way out, and changes nothing.

use buckal_tests::{Outcome, Sandbox};

use crate::migrated;

#[track_caller]
pub(crate) fn refuses(sandbox: &Sandbox, run: impl FnOnce() -> Outcome, parts: &[&str]) {
    let before = sandbox.files();
    let outcome = run().exits(2).says(parts).says(&["error: ", "help: "]);
    assert!(!outcome.stderr.contains("panicked"));
    assert_eq!(sandbox.files(), before);
}

#[test]
fn a_faulty_file_is_named() {
    let (sandbox, _registry) = migrated(&[]);
    let faults: [(&str, &str, &[&str]); 11] = [
        ("Cargo.toml", "[oops", &["Cargo.toml`, line 4"]),
        (
            "crates/model/Cargo.toml",
            "oops = ",
            &["crates/model/Cargo.toml"],
        ),
        (
            "crates/model/Cargo.toml",
            "absent = \"1\"",
            &["no matching package named `absent`"],
        ),
        (
            "crates/model/Cargo.toml",
            "[[bin]]\nname = \"café\"\npath = \"src/lib.rs\"",
            &["crates/model/Cargo.toml", "`café`"],
        ),
        (
            "buckal.toml",
            "vendr = true",
            &["buckal.toml`, line 2", "did you mean `vendor`?"],
        ),
        (
            "buckal.toml",
            "[package.app]\nplatforms = [\"x86_64-unknown-linux-gun\"]",
            &[
                "buckal.toml`, line 3",
                "did you mean `x86_64-unknown-linux-gnu`?",
            ],
        ),
        (
            "buckal.toml",
            "[package.app]\nfeatures = [\"absent\"]",
            &["buckal.toml`, line 3", "`app` has no feature `absent`"],
        ),
        (
            "buckal.toml",
            "[package.app]\ninputs = [\"absent\"]",
            &["buckal.toml`, line 3", "`absent` does not exist"],
        ),
        (
            ".cargo/config.toml",
            "[target.'cfg(all())']\nlinker = \"cc\"\n[target.'cfg(all(']",
            &["cfg(all("],
        ),
        (
            ".cargo/config.toml",
            "[build]\ntarget = \"custom.json\"",
            &["`build.target`", "custom.json"],
        ),
        (
            ".cargo/config.toml",
            "[unstable]\nbuild-std = [\"core\"]",
            &["build-std"],
        ),
    ];
    sandbox.write(".cargo/config.toml", "");
    for (path, text, parts) in faults {
        let good = sandbox.read(path);
        sandbox.append(path, text);
        refuses(&sandbox, || sandbox.buckal(&["migrate"]), parts);
        sandbox.write(path, good);
    }
}

#[test]
fn a_stale_lockfile_is_refused_under_locked() {
    let (sandbox, _registry) = migrated(&[]);
    sandbox.append("crates/model/Cargo.toml", "spare = \"2\"\n");
    refuses(
        &sandbox,
        || sandbox.buckal(&["migrate", "--locked"]),
        &["Cargo.lock", "without `--locked`"],
    );
}

#[test]
fn a_missing_tool_is_named() {
    let (sandbox, _registry) = migrated(&[]);
    for variable in ["CARGO", "RUSTC"] {
        let run = || {
            Outcome::of(
                sandbox
                    .command(sandbox.program())
                    .arg("migrate")
                    .env(variable, "no-such-tool"),
            )
        };
        refuses(&sandbox, run, &["no-such-tool"]);
    }
}

#[test]
fn a_failed_probe_of_another_platform_is_an_error() {
    let (sandbox, _registry) = migrated(&[]);
    sandbox.write("buckal.toml", "platforms = [\"wasm32-wasip1\"]");
    sandbox.write(
        ".cargo/config.toml",
        "[target.wasm32-wasip1]\nrustflags = [\"--no-such-flag\"]",
    );
    refuses(
        &sandbox,
        || sandbox.buckal(&["migrate"]),
        &["rustc --print=cfg --target wasm32-wasip1", "no-such-flag"],
    );
}

#[test]
fn a_place_that_cannot_be_written_undoes_the_run() {
    let (sandbox, _registry) = migrated(&[]);
    // A mode would not stop root. This file is where a folder must go.
    sandbox.write("third-party/rust/crates/spare", "in the way");
    sandbox.append("crates/model/Cargo.toml", "spare = \"2\"\n");
    refuses(
        &sandbox,
        || sandbox.buckal(&["migrate"]),
        &["cannot write", "third-party/rust/crates/spare"],
    );
}

#[test]
fn a_members_pattern_that_would_take_our_folders_is_refused() {
    let sandbox = Sandbox::new(&[
        (
            "Cargo.toml",
            "[workspace]\nmembers = [\"*\"]\nresolver = \"2\"\n",
        ),
        ("app/Cargo.toml", &buckal_tests::manifest("app", "")),
        ("app/src/lib.rs", ""),
    ]);
    refuses(
        &sandbox,
        || sandbox.buckal(&["migrate", "--init"]),
        &["`*` in `workspace.members`", "workspace.exclude"],
    );
    sandbox.append(
        "Cargo.toml",
        "exclude = [\"third-party\", \"buckal\", \"buck-out\"]\n",
    );
    sandbox.buckal(&["migrate", "--init"]).succeeds();
    sandbox.cargo(&["metadata", "--no-deps"]).succeeds();
}
