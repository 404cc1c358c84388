//! `migrate --check` and `diff`.

use buckal_tests::manifest;
use serde_json::Value;

use crate::team::{Team, differences};

tests![
    check_names_each_drift_and_migrate_repairs_it,
    a_conflict_in_generated_files_is_resolved_by_migrate,
    diff_reports_packages_and_the_members_that_they_affect,
    diff_with_a_base_counts_source_files_too,
];

fn check_names_each_drift_and_migrate_repairs_it() {
    const LEAF: &str = "third-party/rust/crates/leaf/1.0.0";
    let team = Team::vendored();
    team.ok("add leaf -p base");
    let clean = team.files();
    let drifts = |named: &str| {
        let before = team.modification_times();
        let says = [named, "run `cargo buckal migrate`"];
        team.call("migrate --check").exits(1).says(&says);
        assert_eq!(team.modification_times(), before);
        team.ok("migrate");
        team.ok("migrate --check");
    };
    team.replace("app/BUCK", "2021", "2018");
    drifts("app/BUCK");
    team.remove(&format!("{LEAF}/BUCK"));
    drifts("leaf/1.0.0/BUCK");
    team.append(&format!("{LEAF}/src/lib.rs"), "// edited");
    drifts(LEAF);
    team.append("buckal/defs.bzl", "# stale\n");
    drifts("buckal/");
    team.remove("buckal.snap");
    drifts("buckal.snap, which is missing");
    assert_eq!(differences(&clean, &team.files()), [""; 0]);

    team.write("app/tests/smoke.rs", "");
    drifts("updating app v0.1.0");
    team.append("app/Cargo.toml", "extra = \"1\"\n");
    drifts("Cargo.lock");
    team.append("app/Cargo.toml", "oops");
    team.refuses("migrate --check", &["app/Cargo.toml"]);
}

fn a_conflict_in_generated_files_is_resolved_by_migrate() {
    let team = Team::new();
    team.ok("add leaf -p app");
    team.commit().succeeds();
    team.git(&["switch", "-c", "topic"]).succeeds();
    team.write("base/tests/one.rs", "");
    team.ok("migrate");
    team.commit().succeeds();
    team.git(&["switch", "main"]).succeeds();
    team.write("base/tests/two.rs", "");
    team.ok("migrate");
    team.commit().succeeds();

    team.git(&["merge", "topic"]).exits(1);
    assert!(team.read("base/BUCK").contains("<<<<<<<"));
    let locked = team.read("Cargo.lock");
    team.append("Cargo.lock", "<<<<<<< HEAD\n=======\n>>>>>>> topic\n");
    team.refuses("migrate", &["Cargo.lock` has merge conflicts", "--ours"]);
    team.write("Cargo.lock", locked);
    team.ok("migrate").says(&["has merge conflicts"]);
    let text = team.read("base/BUCK");
    assert!(text.contains("one.rs") && text.contains("two.rs") && !text.contains("<<<<<<<"));
    team.assert_in_sync();
}

/// The added, removed, changed and affected packages.
fn report(team: &Team, flags: &str) -> [String; 4] {
    let printed = team.ok(&format!("diff --format json{flags}")).stdout;
    let json: Value = serde_json::from_str(&printed).unwrap();
    ["added", "removed", "changed", "affected"].map(|key| {
        let packages = json[key].as_array().unwrap().iter();
        let names = packages.map(|it| format!("{}@{}", it["name"], it["version"]));
        names.collect::<Vec<_>>().join(" ").replace('"', "")
    })
}

fn diff_reports_packages_and_the_members_that_they_affect() {
    let team = Team::new();
    team.ok("add mid -p base");
    team.ok("new --lib idle --vcs none");
    assert_eq!(report(&team, ""), [""; 4]);
    team.commit().succeeds();

    team.registry.publish("leaf", "1.1.0", "", &[]);
    team.ok("update leaf");
    let expected = [
        "leaf@1.1.0",
        "leaf@1.0.0",
        "mid@1.0.0",
        "app@0.1.0 base@0.1.0",
    ];
    assert_eq!(report(&team, " --base HEAD"), expected);

    team.append("app/Cargo.toml", "extra = \"1\"\n");
    let before = team.modification_times();
    assert_eq!(
        team.ok("diff").stdout,
        "       Added extra v1.0.0\n     Changed app v0.1.0\n    Affected app v0.1.0\n"
    );
    assert_eq!(team.modification_times(), before);
    team.refuses("diff --base nowhere", &["no commit `nowhere`"]);
}

fn diff_with_a_base_counts_source_files_too() {
    let team = Team::unmigrated();
    team.replace("Cargo.toml", "\"base\"", "\"base\", \"kit\"");
    team.write("kit/Cargo.toml", manifest("kit", ""));
    team.write("kit/src/lib.rs", "");
    team.append(
        "base/Cargo.toml",
        "[dev-dependencies]\nkit.path = \"../kit\"\n",
    );
    team.append(
        "app/src/main.rs",
        "const T: &str = include_str!(\"../../text\");",
    );
    team.write("text", "");
    team.ok("migrate --init");
    for (file, affected) in [
        ("notes.md", ""),
        ("text", "app@0.1.0"),
        ("base/src/lib.rs", "app@0.1.0 base@0.1.0"),
        ("kit/src/lib.rs", "base@0.1.0 kit@0.1.0"),
    ] {
        team.commit().succeeds();
        team.append(file, "// more\n");
        assert_eq!(report(&team, " --base HEAD"), ["", "", "", affected]);
    }
}
