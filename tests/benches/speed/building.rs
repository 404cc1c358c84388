//! Times are multiples of `cargo build`, in the dev profile, with sources on the disk.

use buckal_tests::Sandbox;

use crate::Report;
use crate::timing::{medians, seconds};

pub fn measure(name: &str, program: &str, sandbox: &Sandbox, runs: usize, report: &mut Report) {
    sandbox
        .buckal(&["migrate", "--init", "--vendor"])
        .succeeds();
    let label = format!("//:{program}");
    let buck2 = || seconds(sandbox.command("buck2").args(["build", &label]));
    let cargo = || seconds(sandbox.command("cargo").arg("build"));
    let (mut by_buck2, mut by_cargo) = (0, 0);
    let cold_buck2 = || {
        // This also stops the daemon, so its start is timed.
        sandbox.buck2(&["clean"]).succeeds();
        let time = buck2();
        by_buck2 = sandbox
            .buck2(&["log", "what-ran"])
            .stdout
            .lines()
            .filter(|line| line.contains("(rustc "))
            .count();
        time
    };
    let cold_cargo = || {
        sandbox.cargo(&["clean"]).succeeds();
        let time = cargo();
        let messages = sandbox.cargo(&["build", "--message-format=json"]).stdout;
        by_cargo = messages
            .lines()
            .filter(|line| line.contains("\"reason\":\"compiler-artifact\""))
            .count();
        time
    };
    let cold = medians(runs, cold_buck2, cold_cargo);

    let original = sandbox.read("src/main.rs");
    let mut edits = 0;
    let edit_and_build = || {
        edits += 1;
        let line = format!("fn main() {{\n    std::hint::black_box({edits});\n");
        sandbox.write("src/main.rs", original.replacen("fn main() {\n", &line, 1));
        assert_ne!(sandbox.read("src/main.rs"), original);
        buck2()
    };
    let edited = medians(runs * 3, edit_and_build, cargo);

    println!(
        "{name}: Cargo takes {:.1} s cold and {:.2} s after an edit; it runs the compiler {by_cargo} times, and Buck2 {by_buck2}",
        cold.1, edited.1
    );
    report.add(name, "cold build", cold.0 / cold.1, 1.25);
    report.add(name, "one line edited", edited.0 / edited.1, 1.25);
    report.add(
        name,
        "compiler runs",
        by_buck2 as f64 / by_cargo as f64,
        1.0,
    );
}
