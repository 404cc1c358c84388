//! Other checkouts and Buck2 projects below the workspace.

use buckal_tests::{Files, manifest};
use fastrand::Rng;

use crate::team::{Team, differences};

tests![
    no_command_changes_what_is_not_ours,
    a_worktree_is_hidden_in_this_checkout_only,
    a_checkout_that_a_package_needs_keeps_its_files,
    buck2_builds_none_of_their_targets needs "buck2",
];

const PLACES: [&str; 7] = [
    ".worktrees/topic",
    "app/vendor/other",
    "docs/example",
    "third-party/other",
    "third-party/rust/git/other",
    "third-party/rust/local/other",
    "third-party/rust/crates/other/1.0.0",
];

const COMMANDS: [&str; 7] = [
    "migrate",
    "migrate --no-cache",
    "migrate --init --merge",
    "migrate --vendor",
    "add extra -p base",
    "update",
    "autoremove",
];

fn inside(files: Files, folders: &[&str]) -> Files {
    let is_inside = |path: &String| {
        folders
            .iter()
            .any(|folder| path.starts_with(&format!("{folder}/")))
    };
    files
        .into_iter()
        .filter(|(path, _)| is_inside(path))
        .collect()
}

/// Each other project is a copy of this one, so its files look just like ours.
fn no_command_changes_what_is_not_ours() {
    for seed in buckal_tests::seeds(4) {
        let (mut rng, team) = (Rng::with_seed(seed), Team::vendored());
        team.ok("add mid -p app");
        let original = team.files();
        let places: Vec<&str> = PLACES.into_iter().filter(|_| rng.u8(..4) > 0).collect();
        for place in &places {
            let mark = [".git/HEAD", ".git", ".buckroot", ".buckconfig"][rng.usize(..4)];
            let copied = original
                .iter()
                .filter(|(path, _)| !path.starts_with(".buck"));
            copied.for_each(|(path, content)| team.write(&format!("{place}/{path}"), content));
            team.write(&format!("{place}/{mark}"), "");
            team.write(
                &format!("{place}/BUCK"),
                &original["third-party/rust/crates/mid/1.0.0/BUCK"],
            );
            team.write(&format!("{place}/.buckal-files"), "Cargo.toml\n");
        }
        let theirs = inside(team.files(), &places);
        let steps = (0..4).map(|_| COMMANDS[rng.usize(..COMMANDS.len())]);
        for words in steps.chain(["remove mid -p app", "uninit"]) {
            team.ok(words);
            assert_eq!(
                differences(&theirs, &inside(team.files(), &places)),
                [""; 0],
                "seed {seed}: {words}"
            );
        }
    }
}

fn with_worktree() -> Team {
    let team = Team::new();
    team.append(".gitignore", "/.worktrees\n");
    team.commit().succeeds();
    team.git(&["worktree", "add", ".worktrees/topic"])
        .succeeds();
    team
}

fn a_worktree_is_hidden_in_this_checkout_only() {
    let team = with_worktree();
    team.write(".buckconfig.local", "[mine]\n  key = 1\n");
    team.ok("migrate --check");
    team.ok("migrate");
    team.ok("migrate -v").says(&["Fresh"]);
    assert!(
        team.read(".buckconfig.local")
            .contains("= .worktrees/topic\n")
    );
    for folder in [".", ".worktrees/topic"] {
        assert_eq!(
            team.git(&["-C", folder, "status", "--porcelain"]).stdout,
            ""
        );
    }
    team.git(&["worktree", "remove", ".worktrees/topic"])
        .succeeds();
    team.ok("migrate");
    assert_eq!(
        team.read(".buckconfig.local").trim_end(),
        "[mine]\n  key = 1"
    );

    team.write("docs/example/.buckroot", "");
    team.commit().succeeds();
    team.call("migrate --check").exits(1).says(&[".buckconfig"]);
    team.ok("migrate");
    assert!(team.read(".buckconfig").contains("hidden = docs/example\n"));
}

/// `lib` is a repository that has been migrated by itself, and `app` depends on it.
fn add_migrated_dependency(team: &Team) {
    team.write("lib/Cargo.toml", manifest("lib", "[workspace]"));
    team.write("lib/src/lib.rs", "pub const ANSWER: u8 = 1;\n");
    team.write("lib/.buckroot", "");
    team.git(&["init", "lib"]).succeeds();
    team.ok("migrate --init --manifest-path lib/Cargo.toml");
    team.append("Cargo.toml", "exclude = [\"lib\"]\n");
    team.append("app/Cargo.toml", "lib = { path = \"../lib\" }\n");
    team.write(
        "app/src/main.rs",
        "fn main() { print!(\"{}\", lib::ANSWER); }\n",
    );
}

fn a_checkout_that_a_package_needs_keeps_its_files() {
    let team = Team::new();
    add_migrated_dependency(&team);
    let theirs = inside(team.files(), &["lib"]);
    team.ok("migrate");
    team.assert_in_sync();
    assert!(team.read(".buckconfig").contains("hidden = lib/**/BUCK\n"));
    team.ok("uninit");
    assert_eq!(
        differences(&theirs, &inside(team.files(), &["lib"])),
        [""; 0]
    );
}

fn buck2_builds_none_of_their_targets() {
    let team = with_worktree();
    add_migrated_dependency(&team);
    assert_eq!(team.ok("run").stdout, "1");
    team.replace("lib/src/lib.rs", "1", "2");
    assert_eq!(team.ok("run").stdout, "2");
    let targets = team.buck2(&["targets", "//..."]).succeeds().stdout;
    assert!(
        targets.contains("//app:app") && !targets.contains("//lib") && !targets.contains("topic"),
        "{targets}"
    );
}
