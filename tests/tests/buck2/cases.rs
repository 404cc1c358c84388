use std::io::{BufRead, BufReader};
use std::process::Stdio;

use buckal_tests::{Outcome, Sandbox};

/// Buck2 builds everything, its `app` prints what Cargo's does, and the same tests pass.
pub fn matches_cargo(name: &str) {
    let sandbox = Sandbox::case(name);
    sandbox
        .cargo(&["build", "--workspace", "--target-dir=../by-cargo"])
        .succeeds();
    let expected = sandbox
        .run(sandbox.top.join("by-cargo/debug/app").as_str(), &[])
        .succeeds();
    let expected_tests = passed(
        &sandbox
            .cargo(&["test", "--workspace", "--target-dir=../by-cargo"])
            .succeeds(),
    );

    sandbox
        .buckal(&["migrate", "--init", "--vendor"])
        .succeeds();
    match std::env::var("BUCKAL_CASES").as_deref() {
        Ok("cache") => drop(sandbox.buckal("cache enable").succeeds()),
        Ok("cancel") => cancel_and_build_with_one_job(&sandbox),
        Ok(other) => panic!("`BUCKAL_CASES` is `{other}`, and not `cache` or `cancel`"),
        Err(_) => {}
    }
    assert_eq!(
        sandbox
            .buck2(&["run", &app_label(&sandbox)])
            .succeeds()
            .stdout,
        expected.stdout
    );
    sandbox.buck2(&["build", "//..."]).succeeds();
    assert_eq!(
        passed(&sandbox.buck2(&["test", "//..."]).succeeds()),
        expected_tests
    );
}

pub fn app_label(sandbox: &Sandbox) -> String {
    let folder = ["app", "crates/app"]
        .into_iter()
        .find(|it| sandbox.exists(it));
    format!("//{}:app", folder.unwrap_or_default())
}

/// The names of the tests that have passed.
pub fn passed(outcome: &Outcome) -> Vec<String> {
    let lines = outcome.stdout.lines().chain(outcome.stderr.lines());
    let names = lines.filter_map(|line| {
        line.strip_suffix(" ... ok")?
            .split_once("test ")
            .map(|(_, name)| name.to_owned())
    });
    let mut names: Vec<String> = names.collect();
    names.sort();
    names
}

fn cancel_and_build_with_one_job(sandbox: &Sandbox) {
    let mut command = sandbox.buckal_command("build --workspace");
    sandbox.interrupt(command.stderr(Stdio::piped()), |build| {
        let lines = BufReader::new(build.stderr.as_mut().unwrap()).lines();
        lines
            .map(Result::unwrap)
            .filter(|it| it.contains("Compiling"))
            .nth(1);
    });
    sandbox.buckal("build --workspace -j1").succeeds();
}
