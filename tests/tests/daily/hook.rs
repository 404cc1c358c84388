//! The pre-commit hook, through `git commit`.

use std::os::unix::fs::PermissionsExt;

use buckal_tests::{Outcome, manifest};

use crate::team::Team;

tests![
    it_judges_what_is_staged_and_stages_nothing,
    unstaged_work_does_not_count_against_a_commit,
    an_ignored_lockfile_must_be_committed,
    an_existing_hook_is_kept,
    vendored_sources_count_when_the_commit_touches_them,
    it_works_with_a_hooks_path_and_in_worktrees,
    its_usual_case_starts_neither_cargo_nor_rustc,
    it_covers_a_workspace_in_a_folder_with_a_dependency_outside,
    the_pre_commit_framework_runs_it needs "pre-commit",
];

const HOOK: &str = ".git/hooks/pre-commit";

fn hooked() -> Team {
    let team = Team::new();
    team.commit().succeeds();
    team.ok("hook install");
    team
}

fn write_program(team: &Team, path: &str, text: &str) {
    team.write(path, text);
    fs_err::set_permissions(team.path(path), PermissionsExt::from_mode(0o755)).unwrap();
}

fn vendored_sources_count_when_the_commit_touches_them() {
    let team = Team::vendored();
    team.ok("add leaf -p base");
    team.commit().succeeds();
    team.ok("hook install");
    team.append("app/Cargo.toml", "leaf = \"1\"\n");
    team.ok("migrate");
    team.git("add app").succeeds();
    team.call("hook run")
        .exits(1)
        .says("git add -- Cargo.lock buckal.snap");

    team.git("reset --hard").succeeds();
    team.ok("migrate");
    team.append("third-party/rust/crates/leaf/1.0.0/src/lib.rs", "// edited");
    team.append("app/src/main.rs", "// edited");
    team.git("add app").succeeds();
    team.ok("-v hook run").says("Fresh").never_says("Dirty");
    team.call("-v build -p nobody").says("Fresh");
    team.call("migrate --check").exits(1);
    team.commit().exits(1).says("as staged");

    // The sources of a new dependency must be in its commit.
    team.git("reset --hard").succeeds();
    team.ok("add extra -p base");
    team.git("add --update").succeeds();
    team.commit_staged()
        .exits(1)
        .says("third-party/rust/crates/extra");
}

fn it_judges_what_is_staged_and_stages_nothing() {
    let team = hooked();
    team.write("app/tests/smoke.rs", "");
    let stale = ["updating app v0.1.0", "run `cargo buckal migrate`"];
    team.commit().exits(1).says(&stale);

    team.ok("migrate");
    team.ok("add leaf -p base");
    let status = || team.git(&["status", "--porcelain"]).stdout;
    let before = status();
    let refused = team.commit_staged().exits(1);
    assert_eq!(status(), before);

    // The advice is enough.
    let advice = refused
        .stderr
        .split('`')
        .find(|it| it.starts_with("git add"));
    team.run("sh", &["-c", advice.unwrap()]).succeeds();
    team.commit_staged().succeeds();
    assert_eq!(status(), "");

    // These make Git commit from an index of its own.
    team.ok("remove leaf -p base");
    team.git(&["commit", "-m", "Part", "base/Cargo.toml", "Cargo.lock"])
        .exits(1);
    team.git(&["commit", "-am", "All"]).succeeds();

    team.git(&["rm", "--cached", "-q", "buckal/defs.bzl"])
        .succeeds();
    team.commit_staged().exits(1).says(&["buckal/defs.bzl"]);
}

fn unstaged_work_does_not_count_against_a_commit() {
    let team = hooked();
    team.write("app/tests/draft.rs", "");
    team.git(&["add", "-N", "app/tests/draft.rs"]).succeeds();
    team.commit_staged().succeeds();
    team.append("base/Cargo.toml", "not even TOML");
    team.commit_staged().succeeds();
    team.git(&["checkout", "base/Cargo.toml"]).succeeds();

    // Only the staged version of this file reads from another package.
    team.remove("app/tests");
    team.write("app/src/main.rs", "include!(\"../../base/src/lib.rs\");");
    team.git(&["add", "--all"]).succeeds();
    team.write("app/src/main.rs", "fn main() {}\n");
    team.commit_staged().exits(1).says(&["app/src/main.rs"]);
}

fn an_ignored_lockfile_must_be_committed() {
    let team = Team::unmigrated();
    team.write(".gitignore", "Cargo.lock\n");
    team.commit().succeeds();
    team.ok("hook install");
    // A branch from before the migration is none of the hook's business.
    team.commit().succeeds();
    team.ok("migrate --init")
        .says(&["Git ignores `Cargo.lock`"]);
    team.commit()
        .exits(1)
        .says(&["`git add --force -- Cargo.lock`"]);
}

fn an_existing_hook_is_kept() {
    let team = Team::new();
    team.commit().succeeds();
    team.ok("hook install");
    team.ok("hook uninstall");
    assert!(!team.exists(HOOK));

    let shell = "#!/usr/bin/env bash\necho \"mine is ${0##*/}\" >&2\ntest ! -e veto\n";
    let other = "#!/usr/bin/awk -f\nBEGIN { exit system(\"echo mine >&2; test ! -e veto\") }\n";
    for (script, says) in [(shell, "mine is pre-commit\n"), (other, "mine\n")] {
        write_program(&team, HOOK, script);
        team.ok("hook install");
        let installed = team.read(HOOK);
        team.ok("hook install");
        assert_eq!(team.read(HOOK), installed);
        team.commit().succeeds().says(&[says]);
        team.write("veto", "");
        team.commit().exits(1);
        team.remove("veto");
        team.write("app/tests/smoke.rs", "");
        team.commit().exits(1).says(&["out of date"]);
        team.remove("app/tests");
        team.ok("hook uninstall");
        assert_eq!(team.read(HOOK), script);
    }
    assert!(!team.exists(".git/hooks/pre-commit.before-buckal"));
}

