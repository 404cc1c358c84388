//! Times are multiples of one `cargo metadata` call.

use std::process::Command;
use std::time::{Duration, Instant};

use buckal_tests::Sandbox;

use crate::timing::{median, medians, peak_megabytes, seconds};
use crate::{Options, Report, projects};

/// A crate with no dependencies, which none of the workspaces has.
const ADDED: &str = "\n[dependencies.nanoserde-derive]\nversion = \"0.2\"\n";

/// The stamp trusts a file's date only when it is older than this.
const SETTLING: Duration = Duration::from_millis(2100);

fn buckal(sandbox: &Sandbox, arguments: &[&str]) -> Command {
    let mut command = sandbox.command(sandbox.program());
    command.args(arguments);
    command
}

pub fn measure(name: &str, sandbox: &Sandbox, options: &Options, report: &mut Report) {
    let metadata = || {
        seconds(
            sandbox
                .command("cargo")
                .args(["metadata", "--format-version=1"]),
        )
    };
    let ratio = |runs: usize, step: &mut dyn FnMut() -> f64| {
        let (ours, cargo) = medians(runs, step, metadata);
        ours / cargo
    };
    let original = sandbox.read("Cargo.toml");
    let mut is_added = false;
    let mut toggle = || {
        is_added = !is_added;
        sandbox.write(
            "Cargo.toml",
            format!("{original}{}", if is_added { ADDED } else { "" }),
        );
        // As `cargo add` leaves it. Updating the lockfile may use the network.
        sandbox.cargo(&["fetch"]).succeeds();
        seconds(&mut buckal(sandbox, &["migrate"]))
    };
    sandbox.buckal(&["migrate", "--init"]).succeeds();
    // The first two download the crate.
    toggle();
    toggle();
    let count = sandbox
        .read("buckal.snap")
        .lines()
        .filter(|line| line.starts_with('"'))
        .count();
    println!(
        "{name}: {count} packages, `cargo metadata` takes {:.3} s",
        median(vec![metadata(), metadata(), metadata()])
    );

    for (subject, flags) in [
        (name.to_owned(), &["migrate"][..]),
        (format!("{name}, vendored"), &["migrate", "--vendor"]),
    ] {
        sandbox.buckal(flags).succeeds();
        report.add(
            &subject,
            "one dependency added or removed",
            ratio(options.runs * 2, &mut toggle),
            1.25,
        );
        sandbox
            .run(
                "sh",
                &["-c", "git init -q && git add -A && git commit -qm synced"],
            )
            .succeeds();
        std::thread::sleep(SETTLING);
        // These two look at each vendored file.
        let thorough = if flags.len() == 1 {
            0.05
        } else {
            f64::INFINITY
        };
        for (step, arguments, target) in [
            ("nothing changed", &["migrate"][..], thorough),
            (
                "nothing changed, --check",
                &["migrate", "--check"],
                thorough,
            ),
            (
                "nothing changed, the hook",
                &["hook", "run"],
                thorough.min(0.2),
            ),
        ] {
            let mut time = || seconds(&mut buckal(sandbox, arguments));
            report.add(&subject, step, ratio(options.runs * 3, &mut time), target);
        }
        // A build syncs before it looks for the member.
        let mut before_build = || {
            let start = Instant::now();
            sandbox
                .buckal("build -p no-such-member")
                .exits(2)
                .says("no-such-member");
            start.elapsed().as_secs_f64()
        };
        let step = "nothing changed, before a build";
        report.add(
            &subject,
            step,
            ratio(options.runs * 3, &mut before_build),
            0.05,
        );
        if flags.len() == 1 {
            let everything = || buckal(sandbox, &["migrate", "--no-cache"]);
            report.add(
                &subject,
                "everything, --no-cache",
                ratio(options.runs, &mut || seconds(&mut everything())),
                1.5,
            );
            peak_megabytes(&mut everything())
                .into_iter()
                .for_each(|peak| report.add(&subject, "peak memory in MB", peak, 60.0));
        }
    }

    // Last, because they write files of their own.
    sandbox.remove("third-party");
    sandbox.write(
        "reindeer.toml",
        "vendor = false\n[buck]\nfile_name = \"BUCK.reindeer\"\n",
    );
    for (peer, program, arguments) in [
        ("reindeer", &options.reindeer, &["buckify"][..]),
        (
            "older cargo-buckal",
            &options.older,
            &["buckal", "migrate", "--no-cache"],
        ),
    ] {
        match program.as_ref().filter(|program| program.is_file()) {
            Some(program) => println!(
                "{name}: {peer} takes {:.2}",
                ratio(options.runs, &mut || seconds(
                    sandbox.command(program).args(arguments)
                ))
            ),
            None => println!("{name}: {peer} skipped, because its program was not given"),
        }
    }
}

/// Ten times the packages may cost ten times as much.
pub fn scaling(runs: usize, report: &mut Report) {
    let [small, large] = [500, 5000].map(|count| {
        let sandbox = projects::generated(count);
        sandbox.buckal(&["migrate", "--init"]).succeeds();
        let everything = || buckal(&sandbox, &["migrate", "--no-cache"]);
        let (ours, cargo) = medians(runs, || seconds(&mut everything()), || seconds(sandbox.command("cargo").args(["metadata", "--format-version=1"])));
        let memory = peak_megabytes(&mut everything()).unwrap_or(f64::NAN);
        std::thread::sleep(SETTLING);
        let idle = median((0..runs * 3).map(|_| seconds(&mut buckal(&sandbox, &["migrate"]))).collect());
        println!("{count} packages: everything {ours:.3} s, of which Cargo {cargo:.3} s; nothing changed {idle:.4} s; {memory:.0} MB");
        [ours, idle, memory]
    });
    for (index, step) in [
        "growth of everything",
        "growth of nothing changed",
        "growth of memory",
    ]
    .into_iter()
    .enumerate()
    {
        report.add(
            "5,000 over 500 packages",
            step,
            large[index] / small[index],
            10.0,
        );
    }
}
