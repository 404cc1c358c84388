//! The build cache beside plain Cargo and its peers, on two real projects.
//!
//! ```text
//! cargo bench -p buckal-tests --bench cache -- --runs 3 --sccache PATH --mbx PATH --kache PATH
//! ```
//!
//! It downloads crates. A peer without a path is skipped. Ratios are of medians within one run.

#![expect(clippy::print_stdout, reason = "the report is this program's output")]

use std::collections::HashSet;
use std::process::Command;
use std::time::Instant;

use buckal_tests::{Outcome, Sandbox, Tree, median};
use buckal_workspace::cargo::config::cargo_home;
use camino::{Utf8Path, Utf8PathBuf};
use clap::{Parser, ValueEnum};

const FD_VERSION: &str = "10.5.0";
const AWS_MANIFEST: &str = r#"[package]
name = "digest"
edition = "2021"

[dependencies]
anyhow = "1"
aws-lc-rs = "=1.20.0"
serde = { version = "1", features = ["derive"] }
serde_json = "1"
"#;
const AWS_PROGRAM: &str = r#"#[derive(serde::Serialize)]
struct Sum(Vec<u8>);

fn main() -> anyhow::Result<()> {
    let sum = aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, b"abc");
    println!("{}", serde_json::to_string(&Sum(sum.as_ref().to_vec()))?);
    Ok(())
}
"#;
const IDLE_RUNS: usize = 15;

const NEW_WORKTREES: usize = 5;
/// A tool gets no further worktree of a kind once it has taken this many seconds over them.
const PATIENCE: f64 = 6.0;

#[derive(Parser)]
struct Options {
    /// The projects to build
    #[arg(long, value_delimiter = ',', default_value = "fd-find,aws-lc")]
    only: Vec<Subject>,
    /// How often to time a cold build and a first build
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..))]
    runs: u8,
    #[arg(long, value_name = "PROGRAM")]
    sccache: Option<Utf8PathBuf>,
    #[arg(long, value_name = "PROGRAM")]
    mbx: Option<Utf8PathBuf>,
    #[arg(long, value_name = "PROGRAM")]
    kache: Option<Utf8PathBuf>,
    /// Cargo passes this under `cargo bench` only
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Subject {
    FdFind,
    AwsLc,
}

