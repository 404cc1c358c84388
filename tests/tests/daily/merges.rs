//! Merges and rebases.

use crate::team::Team;

tests![
    neighbouring_members_merge_cleanly,
    a_stale_merge_is_refused_and_a_stale_rebase_is_reported,
];

fn branch(team: &Team, name: &str, change: impl FnOnce()) {
    team.git(&["checkout", "-B", name, "main"]).succeeds();
    change();
    team.ok("migrate");
    team.commit().succeeds();
}

fn neighbouring_members_merge_cleanly() {
    let team = Team::new();
    team.commit().succeeds();
    for name in ["app", "base"] {
        branch(&team, name, || {
            team.write(&format!("{name}/tests/smoke.rs"), "")
        });
    }
    team.git(&["merge", "--no-edit", "app"]).succeeds();
    team.assert_in_sync();
}

fn a_stale_merge_is_refused_and_a_stale_rebase_is_reported() {
    let team = Team::new();
    team.append("Cargo.toml", "[workspace.package]\nedition = \"2018\"\n");
    team.commit().succeeds();
    team.ok("hook install");
    branch(&team, "edition", || {
        team.replace("Cargo.toml", "2018", "2021")
    });
    branch(&team, "inherit", || {
        team.replace(
            "base/Cargo.toml",
            "edition = \"2021\"",
            "edition.workspace = true",
        )
    });

    team.git(&["merge", "--no-edit", "edition"])
        .exits(1)
        .says(&["updating base v0.1.0", "cargo buckal migrate"]);
    team.git(&["merge", "--abort"]).succeeds();
    team.git(&["rebase", "edition"])
        .succeeds()
        .says(&["warning: after the rebase", "updating base v0.1.0"]);
    team.ok("migrate");
    assert_eq!(
        team.git(&["commit", "--all", "--amend", "--no-edit", "--allow-empty"])
            .succeeds()
            .stderr,
        ""
    );
}
