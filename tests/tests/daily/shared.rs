//! `[workspace.dependencies]`: `add -W`, `remove -W` and `autoremove`.

use buckal_tests::manifest;

use crate::team::{ROOT, Team};

tests![
    entries_come_and_go_with_comments_and_order_intact,
    a_new_version_changes_the_entry_in_place,
    an_existing_dependency_moves_to_the_workspace,
    only_autoremove_drops_what_was_not_named,
    a_root_package_is_edited_as_both,
];

fn with_shared(entries: &str) -> Team {
    let team = Team::unmigrated();
    team.write("Cargo.toml", root(entries));
    team.ok("migrate --init");
    team
}

fn root(entries: &str) -> String {
    format!(
        "{ROOT}\n# Shared\n[workspace.dependencies]\n{entries}\n[profile.release] # Fast\nlto = true\n"
    )
}

fn entries_come_and_go_with_comments_and_order_intact() {
    let entries = "# Parsing\nmid = \"1\" # pinned\n\n# Other\nextra = { version = \"1\" }\n";
    let team = with_shared(entries);
    team.ok("add leaf -W -p app -F fast");
    let with_leaf = root(&format!("{entries}leaf = \"1.0.0\"\n"));
    assert_eq!(team.read("Cargo.toml"), with_leaf);
    let inherited = "leaf = { workspace = true, features = [\"fast\"] }\n";
    assert!(team.read("app/Cargo.toml").ends_with(inherited));

    team.ok("add leaf -W -p base --dev");
    team.ok("remove leaf -W -p app").says(&["still used"]);
    assert_eq!(team.read("Cargo.toml"), with_leaf);
    team.ok("remove leaf -W -p base --dev");
    assert_eq!(team.read("Cargo.toml"), root(entries));
    team.assert_in_sync();
}

fn a_new_version_changes_the_entry_in_place() {
    let entry =
        |version| format!("leaf = {{ version = \"{version}\", features = [\"fast\"] }} # why\n");
    let team = with_shared(&entry("1"));
    let features = "[features]\nfast = []";
    team.registry.publish("leaf", "2.0.0", features, &[]);
    team.ok("add leaf -W -p base").says(&["Adding leaf v1.0.0"]);
    team.ok("add leaf@2 -W -p app")
        .says(&["Removing leaf v1.0.0"]);
    assert_eq!(team.read("Cargo.toml"), root(&entry("2")));
    team.refuses(
        "add leaf@2 -W -p app --no-default-features",
        &["cannot turn those off"],
    );
}

fn an_existing_dependency_moves_to_the_workspace() {
    let team = with_shared("");
    let own = "\n[dependencies.leaf]\nversion = \"1\"\ndefault-features = false\n# Needed\nfeatures = [\"fast\"]\n";
    team.replace("app/Cargo.toml", "\" }", "\" } # ours");
    team.replace("app/Cargo.toml", "base =", "# Above\nbase =");
    team.append("app/Cargo.toml", own);
    team.ok("add leaf base -W -p app");
    let entries =
        "base = { path = \"base\" }\nleaf = { version = \"1\", default-features = false }\n";
    assert_eq!(team.read("Cargo.toml"), root(entries));
    let rest = "\n[dependencies]\n# Above\nbase.workspace = true # ours\n\n[dependencies.leaf]\n# Needed\nfeatures = [\"fast\"]\nworkspace = true";
    assert_eq!(team.read("app/Cargo.toml"), manifest("app", rest));
    team.assert_in_sync();
}

fn only_autoremove_drops_what_was_not_named() {
    let entries = "# Heading\nextra = \"1\"\nleaf = \"1\"\nmid.version = \"1\" # idle\n";
    let team = with_shared(entries);
    team.ok("add leaf -p base --build --target cfg(windows)");
    team.ok("add extra -p app");
    team.ok("remove extra -p app");
    assert_eq!(team.read("Cargo.toml"), root(entries));

    let says = ["Removing extra from", "Removing mid from"];
    team.ok("autoremove --dry-run").says(&says);
    team.refuses("autoremove --locked", &["would change"]);
    team.ok("autoremove").says(&says);
    assert_eq!(team.read("Cargo.toml"), root("# Heading\nleaf = \"1\"\n"));
    team.assert_in_sync();
}

fn a_root_package_is_edited_as_both() {
    let team = Team::unmigrated();
    let rest = "\n[workspace]\n\n[workspace.dependencies]\n# Later\nextra = \"1\"\n\n[dependencies]\nbase = { path = \"base\" }";
    team.write("Cargo.toml", manifest("top", rest));
    team.write("src/lib.rs", "");
    team.ok("migrate --init");
    team.ok("add leaf -W");
    let added = team.read("Cargo.toml");
    assert!(
        added.contains("extra = \"1\"\nleaf = \"1.0.0\"\n"),
        "{added}"
    );
    assert!(added.ends_with("leaf.workspace = true\n"), "{added}");
    team.ok("remove leaf -W");
    assert_eq!(team.read("Cargo.toml"), manifest("top", rest));
}
