//! A JUnit report, from what the usual test harness prints.

use anyhow::Result;
use buckal_workspace::error::Hint;
use camino::Utf8Path;
use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

use super::testing::Ran;
use super::units::Unit;

pub(crate) fn write(path: &Utf8Path, all: &[Ran<'_>]) -> Result<()> {
    let mut report = Report::new("cargo-buckal");
    for ran in all {
        let name = suite_name(ran.unit);
        let printed = anstream::adapter::strip_bytes(&ran.stdout).into_vec();
        let printed = String::from_utf8_lossy(&printed);
        let mut suite = TestSuite::new(&name);
        suite.set_time(ran.time);
        let mut found = cases(&printed);
        // A program that crashes, or that has a harness of its own, counts as one test.
        let has_failure = found
            .iter()
            .any(|it| matches!(it.status, TestCaseStatus::NonSuccess { .. }));
        if !ran.status.success() && !has_failure {
            found.push(TestCase::new(
                &name,
                failure(&format!("{}\n{printed}", ran.status)),
            ));
        } else if found.is_empty() && ran.unit.text("harness") == "false" {
            found.push(TestCase::new(&name, TestCaseStatus::success()));
        }
        for mut case in found {
            case.set_classname(&name);
            suite.add_test_case(case);
        }
        report.add_test_suite(suite);
    }
    let text = report.to_string()?;
    let written =
        fs_err::create_dir_all(path.with_file_name("")).and_then(|()| fs_err::write(path, text));
    written.hint("give `--junit` a file that you may write")
}

/// As cargo-nextest names a program: `app`, `app::smoke` or `app::bin/tool`.
pub(crate) fn suite_name(unit: &Unit) -> String {
    let (package, name) = (unit.package().0, unit.name());
    match unit.kind() {
        _ if unit.is_doctest() => format!("{package}::doc/{name}"),
        "lib" => package.to_owned(),
        "test" => format!("{package}::{name}"),
        kind => format!("{package}::{kind}/{name}"),
    }
}

/// Output that was not captured may stand before a name or a result, so the list of failures at
/// the end is what tells.
fn cases(printed: &str) -> Vec<TestCase> {
    let (mut found, mut is_in_details) = (Vec::new(), false);
    let has_ended = printed.contains("\ntest result: ");
    for line in printed.lines() {
        // What a test has printed follows the results, and may look like them.
        is_in_details = match line {
            "failures:" | "successes:" => true,
            _ => is_in_details && !line.starts_with("test result: "),
        };
        let started = line
            .split_once("test ")
            .and_then(|it| it.1.split_once(" ... "));
        let Some((name, result)) = started.filter(|_| !is_in_details) else {
            continue;
        };
        let mut name = name;
        for mode in [" - should panic", " - compile fail", " - compile"] {
            name = name.trim_end_matches(mode);
        }
        let mut lists = printed.split("\nfailures:\n").skip(1);
        let is_listed = lists.any(|list| {
            let mut names = list.lines().map_while(|it| it.strip_prefix("    "));
            names.any(|it| it == name)
        });
        let status = match result {
            _ if result.starts_with("ignored") => TestCaseStatus::skipped(),
            _ if is_listed || !has_ended && !result.ends_with("ok") => {
                failure(details(printed, name))
            }
            _ => TestCaseStatus::success(),
        };
        found.push(TestCase::new(name, status));
    }
    found
}

fn details<'a>(printed: &'a str, name: &str) -> &'a str {
    let (_, rest) = printed
        .split_once(&format!("---- {name} stdout ----\n"))
        .unwrap_or_default();
    let ends = ["\n---- ", "\nfailures:\n"]
        .into_iter()
        .filter_map(|end| rest.find(end));
    rest[..ends.min().unwrap_or(rest.len())].trim()
}

fn failure(description: &str) -> TestCaseStatus {
    let mut status = TestCaseStatus::non_success(NonSuccessKind::Failure);
    status.set_description(description);
    status
}
