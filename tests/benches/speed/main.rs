//! Generation against `cargo metadata`, and Buck2's builds against Cargo's. See `docs/performance.md`.
//!
//! It downloads crates. Every figure is a ratio of medians from one run, with the two sides taking turns.

#![expect(clippy::print_stdout, reason = "the report is this program's output")]

mod building;
mod chart;
mod critical_path;
mod generation;
mod growth;
mod projects;
mod timing;

use buckal_tests::Sandbox;
use building::Race;
use camino::Utf8PathBuf;
use clap::{Parser, ValueEnum};

#[derive(Parser)]
struct Options {
    /// The parts to run
    #[arg(
        long,
        value_delimiter = ',',
        default_value = "generation,scaling,ripgrep,checks,tests,hyperfine,tiny,growth"
    )]
    only: Vec<Part>,
    /// How often to time each step; quick steps are timed three times as often
    #[arg(long, default_value_t = 5)]
    runs: usize,
    /// Another workspace to time generation on, such as a checkout of nushell
    #[arg(long, value_name = "FOLDER")]
    workspace: Vec<Utf8PathBuf>,
    #[arg(long, value_name = "PROGRAM")]
    reindeer: Option<Utf8PathBuf>,
    /// The older cargo-buckal
    #[arg(long, value_name = "PROGRAM")]
    older: Option<Utf8PathBuf>,
    /// Time the growth with Watchman as Buck2's file watcher, too
    #[arg(long)]
    watchman: bool,
    /// Where to draw ripgrep's times
    #[arg(long, value_name = "SVG")]
    chart: Option<Utf8PathBuf>,
    /// Cargo passes this under `cargo bench` only
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    Generation,
    Scaling,
    Ripgrep,
    /// `check` and `clippy` on ripgrep
    Checks,
    /// Those of ripgrep
    Tests,
    Hyperfine,
    Tiny,
    /// Of a build, from 150 to 1,500 tiny members
    Growth,
}

#[derive(Default)]
struct Report {
    races: Vec<chart::Race>,
}

impl Report {
    fn add(&mut self, subject: &str, step: &str, value: f64, target: f64) {
        let verdict = match target {
            f64::INFINITY => String::new(),
            _ if value <= target => format!("(target {target:.2})"),
            _ => format!("(target {target:.2})  MISSED"),
        };
        println!("{subject:<28}{step:<56}{value:>8.3}  {verdict}");
    }

    /// With our seconds and Cargo's.
    fn race(&mut self, subject: &str, step: &'static str, (ours, cargo): (f64, f64), target: f64) {
        self.add(
            subject,
            &format!("{step}, {ours:.2} s and {cargo:.2} s"),
            ours / cargo,
            target,
        );
        let is_waited_for = subject == "ripgrep" && step != "critical path";
        self.races
            .extend(is_waited_for.then_some(chart::Race { step, ours, cargo }));
    }
}

fn build(options: &Options, report: &mut Report) {
    let (runs, has) = (options.runs, |part| options.only.contains(&part));
    if has(Part::Ripgrep) || has(Part::Checks) || has(Part::Tests) {
        let race = Race::new("ripgrep", projects::ripgrep(), runs);
        if has(Part::Checks) {
            race.cold("check --workspace", "cold check", 1.05, report);
            race.cold("clippy --workspace", "cold clippy", 1.05, report);
        }
        let cargo = has(Part::Ripgrep).then(|| {
            let cargo = race.cold_build(1.05, report);
            let idle = race.idle(report);
            race.edited("crates/core/main.rs", "an edit to the binary", idle, report);
            race.edited(
                "libraries/grep-matcher/src/lib.rs",
                "an edit to the lowest library",
                idle,
                report,
            );
            race.unread_file("libraries/grep-matcher/README.md", report);
            cargo
        });
        if has(Part::Tests) {
            race.tests("libraries/grep-printer/src/lib.rs", report);
        }
        cargo
            .into_iter()
            .for_each(|it| race.new_worktree(it, report));
    }
    if has(Part::Hyperfine) {
        let race = Race::new("hyperfine", Sandbox::published("hyperfine", "1.20.0"), runs);
        race.cold_build(1.05, report);
        race.cold(
            "build --release",
            "cold release build, with LTO",
            1.05,
            report,
        );
    }
    if has(Part::Tiny) {
        let race = Race::new("500 tiny members", projects::tiny_members(500), runs);
        race.cold("build --workspace", "cold build", 1.25, report);
        race.idle(report);
    }
    if has(Part::Growth) {
        growth::measure(options.watchman, report);
    }
}

fn main() {
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    let options = Options::parse();
    let mut report = Report::default();
    if options.only.contains(&Part::Generation) {
        let others = options
            .workspace
            .iter()
            .map(|folder| (folder.file_name().unwrap(), projects::copy_of(folder)));
        for (name, sandbox) in
            std::iter::once(("popular crates", projects::popular())).chain(others)
        {
            generation::measure(name, &sandbox, &options, &mut report);
        }
    }
    if options.only.contains(&Part::Scaling) {
        generation::scaling(options.runs, &mut report);
    }
    match buckal_tests::has_buck2() {
        true => build(&options, &mut report),
        false => println!("building: skipped, because `buck2` is not on PATH"),
    }
    if let Some(path) = &options.chart {
        // Cargo starts a benchmark in its package.
        fs_err::write(
            camino::Utf8Path::new("..").join(path),
            chart::draw(&report.races),
        )
        .unwrap();
    }
}
