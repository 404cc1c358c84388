//! After a kill, a full disk or a race, the next run gives the tree that a clean run gives.

use std::process::Stdio;

use buckal_tests::{Files, Outcome};

use crate::team::{Team, differences};

tests![
    a_kill_at_any_step_of_a_sync,
    a_kill_during_the_first_migration,
    a_kill_during_add,
    a_full_disk_at_any_step_changes_nothing,
    a_lockfile_that_was_cut_short_is_restored,
    runs_at_once_take_turns,
];

/// Gives `check` the outcome of a fault at every `stride`th step, until the command ends first.
fn sweep(team: &Team, fault: &str, words: &str, stride: usize, check: impl Fn(Outcome, &Files)) {
    team.write("../faults.c", include_str!("faults.c"));
    let compile = [
        "-shared",
        "-fPIC",
        "-o",
        "../faults.so",
        "../faults.c",
        "-ldl",
    ];
    team.run("cc", &compile).succeeds();
    team.run("cp", &["-a", ".", "../start"]).succeeds();
    let start = team.files();
    team.ok(words);
    let (clean, clean_folders) = (team.files(), folders(team));

    for step in (0..).step_by(stride) {
        team.remove("");
        let mut reset = team.command("cp");
        Outcome::of(reset.current_dir(&team.top).args(["-a", "start", "ws"])).succeeds();
        let mut command = team.command(team.program());
        command.env("LD_PRELOAD", team.top.join("faults.so"));
        command
            .env("FAULT", fault)
            .env("FAULT_AT", step.to_string());
        let outcome = Outcome::of(command.args(words.split(' ')));
        let is_unharmed = outcome.code == Some(0);
        if !is_unharmed {
            check(outcome, &start);
            team.ok(words);
        }
        assert_eq!(differences(&clean, &team.files()), [""; 0], "step {step}");
        assert_eq!(folders(team), clean_folders, "step {step}");
        if is_unharmed {
            return assert!(step > 4 * stride, "the faults had no effect");
        }
    }
}

fn folders(team: &Team) -> Vec<std::path::PathBuf> {
    let entries = walkdir::WalkDir::new(&team.root).sort_by_file_name();
    let paths = entries.into_iter().map(|entry| entry.unwrap().into_path());
    paths.filter(|path| path.is_dir()).collect()
}

fn was_killed(outcome: Outcome, _: &Files) {
    assert_eq!(outcome.code, None, "{}", outcome.stderr);
}

/// One vendored package must go and another come, and a file with the user's text must change.
fn with_a_swap_to_sync() -> Team {
    let team = Team::vendored();
    team.ok("add extra -p app");
    team.append("app/BUCK", "# Mine\n");
    team.replace("app/Cargo.toml", "extra", "leaf");
    team
}

fn a_kill_at_any_step_of_a_sync() {
    sweep(&with_a_swap_to_sync(), "kill", "migrate", 1, was_killed);
}

fn a_kill_during_the_first_migration() {
    let team = Team::unmigrated();
    team.append("app/Cargo.toml", "leaf = \"1\"\n");
    sweep(&team, "kill", "migrate --init --vendor", 13, was_killed);
}

fn a_kill_during_add() {
    sweep(&Team::new(), "kill", "add leaf -W -p app", 3, was_killed);
}

fn a_full_disk_at_any_step_changes_nothing() {
    let team = Team::vendored();
    sweep(&team, "full", "add leaf -p app", 1, |outcome, start| {
        outcome.exits(2).says(&["No space left", "disk has room"]);
        assert_eq!(differences(start, &team.files()), [""; 0]);
    });
}

fn a_lockfile_that_was_cut_short_is_restored() {
    let team = Team::new();
    team.ok("add leaf -p app");
    let before = team.files();
    team.registry.publish("leaf", "1.1.0", "", &[]);
    // So it is if Cargo is killed between emptying the file and writing it.
    team.write(".buckal-spare-lockfile", team.read("Cargo.lock"));
    team.write("Cargo.lock", "");
    team.ok("migrate").says(&["Restoring Cargo.lock"]);
    assert_eq!(differences(&before, &team.files()), [""; 0]);
}

fn runs_at_once_take_turns() {
    let (team, calm) = (Team::vendored(), Team::vendored());
    let commands = ["add mid -p app", "migrate --no-cache", "add extra -p app"];
    let running = commands.map(|words| {
        let mut command = team.command(team.program());
        command.args(words.split(' ')).stderr(Stdio::piped());
        command.spawn().unwrap()
    });
    for (child, words) in running.into_iter().zip(commands) {
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success(), "{output:?}");
        calm.ok(words);
    }
    assert_eq!(differences(&calm.files(), &team.files()), [""; 0]);
}
