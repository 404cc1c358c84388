//! Daily work, through the binary: editing dependencies, building, the hook, and losing nothing.

/// Lists a module's tests. One that is left out is dead code, which CI refuses.
macro_rules! tests {
    ($($name:ident $(needs $program:literal)?),* $(,)?) => {
        pub fn trials() -> Vec<libtest_mimic::Trial> {
            vec![$(crate::trial(module_path!(), stringify!($name), $name, &[$($program)?])),*]
        }
    };
}

mod building;
mod checkouts;
mod dependencies;
mod drift;
mod finish;
mod first_run;
mod hand_written;
#[cfg(unix)]
mod hook;
#[cfg(target_os = "linux")]
mod interruptions;
mod leaving;
#[cfg(unix)]
mod manual;
mod merges;
mod moving;
mod shared;
mod team;
mod upgrades;
mod users_text;

use std::process::Command;

use libtest_mimic::{Arguments, Trial};

fn main() {
    let trials = [
        building::trials(),
        #[cfg(target_os = "linux")]
        interruptions::trials(),
        dependencies::trials(),
        drift::trials(),
        finish::trials(),
        #[cfg(unix)]
        hook::trials(),
        checkouts::trials(),
        first_run::trials(),
        hand_written::trials(),
        leaving::trials(),
        #[cfg(unix)]
        manual::trials(),
        merges::trials(),
        upgrades::trials(),
        moving::trials(),
        shared::trials(),
        users_text::trials(),
    ];
    let trials = trials.into_iter().flatten().collect();
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}

fn trial(module: &str, name: &str, test: fn(), needs: &[&str]) -> Trial {
    let is_missing = |program: &&&str| Command::new(program).arg("--version").output().is_err();
    let missing = needs.iter().find(is_missing);
    let reason = missing.map(|program| format!(" (needs `{program}` on PATH)"));
    let module = module.trim_start_matches("daily::");
    let name = format!("{module}::{name}{}", reason.unwrap_or_default());
    let run = move || {
        test();
        Ok(())
    };
    Trial::test(name, run).with_ignored_flag(missing.is_some())
}