fn it_works_with_a_hooks_path_and_in_worktrees() {
    let team = Team::new();
    team.commit().succeeds();
    team.git(&["worktree", "add", "../second"]).succeeds();
    let in_second = |program: &str, words: &[&str]| {
        let folder = team.path("../second/app");
        Outcome::of(team.command(program).args(words).current_dir(folder))
    };
    let commit = || in_second("git", &["commit", "-am", "Work", "--allow-empty"]);
    in_second("cargo-buckal", &["hook", "install"]).succeeds();
    assert!(team.exists(HOOK));
    commit().succeeds();
    team.replace("../second/app/Cargo.toml", "2021", "2018");
    commit().exits(1).says(&["updating app"]);

    team.git(&["config", "core.hooksPath", "my hooks"])
        .succeeds();
    in_second("cargo-buckal", &["hook", "install"]).succeeds();
    assert!(team.exists("../second/my hooks/pre-commit"));
    commit().exits(1).says(&["updating app"]);
    in_second("cargo-buckal", &["migrate"]).succeeds();
    commit().succeeds();
}

fn its_usual_case_starts_neither_cargo_nor_rustc() {
    let team = hooked();
    for tool in ["cargo", "rustc"] {
        let real = std::path::Path::new(env!("CARGO")).with_file_name(tool);
        let (log, real) = (team.top.join("log"), real.display());
        let script = format!("#!/bin/sh\necho {tool} >>'{log}'\nexec '{real}' \"$@\"\n");
        write_program(&team, &format!("../bin/{tool}"), &script);
    }
    team.append("base/src/lib.rs", "pub fn staged() {}\n");
    team.git(&["add", "--all"]).succeeds();
    team.append("base/src/lib.rs", "pub fn unstaged() {}\n");
    team.write("notes/todo.txt", "");
    // As rustup and Cargo start it, where the hook starts it directly.
    let mut through_cargo = team.command(team.program());
    through_cargo.env("RUSTUP_TOOLCHAIN_SOURCE", "default");
    through_cargo
        .env("RUSTUP_TOOLCHAIN", "derived")
        .env("CARGO", env!("CARGO"));
    Outcome::of(through_cargo.arg("migrate")).succeeds();
    team.remove("../log");
    team.append("app/src/main.rs", "// more\n");
    let mut commit = team.command("git");
    commit
        .env_remove("RUSTUP_TOOLCHAIN")
        .env_remove("RUSTUP_TOOLCHAIN_SOURCE");
    Outcome::of(commit.args(["commit", "-m", "Work"])).succeeds();
    assert!(!team.exists("../log"));
}

fn it_covers_a_workspace_in_a_folder_with_a_dependency_outside() {
    let team = Team::unmigrated();
    team.write("../outside/Cargo.toml", manifest("outside", ""));
    team.write("../outside/src/lib.rs", "");
    for name in ["Cargo.toml", "buckal.toml", "app", "base"] {
        fs_err::create_dir_all(team.path("rust")).unwrap();
        fs_err::rename(team.path(name), team.path("rust").join(name)).unwrap();
    }
    team.append(
        "rust/app/Cargo.toml",
        "outside.path = \"../../../outside\"\n",
    );
    team.ok("migrate --init . --manifest-path rust/Cargo.toml");
    team.commit().succeeds();
    team.ok("hook install");
    team.write("rust/app/tests/smoke.rs", "");
    team.commit_staged().succeeds();
    let advice = "`cargo buckal migrate --manifest-path rust/Cargo.toml`";
    team.commit().exits(1).says(&[advice]);
}

fn the_pre_commit_framework_runs_it() {
    let team = Team::new();
    let offered = include_str!("../../../.pre-commit-hooks.yaml");
    team.write("../hooks/.pre-commit-hooks.yaml", offered);
    let hooks = team.top.join("hooks");
    let git = |words: &[&str]| Outcome::of(team.command("git").current_dir(&hooks).args(words));
    for words in [&["init"][..], &["add", "."], &["commit", "-m", "Offer"]] {
        git(words).succeeds();
    }
    let revision = git(&["rev-parse", "HEAD"]).stdout;
    let config = format!(
        "repos:\n  - repo: {hooks}\n    rev: '{}'\n    hooks:\n      - id: cargo-buckal\n",
        revision.trim()
    );
    team.write(".pre-commit-config.yaml", config);
    team.commit().succeeds();
    let run = |program: &str, words: &[&str]| {
        let home = team.top.join("pre-commit");
        Outcome::of(
            team.command(program)
                .env("PRE_COMMIT_HOME", home)
                .args(words),
        )
    };
    run("pre-commit", &["install"]).succeeds();
    team.replace("app/Cargo.toml", "2021", "2018");
    let refused = run("git", &["commit", "-am", "Work"]).exits(1);
    refused.says(&["Failed", "updating app"]);
    team.ok("migrate");
    let accepted = run("git", &["commit", "-am", "Work"]).succeeds();
    accepted.says(&["Passed"]);
}
