//! `uninit`, the way out.

use buckal_tests::manifest;
use fastrand::Rng;

use crate::team::{Team, differences};

tests![
    whatever_was_there_is_there_again,
    later_edits_are_kept,
    the_cell_stays_for_another_workspace,
    a_built_project_leaves_nothing needs "buck2",
];

/// For each file, what a project may have had in it.
const BEFORE: [(&str, &[&str]); 5] = [
    (
        ".buckconfig",
        &[
            "",
            "[cells]\nroot = .",
            "# Ours\r\n[repositories]\r\n  root = .  \r\n\r\n[project]\r\n  ignore = a, \\\r\n    b,\r\n\r\n\r\n",
            "[cells]\n  root = .\n  prelude = prelude\n[parser]\n[external_cells]\n  prelude = bundled\n[project]\n  ignore = .git, target\n",
        ],
    ),
    (".buckroot", &[""]),
    (
        ".gitignore",
        &["", "/target", "buck-out\n\n", "/target\r\n"],
    ),
    (
        "app/BUCK",
        &[
            "",
            "# Mine",
            "export_file(name = \"a\")\r\n\r\n",
            "export_file(name = \"a\")\n",
        ],
    ),
    ("third-party/rust/NOTES", &["Mine\n"]),
];

fn whatever_was_there_is_there_again() {
    for seed in buckal_tests::seeds(12) {
        let (mut rng, team) = (Rng::with_seed(seed), Team::unmigrated());
        team.append("app/Cargo.toml", "mid = \"1\"\n");
        team.write(
            "app/src/main.rs",
            "const A: &str = include_str!(\"../../NOTES\");\nfn main() {}\n",
        );
        team.write("NOTES", "");
        for (path, texts) in BEFORE {
            texts
                .get(rng.usize(..=texts.len()))
                .inspect(|text| team.write(path, text));
        }
        if rng.bool() {
            team.cargo(&["generate-lockfile"]).succeeds();
        }
        team.commit().succeeds();
        let before = team.files();

        team.ok(if rng.bool() {
            "migrate --init --merge"
        } else {
            "migrate --init --merge --vendor"
        });
        team.ok("hook install");
        let migrated = team.files();
        team.ok("uninit --dry-run")
            .says(&["Deleting buckal/", "the Git hooks"]);
        assert_eq!(differences(&migrated, &team.files()), [""; 0]);
        assert!(team.exists(".git/hooks/pre-commit"));

        team.ok("uninit");
        assert_eq!(differences(&before, &team.files()), [""; 0], "seed {seed}");
        for gone in [
            "buckal",
            "third-party/rust/crates",
            ".git/hooks/pre-commit",
            ".git/hooks/post-rewrite",
        ] {
            assert!(!team.exists(gone), "seed {seed}: {gone}");
        }
    }
}

fn later_edits_are_kept() {
    let team = Team::new();
    team.commit().succeeds();
    team.replace(
        ".buckconfig",
        "= buckal//platforms:host\n",
        "= //mine:platform\n",
    );
    team.replace(".buckconfig", "**/node_modules", "**/node_modules, dist");
    team.append(".gitignore", "/dist\n");
    team.append("buckal/toolchains/BUCK", "# Mine\n");
    team.write("buckal/NOTES", "Mine\n");
    let (load, rule) = (
        "load(\"@buckal//:defs.bzl\", \"cargo\")\n",
        "export_file(name = \"a\")\n",
    );
    team.write(
        "app/BUCK",
        format!("{load}{rule}{}", team.read("app/BUCK").replace(load, "")),
    );
    team.write("Cargo.toml", "[workspace]\nmembers = [\"gone\"]\n");

    team.ok("uninit")
        .says(&["`buckal/toolchains/BUCK` has your edits"]);
    assert_eq!(
        team.read(".buckconfig"),
        "[build]\n  execution_platforms = //mine:platform\n\n[project]\n  ignore = dist\n"
    );
    assert_eq!(team.read(".gitignore"), "/dist\n");
    assert_eq!(team.read("app/BUCK"), rule);
    for kept in ["buckal/NOTES", "buckal/toolchains/BUCK", "Cargo.lock"] {
        assert!(team.exists(kept), "{kept}");
    }
    assert!(!team.exists("base/BUCK") && !team.exists("buckal/defs.bzl"));
}

fn the_cell_stays_for_another_workspace() {
    let team = Team::unmigrated();
    team.write("tool/Cargo.toml", manifest("tool", "[workspace]"));
    team.write("tool/src/lib.rs", "");
    team.commit().succeeds();
    let before = team.files();
    team.ok("migrate --init");
    team.ok("migrate --manifest-path tool/Cargo.toml");
    team.ok("hook install");
    team.commit().succeeds();

    team.ok("uninit");
    assert!(!team.exists("app/BUCK") && team.exists(".git/hooks/pre-commit"));
    team.ok("migrate --check --manifest-path tool/Cargo.toml");
    team.ok("uninit --manifest-path tool/Cargo.toml");
    assert_eq!(
        differences(&before, &team.files()),
        ["Cargo.lock", "tool/Cargo.lock"]
    );
    assert!(!team.exists(".git/hooks/pre-commit"));
}

fn a_built_project_leaves_nothing() {
    let team = Team::unmigrated();
    team.commit().succeeds();
    team.ok("migrate --init");
    team.ok("build");
    team.ok("uninit");
    assert_eq!(team.git(&["status", "--porcelain", "--ignored"]).stdout, "");
}
