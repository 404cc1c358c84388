//! Buck2 with its cache on, judged by what the built program prints.

#[cfg(unix)]
mod checkout;
#[cfg(unix)]
mod machine;
#[cfg(unix)]
mod team;

fn main() {
    let trials: [Vec<_>; _] = [
        #[cfg(unix)]
        buckal_tests::trials![
            machine::remembers,
            machine::counts_a_script_that_has_run_as_built,
            machine::gives_no_wrong_hits,
            machine::outlives_its_server,
            machine::notices_an_edit;
            needs "buck2"
        ],
        // `tests/buildgrid/start` installs BuildGrid with the other two.
        #[cfg(unix)]
        buckal_tests::trials![
            team::shares_over_tls,
            team::executes;
            needs "buck2", "python3.13", "pg_config"
        ],
    ];
    let arguments = libtest_mimic::Arguments::from_args();
    libtest_mimic::run(&arguments, trials.into_iter().flatten().collect()).exit();
}
