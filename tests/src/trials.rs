//! Running tests and benchmarks. A test that needs a missing program is reported as ignored.

use std::collections::BTreeMap;
use std::process::Command;
use std::sync::Mutex;

use libtest_mimic::Trial;

/// Lists tests, as in `trials![a::first, a::second; needs "buck2"]`.
#[macro_export]
macro_rules! trials {
    ($($test:path),+ $(,)?; needs $($program:literal),+) => {{
        let needs = [$($program),+];
        vec![$($crate::trial(stringify!($test), &needs, $test)),+]
    }};
}

pub fn trial(name: &str, needs: &[&str], test: impl FnOnce() + Send + 'static) -> Trial {
    let missing = needs.iter().find(|program| !is_installed(program));
    let reason = missing.map(|program| format!(" (needs `{program}` on PATH)"));
    let run = move || {
        test();
        Ok(())
    };
    Trial::test(format!("{name}{}", reason.unwrap_or_default()), run)
        .with_ignored_flag(missing.is_some())
}

/// Each program is asked once, since starting Buck2 for every test takes seconds.
pub(crate) fn is_installed(program: &str) -> bool {
    static KNOWN: Mutex<BTreeMap<String, bool>> = Mutex::new(BTreeMap::new());
    let mut known = KNOWN.lock().unwrap();
    *known.entry(program.to_owned()).or_insert_with(|| {
        let answer = Command::new(program).arg("--version").output();
        answer.is_ok_and(|it| it.status.success())
    })
}

/// The seeds of a property test. `BUCKAL_SEEDS` gives others: a count, or a range such as `6..7`.
pub fn seeds(count: u64) -> std::ops::Range<u64> {
    let chosen = std::env::var("BUCKAL_SEEDS").unwrap_or(count.to_string());
    let (start, end) = chosen.split_once("..").unwrap_or(("0", &chosen));
    start.parse().unwrap()..end.parse().unwrap()
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}
