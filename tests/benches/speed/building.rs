//! `cargo buckal` beside the same command of Cargo's, with sources on the disk.

use std::cell::Cell;

use buckal_tests::{Sandbox, Tree};

use crate::timing::{median, medians, seconds};
use crate::{Report, critical_path};

/// A migrated workspace, on a machine that has compiled the runner.
pub struct Race<'a> {
    name: &'a str,
    sandbox: Sandbox,
    /// Cargo looks through a package for changes, and must not pay for our files.
    unmigrated: Tree,
    runs: usize,
    edits: Cell<usize>,
}

impl<'a> Race<'a> {
    pub fn new(name: &'a str, sandbox: Sandbox, runs: usize) -> Race<'a> {
        let unmigrated = sandbox.tree("by-cargo");
        unmigrated.copy_from(&sandbox.root);
        sandbox.buckal("migrate --init --vendor").succeeds();
        let race = Race {
            name,
            sandbox,
            unmigrated,
            runs,
            edits: Cell::new(0),
        };
        let runner = "build buckal//:runner --target-platforms=buckal//platforms:host";
        race.sandbox.buck2(runner).succeeds();
        race
    }

    /// Cleaning stops the daemon, so its start is timed.
    pub fn cold(&self, line: &str, step: &'static str, target: f64, report: &mut Report) {
        let times = medians(
            self.runs,
            || self.after_cleaning(|| self.ours(line)),
            || self.cargo_after_cleaning(line),
        );
        report.race(self.name, step, times, target);
    }

    /// A cold build, and the longest chain of steps in it. Gives Cargo's time.
    pub fn cold_build(&self, target: f64, report: &mut Report) -> f64 {
        let (mut ours, mut cargos) = (Vec::new(), Vec::new());
        let mut paths = Vec::new();
        for _ in 0..self.runs {
            let (time, log) = self.after_cleaning(|| {
                critical_path::logged(&self.sandbox, || self.ours("build --workspace"))
            });
            ours.push(time);
            cargos.push(self.cargo_after_cleaning("build --workspace --timings"));
            paths.push(critical_path::of_both(
                &self.sandbox,
                &log,
                &self.unmigrated,
            ));
        }
        let (path, cargos_path) = paths.into_iter().unzip();
        let cargo = median(cargos);
        report.race(self.name, "cold build", (median(ours), cargo), target);
        report.race(
            self.name,
            "critical path",
            (median(path), median(cargos_path)),
            1.05,
        );
        cargo
    }

    /// Gives the time of a build with nothing to do.
    pub fn idle(&self, report: &mut Report) -> f64 {
        let times = self.after(|| (), "build --workspace", "build --workspace");
        report.race(self.name, "nothing to do", times, f64::INFINITY);
        times.0
    }

    /// The target is Cargo's time plus our own with nothing to do.
    pub fn edited(&self, file: &str, step: &'static str, idle: f64, report: &mut Report) {
        let times = self.after(|| self.edit(file), "build --workspace", "build --workspace");
        report.race(self.name, step, times, 1.0 + idle / times.1);
    }

    pub fn unread_file(&self, file: &str, report: &mut Report) {
        self.sandbox.append(file, "\nAnother line.\n");
        let compiled = self
            .sandbox
            .buckal("build --workspace")
            .succeeds()
            .built()
            .len();
        report.add(
            self.name,
            "compiled for an unread file",
            compiled as f64,
            0.0,
        );
    }

    pub fn tests(&self, library: &str, report: &mut Report) {
        let (all, remembering) = ("test --workspace", "test --workspace --cached");
        report.race(
            self.name,
            "tests, already built",
            self.after(|| (), all, all),
            0.7,
        );
        let times = self.after(|| (), remembering, all);
        report.race(self.name, "tests, remembered", times, 0.1);
        let times = self.after(|| self.edit(library), remembering, all);
        report.race(self.name, "tests after an edit, remembering", times, 0.6);
    }

    /// Cargo starts from nothing in a new worktree, and took `cargo` seconds for that.
    pub fn new_worktree(&self, cargo: f64, report: &mut Report) {
        self.sandbox.git("init -q").succeeds();
        self.sandbox.commit();
        let build = |tree: &Tree| {
            tree.buckal("cache enable").succeeds();
            let time = seconds(&mut tree.buckal_command("build --workspace"));
            tree.buck2("kill").succeeds();
            time
        };
        let first = self.after_cleaning(|| build(&self.sandbox));
        report.race(
            self.name,
            "cold build that fills the cache",
            (first, cargo),
            f64::INFINITY,
        );
        let trees = (0..self.runs).map(|index| self.sandbox.worktree(&format!("tree-{index}")));
        let times = (median(trees.map(|it| build(&it)).collect()), cargo);
        report.race(self.name, "new worktree, with the cache", times, 0.15);
    }

    /// Times both tools, each of which has run its command before the change.
    fn after(&self, change: impl Fn(), ours: &str, cargos: &str) -> (f64, f64) {
        let changed = || {
            change();
            self.ours(ours)
        };
        medians(1, || self.ours(ours), || self.cargo(cargos));
        medians(self.runs * 3, changed, || self.cargo(cargos))
    }

    /// Changes a function's body, without moving any other line.
    fn edit(&self, file: &str) {
        const START: &str = "\n#[doc(hidden)] #[allow(missing_docs)] pub fn edited()";
        let count = self.edits.replace(self.edits.get() + 1);
        let text = self.sandbox.read(file);
        let original = text.split(START).next().unwrap();
        for tree in [&*self.sandbox, &self.unmigrated] {
            tree.write(file, format!("{original}{START} -> usize {{ {count} }}\n"));
        }
    }

    fn after_cleaning<T>(&self, build: impl FnOnce() -> T) -> T {
        self.sandbox.buckal("clean").succeeds();
        build()
    }

    pub fn cargo_after_cleaning(&self, line: &str) -> f64 {
        self.unmigrated.cargo("clean").succeeds();
        self.cargo(line)
    }

    fn ours(&self, line: &str) -> f64 {
        seconds(&mut self.sandbox.buckal_command(line))
    }

    fn cargo(&self, line: &str) -> f64 {
        seconds(self.unmigrated.command("cargo").args(line.split(' ')))
    }

    /// The next daemon asks Watchman what has changed.
    pub fn use_watchman(&self) {
        let setting = "[buck2]\n  file_watcher = watchman\n";
        self.sandbox.append(".buckconfig", setting);
        let ignored = r#"{"ignore_dirs": ["buck-out"]}"#;
        self.sandbox.write(".watchmanconfig", ignored);
    }

    /// What a cold build costs: its seconds, the daemon's seconds and megabytes, and files.
    pub fn own_costs(&self) -> [f64; 4] {
        let time = self.after_cleaning(|| self.ours("build --workspace"));
        let status = self.sandbox.buck2("status").succeeds().stdout;
        let status: serde_json::Value = serde_json::from_str(&status).unwrap();
        let process = status["process_info"]["pid"].as_u64().unwrap() as u32;
        let files = walkdir::WalkDir::new(self.sandbox.path("buck-out"));
        [
            time,
            crate::timing::processor_seconds(process),
            crate::timing::peak_of(process).unwrap(),
            files.into_iter().count() as f64,
        ]
    }
}
