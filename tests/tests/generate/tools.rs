//! `binaries`, `locations` and labels in `inputs`.

use buckal_tests::Sandbox;

use crate::bad_input::refuses;
use crate::migrated;

const MAKER: &str = "[features]\ncli = []\n[[bin]]\nname = \"make\"\npath = \"src/main.rs\"\nrequired-features = [\"cli\"]";

fn migrate_with(sandbox: &Sandbox, settings: &str) -> buckal_tests::Outcome {
    let usual = sandbox.read("buckal.toml");
    sandbox.append("buckal.toml", settings);
    let outcome = sandbox.buckal("migrate");
    sandbox.write("buckal.toml", usual);
    outcome
}

#[test]
fn a_binary_gets_a_label_once_it_can_be_built() {
    let (sandbox, registry) = migrated(&[]);
    for version in ["1.0.0", "2.0.0"] {
        registry.publish(
            "maker",
            version,
            MAKER,
            &[("src/lib.rs", ""), ("src/main.rs", "")],
        );
    }
    sandbox.append("crates/model/Cargo.toml", "maker = \"1\"\n");
    sandbox.buckal("migrate").succeeds();
    let refused = |settings: &str, parts: &[&str]| {
        refuses(&sandbox, || migrate_with(&sandbox, settings), parts);
    };
    let asking =
        |package: &str, binary: &str| format!("[package.{package}]\nbinaries = [\"{binary}\"]");
    refused(
        &asking("maker", "mkae"),
        &["buckal.toml`, line 3", "has no binary `mkae`", "`make`"],
    );
    refused(&asking("maker", "make"), &["features = [\"cli\"]"]);
    refused(&asking("spare", "spare"), &["[dev-dependencies]"]);
    refused(&asking("app", "app"), &["//crates/app:app"]);

    let with_cli = |version: u8| {
        format!("{{ package = \"maker\", version = \"{version}\", features = [\"cli\"] }}")
    };
    let both = format!(
        "[dev-dependencies]\nmaker = {}\nnewer = {}\n",
        with_cli(1),
        with_cli(2)
    );
    sandbox.append("crates/model/Cargo.toml", &both);
    sandbox.buckal("migrate").succeeds();
    refused(
        &asking("maker", "make"),
        &["both `maker@1.0.0` and `maker@2.0.0`"],
    );
    migrate_with(&sandbox, &asking("\"maker@1\"", "make")).succeeds();
    let aliases = sandbox.read("third-party/rust/BUCK");
    assert!(
        aliases.contains("\"bin/make\": \"//third-party/rust/crates/maker/1.0.0:bin/make\""),
        "{aliases}"
    );
}

#[test]
fn a_location_must_be_a_label_under_a_variables_name() {
    let (sandbox, _registry) = migrated(&[]);
    for (entry, part) in [
        ("SCHEMA = \"../schema\"", "a location is a label"),
        ("SCHEMA = { tol = \"//gen:a\" }", "{ tool = "),
        ("\"A=B\" = \"//gen:a\"", "`A=B` is not a variable's name"),
    ] {
        let settings = format!("[package.app.locations]\n{entry}");
        refuses(
            &sandbox,
            || migrate_with(&sandbox, &settings),
            &["buckal.toml`, line 3", part],
        );
    }
}
