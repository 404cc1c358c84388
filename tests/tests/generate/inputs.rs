//! What the rules say of the files that a package reads, and of the targets that others may use.

use crate::migrated;

const FAR: &str = "third-party/rust/crates/far/1.0.0/BUCK";

#[test]
fn a_digest_follows_each_file_that_buck2_ignores() {
    let (sandbox, _registry) = migrated(&[]);
    sandbox.write(
        "crates/app/src/main.rs",
        r#"fn main() { include_str!("../../../target/a"); include_str!("../../../web/node_modules/b"); }"#,
    );
    let mut seen = Vec::new();
    for (path, text) in [
        ("target/a", "1"),
        ("web/node_modules/b", "1"),
        ("target/a", "2"),
        ("web/node_modules/b", "2"),
    ] {
        sandbox.write(path, text);
        sandbox.buckal("migrate").succeeds();
        let rules = sandbox.read("crates/app/BUCK");
        assert!(rules.contains(&format!("\"{path}\"")), "{rules}");
        assert!(
            !rules.contains("inputs") && !seen.contains(&rules),
            "{rules}"
        );
        seen.push(rules);
    }
}

#[test]
fn a_path_in_a_macros_code_is_its_input() {
    let (sandbox, _registry) = migrated(&[]);
    sandbox.append("crates/app/Cargo.toml", "[lib]\nproc-macro = true\n");
    sandbox.write_all(&[
        (
            "crates/app/src/lib.rs",
            r#"fn f() { open(caller() + "/../../schema.txt"); parent("docs"); }"#,
        ),
        ("schema.txt", ""),
        ("docs/page", ""),
    ]);
    sandbox.buckal("migrate").succeeds();
    let rules = sandbox.read("crates/app/BUCK");
    assert!(
        rules.contains("schema.txt") && !rules.contains("docs"),
        "{rules}"
    );
}

#[test]
fn a_mention_of_an_ignored_folder_is_no_input() {
    let (sandbox, _registry) = migrated(&[]);
    sandbox.write(
        "crates/app/build.rs",
        r#"fn main() { ["../../node_modules", "../../target/debug/app"]; }"#,
    );
    sandbox.buckal("migrate").succeeds();
    sandbox.write_all(&[("node_modules/a", ""), ("target/debug/app", "")]);
    let before = sandbox.files();
    sandbox.buckal("migrate").succeeds();
    assert_eq!(sandbox.files(), before);
}

#[test]
fn a_published_package_has_inputs_from_the_workspace() {
    let (sandbox, _registry) = migrated(&[]);
    sandbox.write_all(&[("cfg.toml", ""), ("target/built", "")]);
    sandbox.append(
        "buckal.toml",
        "[package.far]\ninputs = [\"cfg.toml\", \"target/built\", \"target/later\", \"absent\"]",
    );
    sandbox
        .buckal("migrate")
        .succeeds()
        .says("warning: ")
        .says("`absent` does not exist")
        .never_says("later");
    let rules = sandbox.read(FAR);
    assert!(
        rules.contains("inputs = [\"//:files/cfg.toml\"]"),
        "{rules}"
    );
    assert!(rules.contains("unwatched = [\"target/built\"]"), "{rules}");
    assert!(sandbox.read("BUCK").contains("name = \"files/cfg.toml\""));
}

#[test]
fn binaries_are_offered_to_tests_and_targets_without_rules_to_the_script() {
    let (sandbox, _registry) = migrated(&[]);
    sandbox.write_all(&[("crates/model/build.rs", ""), ("crates/model/off.rs", "")]);
    sandbox.append(
        "crates/model/Cargo.toml",
        "[features]\nx = []\n[[bin]]\nname = \"off\"\npath = \"off.rs\"\nrequired-features = [\"x\"]",
    );
    sandbox.buckal("migrate").succeeds();
    let shared = sandbox.read("third-party/rust/BUCK");
    assert!(shared.contains("\"app\": \"crates/app\"") && !shared.contains("model"));
    let rules = sandbox.read("crates/model/BUCK");
    assert!(rules.contains("link_scopes = [\"bin/off\"]"), "{rules}");
}
