//! Buck2 with its cache on, judged by what the built program prints.
//!
//! These take minutes, so they run only with `-- --ignored`. They need `buck2`, and those of a
//! team also need what `tests/buildgrid/start` needs.

#[cfg(unix)]
mod checkout;
#[cfg(unix)]
mod machine;
#[cfg(unix)]
mod team;

use libtest_mimic::{Arguments, Trial};

#[cfg(unix)]
const TESTS: &[(&str, fn())] = &[
    ("machine::remembers", machine::remembers),
    ("machine::gives_no_wrong_hits", machine::gives_no_wrong_hits),
    ("machine::outlives_its_server", machine::outlives_its_server),
    ("machine::notices_an_edit", machine::notices_an_edit),
    ("team::shares_over_tls", team::shares_over_tls),
    ("team::executes", team::executes),
];
#[cfg(not(unix))]
const TESTS: &[(&str, fn())] = &[];

fn main() {
    let trials = TESTS.iter().map(|&(name, test)| {
        let reason = match name.starts_with("team") {
            true => "slow, needs buck2 and BuildGrid",
            false => "slow, needs buck2",
        };
        let trial = Trial::test(name, move || {
            test();
            Ok(())
        });
        trial.with_kind(reason).with_ignored_flag(true)
    });
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit();
}
