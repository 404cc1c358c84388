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

use camino::{Utf8Path, Utf8PathBuf};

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

#[derive(Clone)]
enum Tool {
    Cargo,
    Buckal,
    Peer(&'static str, String),
}

struct Project {
    repository: Utf8PathBuf,
    /// The built program, an argument for it, and part of what it must print.
    check: [&'static str; 3],
}

fn main() {
    let arguments: Vec<String> = std::env::args().collect();
    // `cargo test --all-targets` runs benchmarks too, without this flag.
    if !arguments.iter().any(|it| it == "--bench") {
        return;
    }
    let option = |name: &str| {
        let at = arguments.iter().position(|it| *it == format!("--{name}"))?;
        arguments.get(at + 1).cloned()
    };
    let runs = option("runs").map_or(3, |it| it.parse().expect("`--runs` takes a number"));
    let mut peers = Vec::new();
    for name in ["sccache", "mbx", "kache"] {
        match option(name).filter(|path| Utf8Path::new(path).is_file()) {
            Some(path) => peers.push(Tool::Peer(name, path)),
            None => println!("{name}: not run; give its absolute path with `--{name}`"),
        }
    }
    let scratch = tempfile::TempDir::new().unwrap();
    let scratch = Utf8Path::from_path(scratch.path()).unwrap();
    for project in [fd_find(scratch), aws_lc(scratch)] {
        measure(&project, &peers, runs);
    }
}

fn measure(project: &Project, peers: &[Tool], runs: usize) {
    let [mut cold, mut first, mut own_share, mut second, mut disk] = [const { Vec::new() }; 5];
    let mut idle = [Vec::new(), Vec::new()];
    for run in 0..runs {
        let place = project.repository.with_extension(format!("run-{run}"));
        let store = place.join("store");
        let [plain, a, b] = ["plain", "a", "b"].map(|it| project.worktree(&place.join(it)));
        cold.push(project.build(&Tool::Cargo, &plain, &store).0);
        let (whole, inside_cargo) = project.build(&Tool::Buckal, &a, &store);
        first.push(whole);
        own_share.push(whole - inside_cargo);
        let mut seen = HashSet::new();
        let first_size = new_bytes(&a.join("target"), &mut seen);
        new_bytes(&store, &mut seen);
        second.push(project.build(&Tool::Buckal, &b, &store).0);
        let added = new_bytes(&b.join("target"), &mut seen) + new_bytes(&store, &mut seen);
        disk.push(added / first_size);
        for _ in 0..IDLE_RUNS {
            idle[0].push(project.build(&Tool::Cargo, &b, &store).0);
            idle[1].push(project.build(&Tool::Buckal, &b, &store).0);
        }
        fs_err::remove_dir_all(place).unwrap();
    }
    let name = project.repository.file_name().unwrap();
    println!("\n{name}: cold {cold:.1?} s, first {first:.1?} s, new worktree {second:.2?} s");
    let [cold, first, own_share, second, disk] = [cold, first, own_share, second, disk].map(median);
    let [plain_idle, cached_idle] = idle.map(median);
    println!("  new worktree / cold build      {:.3}", second / cold);
    println!("  first build / cold build       {:.3}", first / cold);
    println!(
        "  first build / its Cargo time   {:.3}",
        first / (first - own_share)
    );
    println!(
        "  nothing to do, over Cargo      {:.3} s",
        cached_idle - plain_idle
    );
    println!("  second / first tree on disk    {disk:.3}");
    for peer in peers {
        measure_peer(project, peer, runs, cold);
    }
}

fn measure_peer(project: &Project, peer: &Tool, runs: usize, cold: f64) {
    let Tool::Peer(name, path) = peer else {
        return;
    };
    let place = project.repository.with_extension(name);
    let store = place.join("store");
    let trees = (0..=runs).map(|run| project.worktree(&place.join(run.to_string())));
    let trees: Vec<_> = trees.collect();
    let server = |action| {
        if *name == "sccache" {
            // With these it takes paths in any of the trees for the same.
            let bases = std::env::join_paths(&trees).unwrap();
            let mut command = Command::new(path);
            command.arg(action).env("SCCACHE_BASEDIRS", bases);
            succeed(with_store(&mut command, &store));
        }
    };
    server("--start-server");
    let mut times = trees.iter().map(|tree| project.build(peer, tree, &store).0);
    let (first, second) = (times.next().unwrap(), median(times.collect()));
    server("--stop-server");
    println!(
        "  {name}: new worktree / cold build {:.3}, first build {:.3}",
        second / cold,
        first / cold
    );
    fs_err::remove_dir_all(place).unwrap();
}

impl Project {
    fn commit(repository: Utf8PathBuf, check: [&'static str; 3]) -> Project {
        fs_err::write(repository.join(".gitignore"), "target\n").unwrap();
        succeed(Command::new("cargo").arg("fetch").current_dir(&repository));
        let project = Project { repository, check };
        project.git(&["init"]);
        project.git(&["add", "-A"]);
        let identity = [
            "-c",
            "user.name=Bench",
            "-c",
            "user.email=bench@example.invalid",
        ];
        project.git(&[&identity[..], &["commit", "-m", "Start"]].concat());
        project
    }

    fn git(&self, arguments: &[&str]) {
        succeed(
            Command::new("git")
                .args(arguments)
                .current_dir(&self.repository),
        );
    }

    fn worktree(&self, path: &Utf8Path) -> Utf8PathBuf {
        self.git(&["worktree", "add", "--detach", path.as_str()]);
        path.to_owned()
    }

    /// Seconds in all, and by Cargo's own count. The program must then work.
    fn build(&self, tool: &Tool, tree: &Utf8Path, store: &Utf8Path) -> (f64, f64) {
        let mut command = Command::new(match tool {
            Tool::Buckal => env!("CARGO_BIN_EXE_buckal-under-test"),
            Tool::Peer("mbx", path) => path,
            Tool::Cargo | Tool::Peer(..) => env!("CARGO"),
        });
        match tool {
            Tool::Buckal => command.args(["cache", "cargo"]),
            Tool::Peer("sccache" | "kache", path) => command.env("RUSTC_WRAPPER", path),
            Tool::Cargo | Tool::Peer(..) => &mut command,
        };
        with_store(command.arg("build").current_dir(tree), store);
        let start = Instant::now();
        let (_, messages) = succeed(&mut command);
        let whole = start.elapsed().as_secs_f64();
        let [program, argument, expected] = self.check;
        let (printed, _) =
            succeed(Command::new(tree.join("target/debug").join(program)).arg(argument));
        assert!(printed.contains(expected), "`{program}` printed {printed}");
        (whole, cargo_seconds(&messages).unwrap_or(f64::NAN))
    }
}

fn with_store<'a>(command: &'a mut Command, store: &Utf8Path) -> &'a mut Command {
    for name in [
        "BUCKAL_CACHE_DIR",
        "SCCACHE_DIR",
        "MBX_CACHE_DIR",
        "KACHE_CACHE_DIR",
    ] {
        command.env(name, store);
    }
    command.env("SCCACHE_SERVER_UDS", store.with_extension("socket"));
    command.env_remove("CARGO_TARGET_DIR")
}

/// Reads `Finished … in 1m 14s`.
fn cargo_seconds(messages: &str) -> Option<f64> {
    let line = messages.lines().find(|it| it.contains("Finished"))?;
    let time = line.rsplit_once(" in ")?.1.strip_suffix('s')?;
    let (minutes, seconds) = time.split_once("m ").unwrap_or(("0", time));
    Some(minutes.parse::<f64>().ok()? * 60.0 + seconds.parse::<f64>().ok()?)
}

fn fd_find(scratch: &Utf8Path) -> Project {
    let repository = scratch.join("fd-find");
    let published = buckal_tests::Sandbox::published("fd-find", FD_VERSION);
    fs_err::rename(&published.root, &repository).unwrap();
    Project::commit(repository, ["fd", "--version", FD_VERSION])
}

fn aws_lc(scratch: &Utf8Path) -> Project {
    let repository = scratch.join("aws-lc");
    fs_err::create_dir_all(repository.join("src")).unwrap();
    fs_err::write(repository.join("Cargo.toml"), AWS_MANIFEST).unwrap();
    fs_err::write(repository.join("src/main.rs"), AWS_PROGRAM).unwrap();
    Project::commit(repository, ["digest", "", "[186,120,22,191,"])
}

/// The size of the files that have no name among those seen. A clone counts in full.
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

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}

fn succeed(command: &mut Command) -> (String, String) {
    let output = command.output().unwrap();
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    assert!(
        output.status.success(),
        "{command:?}: {}",
        text(&output.stderr)
    );
    (text(&output.stdout), text(&output.stderr))
}