#[derive(Clone, Copy, Debug)]
enum Tool<'a> {
    Cargo,
    Buckal,
    Sccache(&'a Utf8Path),
    Mbx(&'a Utf8Path),
    Kache(&'a Utf8Path),
}

struct Project {
    sandbox: Sandbox,
    /// The built program, an argument for it, and part of what it must print.
    check: [&'static str; 3],
}

/// One tool with a store of its own, and the worktrees that share it.
struct Session<'a> {
    project: &'a Project,
    tool: Tool<'a>,
    folder: Utf8PathBuf,
}

fn main() {
    let options = Options::parse();
    if !options.bench {
        return;
    }
    let peers = [
        ("kache", options.kache.as_deref().map(Tool::Kache)),
        ("mbx", options.mbx.as_deref().map(Tool::Mbx)),
        ("sccache", options.sccache.as_deref().map(Tool::Sccache)),
    ];
    for subject in options.only {
        let project = Project::of(subject);
        println!("\n{subject:?}");
        let (cold, ours) = measure(&project, options.runs);
        for (name, tool) in peers {
            let Some(tool) = tool else {
                println!("  {name}: not run; give its absolute path with `--{name}`");
                continue;
            };
            let session = Session::start(&project, tool, name);
            let first = session.build(&session.worktree("first", false)).0;
            println!(
                "  {name}: first build {first:.1} s, {:.3} of a cold one",
                first / cold
            );
            let theirs = session.new_worktrees(cold);
            let [same, other] = [0, 1].map(|kind| ours[kind] / theirs[kind]);
            println!("    ours / {name}'s: {same:.2}, and with other files {other:.2}");
        }
    }
}

/// The seconds of a cold build, and of a new worktree of each kind.
fn measure(project: &Project, runs: u8) -> (f64, [f64; 2]) {
    let (mut cold, mut first, mut last) = (Vec::new(), Vec::new(), None);
    for run in 0..runs {
        let plain = Session::start(project, Tool::Cargo, &format!("plain-{run}"));
        let ours = Session::start(project, Tool::Buckal, &format!("ours-{run}"));
        let mut turns = [(&plain, &mut cold), (&ours, &mut first)];
        // Whichever goes second finds the compiler in the system's file cache.
        turns.rotate_left(usize::from(run % 2));
        for (session, times) in turns {
            times.push(session.build(&session.worktree("first", false)).0);
        }
        last = Some(ours);
    }
    println!("  cold {cold:.1?} s, first build {first:.1?} s");
    let fastest = |times: &[f64]| times.iter().copied().fold(f64::MAX, f64::min);
    let of_fastest = fastest(&first) / fastest(&cold);
    let (cold, first, ours) = (median(cold), median(first), last.unwrap());
    println!(
        "  first build / cold build: {:.3}, and of the fastest of each {of_fastest:.3}",
        first / cold
    );

    let (mut seen, store) = (HashSet::new(), ours.folder.join("store"));
    let first_size = new_bytes(&ours.folder.join("first/target"), &mut seen);
    new_bytes(&store, &mut seen);
    let second = ours.worktree("second", false);
    ours.build(&second);
    let added = new_bytes(&second.path("target"), &mut seen) + new_bytes(&store, &mut seen);
    println!("  second / first tree on disk: {:.3}", added / first_size);

    let plain = Session::start(project, Tool::Cargo, "idle");
    let idle = (0..IDLE_RUNS).map(|_| ours.build(&second).0 - plain.build(&second).0);
    println!(
        "  nothing to do, over Cargo: {:.3} s",
        median(idle.collect())
    );
    (cold, ours.new_worktrees(cold))
}

impl Project {
    fn of(subject: Subject) -> Project {
        let (sandbox, check) = match subject {
            Subject::FdFind => (
                Sandbox::published("fd-find", FD_VERSION),
                ["fd", "--version", FD_VERSION],
            ),
            Subject::AwsLc => {
                let mut sandbox =
                    Sandbox::new(&[("Cargo.toml", AWS_MANIFEST), ("src/main.rs", AWS_PROGRAM)]);
                sandbox.cargo_home = None;
                (sandbox, ["digest", "", "[186,120,22,191,"])
            }
        };
        sandbox.write(".gitignore", "target\n.env\n");
        sandbox.append("README.md", "\n");
        sandbox.cargo("fetch").succeeds();
        sandbox.git("init").succeeds();
        sandbox.commit();
        Project { sandbox, check }
    }
}

impl<'a> Session<'a> {
    fn start(project: &'a Project, tool: Tool<'a>, name: &str) -> Session<'a> {
        let folder = project.sandbox.top.join(name);
        fs_err::create_dir_all(folder.join("home")).unwrap();
        let session = Session {
            project,
            tool,
            folder,
        };
        if let Some(mut start) = session.server(["--start-server", "start"]) {
            Outcome::of(&mut start).succeeds();
        }
        session
    }

    /// The command for sccache's server or for kache's.
    fn server(&self, [of_sccache, of_kache]: [&str; 2]) -> Option<Command> {
        let (program, arguments) = match self.tool {
            Tool::Sccache(program) => (program, vec![of_sccache]),
            Tool::Kache(program) => (program, vec!["daemon", of_kache]),
            _ => return None,
        };
        let mut command = self.command(&self.project.sandbox, program);
        // With these, sccache takes paths in any of the trees for the same.
        let numbered = (0..2 * NEW_WORKTREES).map(|it| it.to_string());
        let trees = numbered
            .chain(["first".into()])
            .map(|it| self.folder.join(it));
        command.env("SCCACHE_BASEDIRS", std::env::join_paths(trees).unwrap());
        command.args(arguments);
        Some(command)
    }

    /// With `other_files`, its README and its `.env` are like those of no other.
    fn worktree(&self, name: &str, other_files: bool) -> Tree {
        let tree = self
            .project
            .sandbox
            .worktree(self.folder.join(name).as_str());
        let mark = if other_files { name } else { "" };
        tree.append("README.md", mark);
        tree.write(".env", format!("PORT=80{mark}\n"));
        tree
    }

    /// The seconds for one that has the same files as the first, and for one with other files.
    fn new_worktrees(&self, cold: f64) -> [f64; 2] {
        [("new worktree", false), ("with other files", true)].map(|(label, other_files)| {
            let (mut times, mut compiled) = (Vec::new(), 0);
            while times.len() < NEW_WORKTREES && times.iter().sum::<f64>() < PATIENCE {
                let number = times.len() + NEW_WORKTREES * usize::from(other_files);
                let (seconds, outcome) = self.build(&self.worktree(&number.to_string(), other_files));
                times.push(seconds);
                compiled = compiled.max(outcome.built().len());
            }
            let (count, seconds) = (times.len(), median(times));
            println!(
                "    {label}: {seconds:.2} s (of {count}), {:.3} of a cold build; Cargo started on {compiled} packages",
                seconds / cold
            );
            seconds
        })
    }

    /// The program must then work.
    fn build(&self, tree: &Tree) -> (f64, Outcome) {
        let mut command = match self.tool {
            Tool::Buckal => self.command(tree, &tree.program()),
            Tool::Mbx(program) => self.command(tree, program),
            _ => self.command(tree, "cargo".into()),
        };
        match self.tool {
            Tool::Buckal => command.args(["cache", "cargo"]),
            Tool::Sccache(program) | Tool::Kache(program) => command.env("RUSTC_WRAPPER", program),
            Tool::Cargo | Tool::Mbx(_) => &mut command,
        };
        let start = Instant::now();
        let outcome = Outcome::of(command.arg("build")).succeeds();
        let seconds = start.elapsed().as_secs_f64();
        let [program, argument, expected] = self.project.check;
        let printed = tree
            .run(tree.path("target/debug").join(program).as_str(), argument)
            .stdout;
        assert!(printed.contains(expected), "`{program}` printed {printed}");
        (seconds, outcome)
    }

    /// No tool sees the user's own settings for it, which could name a remote cache.
    fn command(&self, tree: &Tree, program: &Utf8Path) -> Command {
        let mut command = tree.command(program);
        for (name, _) in std::env::vars() {
            if ["SCCACHE_", "KACHE_", "MBX_", "XDG_"]
                .iter()
                .any(|it| name.starts_with(it))
            {
                command.env_remove(name);
            }
        }
        for name in [
            "BUCKAL_CACHE_DIR",
            "SCCACHE_DIR",
            "MBX_CACHE_DIR",
            "KACHE_CACHE_DIR",
        ] {
            command.env(name, self.folder.join("store"));
        }
        command
            .env("CARGO_HOME", cargo_home(&tree.root).unwrap())
            .env("CARGO_NET_OFFLINE", "true")
            .env("HOME", self.folder.join("home"))
            .env("KACHE_LOCAL_ONLY", "1")
            .env("SCCACHE_SERVER_UDS", self.folder.join("socket"));
        command
    }
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        if let Some(mut stop) = self.server(["--stop-server", "stop"]) {
            let _ = stop.output();
        }
        let _ = fs_err::remove_dir_all(&self.folder);
    }
}

/// The size of the files that have no name among those seen. A clone counts in full.
#[cfg_attr(not(unix), expect(unused_variables))]
fn new_bytes(folder: &Utf8Path, seen: &mut HashSet<u64>) -> f64 {
    let items = walkdir::WalkDir::new(folder).into_iter().flatten();
    let sizes = items.flat_map(|item| item.metadata()).map(|metadata| {
        #[cfg(unix)]
        if !seen.insert(std::os::unix::fs::MetadataExt::ino(&metadata)) {
            return 0;
        }
        metadata.len()
    });
    sizes.sum::<u64>() as f64
}
