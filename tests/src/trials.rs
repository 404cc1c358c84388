//! Tests that need a program which a machine may lack. Without it, they are reported as ignored.

use std::process::Command;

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

pub(crate) fn is_installed(program: &str) -> bool {
    let answer = Command::new(program).arg("--version").output();
    answer.is_ok_and(|it| it.status.success())
}
