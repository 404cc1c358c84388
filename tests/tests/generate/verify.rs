use buckal_tests::{Sandbox, host};

use crate::migrated;

#[test]
fn a_planted_difference_is_printed() {
    let (sandbox, _registry) = migrated(&[]);
    sandbox
        .buckal(&["verify"])
        .succeeds()
        .says(&["Verified 8 units on 1 platform"]);
    let far = "third-party/rust/crates/far/1.0.0/BUCK";
    for (path, from, to, expected) in [
        (
            far,
            "    version =",
            "    features = [\"more\"],\n    version =",
            "far v1.0.0 (build): Buck2 has the feature `more`, and Cargo does not",
        ),
        (
            far,
            "\"farther\": \"",
            "# ",
            "far v1.0.0 (test): Cargo has the dependency farther v1.0.0, and Buck2 does not",
        ),
        (
            far,
            "[\"build test\"]",
            "[\"build\"]",
            "far v1.0.0 (test): Cargo has a unit, and Buck2 does not",
        ),
        (
            "crates/app/BUCK",
            "kind = \"bin\"",
            "kind = \"example\"",
            "app v0.1.0 (build): Cargo has the bin `app`, and Buck2 does not",
        ),
        (
            "crates/app/Cargo.toml",
            "far = \"1\"",
            "far = { version = \"1\", features = [\"more\"] }",
            "Cargo has the feature `more`",
        ),
    ] {
        let good = sandbox.read(path);
        sandbox.replace(path, from, to);
        let printed = sandbox.buckal(&["verify"]).exits(1).stdout;
        assert!(printed.contains(expected), "{printed}");
        sandbox.write(path, good);
    }
}

#[test]
fn a_difference_on_another_platform_or_on_the_host_is_found() {
    for (case, path, from, to, expected) in [
        (
            "platform-features",
            "app/BUCK",
            "x86_64-pc-windows-msvc",
            "aarch64-apple-darwin",
            "winonly v0.1.0, and Buck2 does not, on x86_64-pc-windows-msvc",
        ),
        (
            "macro-member",
            "flags/BUCK",
            "[\"macro\"]",
            "[\"macro\", \"test\"]",
            "flags v0.1.0 (host): Buck2 has the feature `test`",
        ),
    ] {
        let sandbox = Sandbox::case(case);
        sandbox.buckal(&["migrate", "--init"]).succeeds();
        sandbox.buckal(&["verify"]).succeeds();
        sandbox.replace(path, from, to);
        let printed = sandbox.buckal(&["verify"]).exits(1).stdout;
        assert!(printed.contains(expected), "{printed}");
    }
}

#[test]
fn an_example_that_is_a_macro_makes_no_difference() {
    let (sandbox, _registry) = migrated(&[]);
    sandbox.write("crates/model/examples/derive.rs", "");
    sandbox.append(
        "crates/model/Cargo.toml",
        "far = \"1\"\n[[example]]\nname = \"derive\"\ncrate-type = [\"proc-macro\"]",
    );
    sandbox.buckal("migrate").succeeds();
    sandbox
        .buckal("verify")
        .succeeds()
        .says("only the targets of `model v0.1.0`");
}

#[test]
fn a_members_features_and_platforms_can_be_chosen() {
    let (sandbox, _registry) = migrated(&[]);
    sandbox.append(
        "crates/app/Cargo.toml",
        "spare = { version = \"2\", optional = true }\n[features]\ndefault = [\"far/more\"]\n",
    );
    let settings = "[package.app]\nfeatures = [\"spare\"]\ndefault_features = false\nplatforms = [\"wasm32-wasip1\"]";
    sandbox.write(
        "buckal.toml",
        format!(
            "platforms = [\"{}\", \"wasm32-wasip1\"]\n{settings}",
            host()
        ),
    );
    sandbox.buckal(&["migrate"]).succeeds();
    let spare = sandbox.read("third-party/rust/crates/spare/2.0.0/BUCK");
    assert!(
        spare.contains("wasm32-wasip1") && !spare.contains(host()),
        "{spare}"
    );
    assert!(
        !sandbox
            .read("third-party/rust/crates/far/1.0.0/BUCK")
            .contains("more")
    );
    sandbox.buckal(&["verify"]).succeeds();
}
