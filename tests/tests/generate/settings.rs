//! Each of Cargo's settings is followed, or refused by name.

use buckal_tests::{Sandbox, host, manifest};

const SHARED: &str = "third-party/rust/workspace.bzl";

fn package(rest: &str, config: &str) -> Sandbox {
    Sandbox::new(&[
        ("Cargo.toml", &manifest("app", rest)),
        (".cargo/config.toml", config),
        ("src/main.rs", "fn main() {}"),
    ])
}

/// The workspace's settings, without white space.
fn followed(sandbox: &Sandbox) -> String {
    sandbox.buckal("migrate --init").succeeds();
    sandbox.read(SHARED).split_whitespace().collect()
}

#[test]
fn a_triple_with_a_dot_has_its_table_unless_that_is_quoted() {
    let config = "build.target = 'thumbv8m.main-none-eabihf'\n\
                  [target.thumbv8m.main-none-eabihf]\nlinker = 'tools/ld'\nrustflags = ['--cfg=board']\n\
                  [target.'thumbv8m.main-none-eabihf']\nrunner = 'quoted'";
    let written = followed(&package("", config));
    assert!(written.contains("${BUCKAL_PROJECT_ROOT}/tools/ld"));
    assert!(written.contains("--cfg=board") && !written.contains("quoted"));
}

#[test]
fn a_wrapper_is_followed_unless_it_only_caches() {
    let config = "[build]\nrustc-wrapper = 'sccache'\nrustc-workspace-wrapper = 'env'";
    let sandbox = package("", config).for_host_only();
    sandbox.install("sccache", "exec \"$@\"");
    let written = followed(&sandbox);
    assert!(written.contains(r#""rustc-workspace-wrapper":["env"]"#));
    assert!(!written.contains("sccache"));
}

#[test]
fn a_default_platform_that_the_flags_do_not_suit_is_left_out() {
    let config = "[target.'cfg(target_os = \"macos\")']\nrustflags = ['--no-such-flag']";
    let sandbox = package("", config);
    sandbox.buckal("migrate --init").succeeds().says(&[
        "nothing is built for aarch64-apple-darwin, x86_64-apple-darwin",
        "no-such-flag",
    ]);
    sandbox.buckal("verify").succeeds().says("on 3 platforms");
}

#[test]
fn under_a_default_target_the_host_side_gets_no_flags() {
    let flags = "build.rustflags = ['--cfg=board']\n";
    assert!(!followed(&package("", flags)).contains("rustflags=off"));
    let sandbox = package("", &format!("{flags}build.target = 'wasm32-wasip1'"));
    followed(&sandbox);
    for line in sandbox
        .read(SHARED)
        .lines()
        .filter(|it| it.contains("opt-level"))
    {
        assert_eq!(
            line.contains("\"host"),
            line.contains("rustflags=off"),
            "{line}"
        );
    }
    sandbox.write("buckal.toml", "platforms = ['wasm32-wasip1']");
    assert_eq!(followed(&sandbox).matches("--cfg=board").count(), 1);
}

#[test]
fn every_spelling_turns_lto_off() {
    let profiles = ["off", "n", "no", "none"]
        .map(|it| format!("[profile.with-{it}]\ninherits = 'dev'\nlto = '{it}'\n"));
    let written = followed(&package(&profiles.concat(), "").for_host_only());
    assert_eq!(written.matches("lto=off").count(), 4);
    assert!(!written.contains("lto=n"));
}

#[test]
fn a_profile_of_the_config_alone_counts_only_if_it_is_whole() {
    let config = "profile.idle.lto = 'thin'\nprofile.whole.inherits = 'release'";
    let written = followed(&package("", config).for_host_only());
    assert!(written.contains("\"whole\"") && !written.contains("\"idle\""));
}

#[test]
fn an_override_does_not_inherit_strip() {
    let rest = "[profile.dev]\nstrip = true\npackage.app.opt-level = 1";
    let sandbox = package(rest, "").for_host_only();
    sandbox.cargo("build -v").succeeds().never_says("strip=");
    followed(&sandbox);
    let written = sandbox.read(SHARED);
    let mut own = written
        .lines()
        .filter(|it| it.contains("opt-level=1 debuginfo"));
    assert!(
        own.next().is_some_and(|it| !it.contains("strip")),
        "{written}"
    );
}

#[test]
fn a_key_may_stand_beside_its_old_spelling() {
    let rest = "[project]\nname = 'app'\n[lib]\npath = 'src/main.rs'\ncrate-type = ['lib']\ncrate_type = ['lib']";
    package(rest, "")
        .for_host_only()
        .buckal("migrate --init")
        .succeeds();
}

#[test]
fn what_a_build_by_cargo_rejects_is_refused() {
    let tool = "[[bin]]\nname = 'tool'\npath = 'src/main.rs'\n";
    let twice = "[profile.dev.package]\napp.opt-level = 1\n'app@0.1.0'.opt-level = 2";
    let linkers = "target.'cfg(all())'.linker = 'cc'\ntarget.'cfg(not(any()))'.linker = 'cc'";
    for (rest, config, named) in [
        ("", "profile.dev.codegen-units = 'one'", "codegen-units"),
        ("", "profile.dev.package.app.panic = 'abort'", "`panic`"),
        ("", "profile.release.build-override.lto = true", "`lto`"),
        ("", "profile.dev.panic = 'never'", "`never`"),
        ("", "profile.dev.lto = 'true'", "quotes"),
        ("", "profile.dev.rustflags = ['-g']", "`rustflags`"),
        ("", linkers, "a `linker`"),
        ("[profile.dev]\ninherits = 'release'", "", "`inherits`"),
        (twice, "", "`app` and `app@0.1.0`"),
        (
            &format!("{tool}crate-type = ['cdylib']"),
            "",
            "the bin `tool`",
        ),
        (
            &format!("{tool}required-features = ['dep:a']"),
            "",
            "`dep:a`",
        ),
        ("[[test]]\nname = 'absent'", "", "the test `absent`"),
    ] {
        let sandbox = package(rest, config);
        sandbox.cargo("build").exits(101);
        sandbox
            .buckal("migrate --init")
            .exits(2)
            .says(&[named, "help: "]);
    }
}

#[test]
fn what_buck2_would_not_follow_is_named() {
    let sandbox = package("", "[unstable]\ngc = true\npanic-abort-tests = true").for_host_only();
    let name = "`unstable.panic-abort-tests`";
    let nightly = sandbox.with("RUSTC_BOOTSTRAP", "1");
    nightly.buckal("migrate --init").exits(2).says(name);
    if !sandbox.cargo("-V").stdout.contains("nightly") {
        let outcome = sandbox.buckal("migrate --init").succeeds();
        outcome.says(name).never_says("unstable.gc");
        nightly.buckal("migrate").exits(2);
    }
    let own = format!("build.rustc = 'tools/rustc'\nbuild.target = '{}'", host());
    sandbox.write(".cargo/config.toml", own);
    sandbox
        .buckal("migrate --init")
        .exits(2)
        .says("`build.rustc`");
}
