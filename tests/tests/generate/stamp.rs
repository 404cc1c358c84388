//! With nothing to do, `migrate` starts no process.

use std::time::{Duration, SystemTime};

use buckal_tests::{Outcome, Sandbox};

use crate::migrated;

fn is_fresh(sandbox: &Sandbox) -> bool {
    sandbox
        .buckal(&["migrate", "--check", "-v"])
        .stderr
        .contains("Fresh")
}

#[cfg(unix)]
#[test]
fn a_second_run_starts_no_process() {
    use std::os::unix::fs::PermissionsExt;
    let (sandbox, _registry) = migrated(&["--vendor"]);
    for tool in ["cargo", "rustc", "buck2", "git"] {
        let path = format!("../bin/{tool}");
        sandbox.write(
            &path,
            format!(
                "#!/bin/sh\necho {tool} >> '{}/started'\nPATH=${{PATH#*:}} exec {tool} \"$@\"\n",
                sandbox.top
            ),
        );
        fs_err::set_permissions(sandbox.path(&path), std::fs::Permissions::from_mode(0o755))
            .unwrap();
    }
    sandbox.append("crates/model/Cargo.toml", "spare = \"2\"\n");
    sandbox.buckal(&["migrate"]).succeeds();
    assert!(sandbox.read("../started").contains("cargo"));
    sandbox.remove("../started");

    sandbox.append("crates/app/src/main.rs", "fn edited() {}\n");
    sandbox.buckal(&["migrate"]).succeeds();
    sandbox.buckal(&["migrate", "--check"]).succeeds();
    assert!(!sandbox.exists("../started"));
}

#[test]
fn an_edit_that_keeps_the_size_and_the_date_is_seen() {
    let (sandbox, _registry) = migrated(&["--vendor"]);
    let set_date = |path: &str, date| {
        fs_err::File::options()
            .write(true)
            .open(sandbox.path(path))
            .unwrap()
            .file()
            .set_modified(date)
            .unwrap()
    };
    set_date(
        "crates/model/Cargo.toml",
        SystemTime::now() - Duration::from_secs(60),
    );
    for path in [
        "crates/model/Cargo.toml",
        "crates/model/BUCK",
        "third-party/rust/crates/far/1.0.0/Cargo.toml",
    ] {
        sandbox.buckal(&["migrate"]).succeeds();
        assert!(is_fresh(&sandbox));
        let date = sandbox.path(path).metadata().unwrap().modified().unwrap();
        sandbox.write(path, sandbox.read(path).replace("2021", "2018"));
        if path.ends_with("BUCK") {
            sandbox.replace(path, "2018", "2024");
        }
        set_date(path, date);
        sandbox.buckal(&["migrate", "--check"]).exits(1);
    }
}

#[test]
fn another_toolchain_or_a_damaged_stamp_means_a_full_run() {
    let (sandbox, _registry) = migrated(&[]);
    assert!(is_fresh(&sandbox));
    let mut command = sandbox.command(sandbox.program());
    Outcome::of(
        command
            .args(["migrate", "-v"])
            .env("RUSTUP_TOOLCHAIN", "other"),
    )
    .succeeds()
    .says(&["the environment has changed"]);

    sandbox.buckal(&["migrate"]).succeeds();
    let stamp = sandbox
        .top
        .join("cache/stamps-v1")
        .read_dir_utf8()
        .unwrap()
        .next()
        .unwrap()
        .unwrap()
        .into_path();
    let bytes = fs_err::read(&stamp).unwrap();
    fs_err::write(&stamp, &bytes[..bytes.len() / 2]).unwrap();
    assert!(!is_fresh(&sandbox));
    assert!(is_fresh(&sandbox));
}
