//! Generation against `cargo metadata`, and Buck2's builds against Cargo's. See `docs/performance.md`.
//!
//! It downloads crates. Every figure is a ratio of medians from one run, with the two sides taking turns.

#![expect(clippy::print_stdout, reason = "the report is this program's output")]

mod building;
mod chart;
mod generation;
mod projects;
mod timing;

use camino::Utf8PathBuf;
use clap::{Parser, ValueEnum};

#[derive(Parser)]
struct Options {
    /// The parts to run
    #[arg(
        long,
        value_delimiter = ',',
        default_value = "generation,scaling,building"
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
    /// Where to draw the figures against their targets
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
    Building,
}

#[derive(Default)]
struct Report {
    figures: Vec<Figure>,
}

struct Figure {
    subject: String,
    step: &'static str,
    value: f64,
    target: f64,
}

impl Report {
    fn add(&mut self, subject: &str, step: &'static str, value: f64, target: f64) {
        let verdict = if value <= target { "" } else { "  MISSED" };
        println!("{subject:<28}{step:<34}{value:>8.3}  (target {target}){verdict}");
        self.figures.push(Figure {
            subject: subject.to_owned(),
            step,
            value,
            target,
        });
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
    if options.only.contains(&Part::Building) && !buckal_tests::has_buck2() {
        println!("building: skipped, because `buck2` is not on PATH");
    } else if options.only.contains(&Part::Building) {
        for (name, version, program) in [
            ("hyperfine", "1.20.0", "hyperfine"),
            ("fd-find", "10.5.0", "fd"),
        ] {
            building::measure(
                name,
                program,
                &buckal_tests::Sandbox::published(name, version),
                options.runs,
                &mut report,
            );
        }
    }
    if let Some(path) = &options.chart {
        // Cargo starts a benchmark in its package.
        fs_err::write(
            camino::Utf8Path::new("..").join(path),
            chart::draw(&report.figures),
        )
        .unwrap();
    }
}
