//! What a first migration says, and what it makes of files from other editors.

use buckal_tests::{Sandbox, manifest};

use crate::team::Team;

tests![
    it_gives_a_summary_and_a_command_to_try,
    each_advice_keeps_the_flags_that_were_given,
    a_package_that_would_ship_the_cell_is_told_the_line_to_add,
    a_byte_order_mark_is_drift_and_is_removed,
];

fn it_gives_a_summary_and_a_command_to_try() {
    let team = Team::unmigrated();
    for number in 0..12 {
        team.registry
            .publish(&format!("dep{number}"), "1.0.0", "", &[]);
        team.append("app/Cargo.toml", &format!("dep{number} = \"1\"\n"));
    }
    let said = team
        .ok("migrate --init")
        .says(&["2 members and 12 other packages", "`cargo buckal build`"]);
    assert_eq!(said.changes(), ["Adding 14 packages"]);
    assert!(!said.stderr.contains("Rebuilding"));
}

fn each_advice_keeps_the_flags_that_were_given() {
    let team = Team::unmigrated();
    team.write(".buckconfig", "[cells]\nroot = .\n");
    team.write("app/BUCK", "export_file(name = \"Cargo.toml\")\n");
    team.refuses(
        "migrate --vendor",
        &["`cargo buckal migrate --init --vendor`"],
    );
    team.refuses(
        "migrate --init --vendor",
        &["`cargo buckal migrate --init --merge --vendor`"],
    );
    team.refuses(
        "migrate --merge",
        &["`cargo buckal migrate --init --merge`"],
    );
    team.ok("migrate --init --merge --vendor");
}

fn a_package_that_would_ship_the_cell_is_told_the_line_to_add() {
    let package = |rest: &str| {
        Sandbox::new(&[("Cargo.toml", &manifest("solo", rest)), ("src/lib.rs", "")]).for_host_only()
    };
    let migrate = |sandbox: &Sandbox| sandbox.buckal(&["migrate", "--init", "-q"]).succeeds();
    let said = migrate(&package(""))
        .says(&["`cargo package` would ship"])
        .stderr;
    let line = said.lines().last().unwrap();

    let mended = package(line);
    assert_eq!(migrate(&mended).stderr, "");
    let shipped = mended.cargo(&["package", "--list"]).succeeds().stdout;
    assert_eq!(
        shipped,
        "Cargo.lock\nCargo.toml\nCargo.toml.orig\nsrc/lib.rs\n"
    );
    assert_eq!(migrate(&package("publish = false")).stderr, "");
}

fn a_byte_order_mark_is_drift_and_is_removed() {
    let team = Team::new();
    team.ok("add leaf -p app");
    team.write("app/BUCK", format!("# Mine\n{}", team.read("app/BUCK")));
    let before = team.files();
    let generated = [
        "third-party/rust/workspace.bzl",
        "third-party/rust/crates/leaf/1.0.0/BUCK",
        "buckal/defs.bzl",
    ];
    for path in [".buckconfig", "app/BUCK", "base/BUCK"]
        .into_iter()
        .chain(generated)
    {
        team.write(path, format!("\u{feff}{}", team.read(path)));
        team.call("migrate --check").exits(1);
        team.ok("migrate");
        assert!(team.files() == before, "{path}");
    }
    team.write("docs/BUCK", "\u{feff}# Mine\n");
    team.ok("migrate").says(&["`docs/BUCK`", "byte-order mark"]);
}
