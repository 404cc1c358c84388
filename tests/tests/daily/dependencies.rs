//! `add`, `remove`, `update`, `new` and `init`.

use buckal_tests::{Outcome, manifest};

use crate::team::{ROOT, Team, differences};

tests![
    add_and_remove_write_only_what_is_affected,
    cargos_flags_reach_the_manifest,
    update_swaps_one_version_for_another,
    a_missing_snapshot_is_taken_first,
    a_dry_run_shows_the_plan_and_touches_nothing,
    a_failure_leaves_cargos_files_as_they_were,
    a_manifest_keeps_its_line_ends,
    new_and_init_make_packages_that_are_in_sync,
];

fn add_and_remove_write_only_what_is_affected() {
    let team = Team::vendored();
    team.ok("add extra -p base");
    let (before, times) = (team.files(), team.modification_times());
    team.ok("add mid -p app")
        .says(&["Adding leaf v1.0.0\n", "Updating app v0.1.0\n"]);
    assert!(team.exists("third-party/rust/crates/leaf/1.0.0/src/lib.rs"));
    let now = team.modification_times();
    let rewritten = times.keys().filter(|path| times[*path] != now[*path]);
    assert_eq!(
        rewritten.collect::<Vec<_>>(),
        [
            "Cargo.lock",
            "app/BUCK",
            "app/Cargo.toml",
            "buckal.snap",
            "third-party/rust/BUCK"
        ]
    );
    team.assert_in_sync();

    team.ok("remove mid -p app").says(&["Removing leaf v1.0.0"]);
    assert_eq!(differences(&before, &team.files()), [""; 0]);
    assert!(!team.exists("third-party/rust/crates/leaf"));
}

fn cargos_flags_reach_the_manifest() {
    let team = Team::new();
    team.ok("add leaf@1.0 --manifest-path base/Cargo.toml --rename twig -F fast --optional --no-default-features");
    team.ok("add extra -p base --dev --target cfg(unix)");
    let text = team.read("base/Cargo.toml");
    for part in [
        "twig = { version = \"1.0\", package = \"leaf\", default-features = false, features = [\"fast\"], optional = true }",
        "[target.\"cfg(unix)\".dev-dependencies]\nextra",
    ] {
        assert!(text.contains(part), "{text}");
    }
    team.refuses("remove extra -p base", &["could not be found"]);
    team.ok("remove extra -p base --dev --target cfg(unix)");
    team.refuses("add extra -p base --locked", &["--locked"]);
    team.assert_in_sync();
}

fn update_swaps_one_version_for_another() {
    let team = Team::vendored();
    team.ok("add mid extra -p app");
    let before = team.files();
    team.registry.publish("leaf", "1.1.0", "", &[]);
    team.registry.publish("extra", "1.1.0", "", &[]);
    team.ok("update leaf").says(&["Removing leaf v1.0.0"]);
    assert!(team.exists("third-party/rust/crates/leaf/1.1.0/BUCK"));
    assert!(!team.exists("third-party/rust/crates/leaf/1.0.0"));
    assert!(team.exists("third-party/rust/crates/extra/1.0.0/BUCK"));
    team.assert_in_sync();
    team.ok("update leaf --precise 1.0.0");
    assert_eq!(differences(&before, &team.files()), [""; 0]);
}

fn a_missing_snapshot_is_taken_first() {
    let team = Team::new();
    team.ok("add extra -p base");
    team.remove("buckal.snap");
    let added = team.ok("add leaf -p app").says(&["Updating app v0.1.0"]);
    assert!(!added.stderr.contains("extra"), "{}", added.stderr);
    team.assert_in_sync();
}

fn a_dry_run_shows_the_plan_and_touches_nothing() {
    let team = Team::unmigrated();
    team.write("../outside/Cargo.toml", manifest("outside", ""));
    team.write("../outside/src/lib.rs", "");
    team.ok("migrate --init --vendor");
    team.ok("add extra -W -p base");
    team.registry.publish("extra", "1.1.0", "", &[]);
    #[cfg(unix)]
    std::os::unix::fs::symlink(&team.root, team.top.join("link")).unwrap();
    let times = team.modification_times();
    for (words, plan) in [
        ("add mid -W -p app", "Adding leaf v1.0.0\n"),
        ("add --path ../outside -p app", "Adding outside v0.1.0\n"),
        ("remove extra -W -p base", "Removing extra v1.0.0\n"),
        #[cfg(unix)]
        (
            "add leaf --manifest-path ../link/app/Cargo.toml",
            "Adding leaf v1.0.0\n",
        ),
        ("update", "Adding extra v1.1.0\n"),
    ] {
        let shown = team.ok(&format!("{words} --dry-run"));
        let shown = shown.says(&[plan, "nothing was written"]);
        assert!(!shown.stderr.contains("Writing"), "{}", shown.stderr);
        assert_eq!(team.modification_times(), times, "{words}");
    }
}

fn a_failure_leaves_cargos_files_as_they_were() {
    let team = Team::new();
    team.refuses("add missing -p app", &["could not be found"]);

    // Cargo has written the manifest by the time that it fails to resolve this.
    let needs = "[dependencies]\nmissing = \"1\"";
    team.registry.publish("broken", "1.0.0", needs, &[]);
    team.refuses("add broken -p app", &["no matching package"]);

    team.write("third-party/rust/crates/leaf/1.0.0/BUCK", "mine()\n");
    team.refuses("add mid -W -p app", &["leaf/1.0.0/BUCK", "not written by"]);
}

fn a_manifest_keeps_its_line_ends() {
    let (team, plain) = (Team::new(), Team::new());
    let windows = |text: String| format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let manifests = ["Cargo.toml", "app/Cargo.toml"];
    for path in manifests {
        team.write(path, windows(team.read(path)));
    }
    for words in ["add leaf -W -p app", "remove leaf -W -p app"] {
        team.ok(words);
        plain.ok(words);
        for path in manifests {
            assert_eq!(team.read(path), windows(plain.read(path)));
        }
    }
    assert_eq!(plain.read("Cargo.toml"), ROOT);
}

fn new_and_init_make_packages_that_are_in_sync() {
    let team = Team::new();
    let config = team.read(".buckconfig");
    team.ok("new --lib crates/third --name tool")
        .says(&["Adding tool v0.1.0"]);
    assert!(team.read("crates/third/BUCK").contains("name = \"tool\""));
    assert_eq!(team.read(".buckconfig"), config);
    team.assert_in_sync();
    team.refuses("init", &["already exists", "migrate --init"]);

    team.write("../alone/src/main.rs", "fn main() {}");
    let mut init = team.command(team.program());
    Outcome::of(init.arg("init").current_dir(team.path("../alone"))).succeeds();
    assert!(team.exists("../alone/.buckconfig") && team.exists("../alone/BUCK"));
    team.ok("migrate --check --manifest-path ../alone/Cargo.toml");
}
