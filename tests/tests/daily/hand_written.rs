//! BUCK files that other people have written, in and above the members.

use crate::team::Team;

tests![
    a_library_in_a_member_keeps_its_buck_file,
    rules_above_a_member_go_on_working_or_are_named,
    a_crate_of_cargo_vendor_keeps_its_block,
    buck2_sees_every_file_and_rule needs "buck2",
];

const LOADS: &str = "filegroup(name = \"files\", srcs = [\"answer.h\"])\n";
const CANNOT_LOAD: &str = "load(\"//tools:defs.bzl\", \"theirs\")\n\ntheirs(name = \"files\")\n";

/// The script of `app` reads a header from each of two libraries, and names neither.
fn with_libraries() -> Team {
    let team = Team::unmigrated();
    for (folder, rules) in [("good", LOADS), ("foreign", CANNOT_LOAD)] {
        team.write(&format!("app/{folder}/BUCK"), rules);
        team.write(&format!("app/{folder}/answer.h"), "1");
    }
    let script = r#"fn main() {
        let read = |name: &str| std::fs::read_to_string(format!("{}/answer.h", name.to_lowercase())).unwrap();
        println!("cargo::rustc-env=ANSWER={}{}", read("GOOD"), read("FOREIGN"));
    }"#;
    team.write("app/build.rs", script);
    team.write(
        "app/src/main.rs",
        "fn main() { print!(env!(\"ANSWER\")); }\n",
    );
    team
}

fn a_library_in_a_member_keeps_its_buck_file() {
    let team = with_libraries();
    team.ok("migrate --init").says(&[
        "`app/foreign/BUCK`, line 1: `//tools:defs.bzl` does not exist",
        "hidden",
    ]);
    assert_eq!(
        [team.read("app/good/BUCK"), team.read("app/foreign/BUCK")],
        [LOADS, CANNOT_LOAD]
    );
    assert!(
        team.read("app/BUCK")
            .contains("script_inputs = [\"//app:files/good\"]")
    );
    let config = team.read(".buckconfig");
    assert!(
        config.contains("hidden = app/foreign/BUCK\n") && config.contains("reaching = app\n"),
        "{config}"
    );
    team.assert_in_sync();

    team.remove("app/good/BUCK");
    team.remove("app/foreign/BUCK");
    team.ok("migrate");
    assert!(!team.read(".buckconfig").contains("buckal_paths"));
}

const ABOVE: &str = r#"export_file(name = "header", src = "base/base.h")
filegroup(
    name = "all",
    srcs = glob(["**/*.h", "docs/**"], exclude = ["app/**"]),
)
"#;

fn rules_above_a_member_go_on_working_or_are_named() {
    let team = Team::unmigrated();
    team.write("base/base.h", "");
    team.write("BUCK", ABOVE);
    team.ok("migrate --init")
        .says(&["`BUCK`, line 4: `all` loses `base/base.h`", "`\"base/**\"`"]);
    assert!(team.read(".buckconfig").contains("reaching = .\n"));
    assert_eq!(team.read("BUCK"), ABOVE);
    team.replace("BUCK", "\"app/**\"", "\"base/**\"");
    assert_eq!(team.ok("migrate").stderr, "");
}

fn a_crate_of_cargo_vendor_keeps_its_block() {
    let team = Team::unmigrated();
    let published = "# BEGIN cargo-buckal\ncargo.package()\n# END cargo-buckal\n";
    team.registry.publish(
        "theirs",
        "1.0.0",
        "",
        &[("src/lib.rs", ""), ("BUCK", published)],
    );
    team.append("app/Cargo.toml", "theirs = \"1\"\n");
    team.cargo(&["vendor", "--respect-source-config"])
        .succeeds();
    let replacement =
        "[source.crates-io]\nreplace-with = \"here\"\n[source.here]\ndirectory = \"vendor\"\n";
    team.write(".cargo/config.toml", replacement);
    team.ok("migrate --init");
    assert_eq!(team.read("vendor/theirs/BUCK"), published);
}

fn buck2_sees_every_file_and_rule() {
    let team = with_libraries();
    team.write("base/base.h", "");
    team.write("BUCK", ABOVE);
    team.ok("migrate --init");
    assert_eq!(team.ok("run").stdout, "11");
    for (header, expected) in [("app/good/answer.h", "21"), ("app/foreign/answer.h", "22")] {
        team.write(header, "2");
        assert_eq!(team.ok("run").stdout, expected);
    }
    team.buck2(&["targets", "//..."]).succeeds();
    team.buck2(&["build", "//:header", "//app/good:files"])
        .succeeds();
}
