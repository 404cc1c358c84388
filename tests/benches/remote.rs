//! Buck2 with its cache, beside a cold Cargo build, on two real projects.
//!
//! ```text
//! cargo bench -p buckal-tests --bench remote -- [--runs 1] [--uncached] [hyperfine] [fd-find] [memory]
//! ```
//!
//! `--runs` counts the cold Cargo builds, and `--uncached` adds a Buck2 build without the cache.
//! It downloads crates and needs `buck2`. Ratios are of medians within one run, and every time
//! under Buck2 includes the start of its daemon.

#![expect(clippy::print_stdout, reason = "the report is this program's output")]

use std::io::Write;
use std::process::Stdio;
use std::time::Instant;

use buckal_cache::store::{Algorithm, Digest, Kind, Mirror, Store};
use buckal_remote::{Daemon, Service, ServiceMirror};
use buckal_tests::{Outcome, Sandbox, median};
use camino::Utf8Path;

/// Each package's name, version and program.
const PROJECTS: [[&str; 3]; 2] = [
    ["hyperfine", "1.20.0", "hyperfine"],
    ["fd-find", "10.5.0", "fd"],
];

const WARM_RUNS: usize = 3;

fn main() {
    let arguments: Vec<String> = std::env::args().collect();
    let has = |word: &str| arguments.iter().any(|it| it == word);
    // `cargo test --all-targets` runs benchmarks too, without this flag.
    if !has("--bench") {
        return;
    }
    let runs = arguments.iter().skip_while(|it| *it != "--runs").nth(1);
    let runs = runs.map_or(1, |it| it.parse().expect("`--runs` takes a number"));
    let wants_all = !has("memory") && !PROJECTS.iter().any(|it| has(it[0]));
    for project in PROJECTS.into_iter().filter(|it| wants_all || has(it[0])) {
        measure(project, runs, has("--uncached"));
    }
    if wants_all || has("memory") {
        measure_memory();
    }
}

fn measure([name, version, program]: [&str; 3], runs: usize, with_uncached: bool) {
    let sandbox = migrated(name, version);
    let run = |tree: &Utf8Path, line: &str| {
        let mut words = line.split(' ');
        let mut command = sandbox.command(words.next().unwrap());
        let start = Instant::now();
        let outcome = Outcome::of(command.args(words).current_dir(tree)).succeeds();
        (start.elapsed().as_secs_f64(), outcome)
    };
    let build = |tree: &Utf8Path| {
        run(tree, "buck2 clean");
        let (seconds, built) = run(
            tree,
            &format!("buck2 build --show-full-simple-output //:{program}"),
        );
        let printed = run(tree, &format!("{} --version", built.stdout.trim())).1;
        assert!(printed.stdout.contains(version));
        run(tree, "buck2 kill");
        let counts = built.stderr.lines().rfind(|it| it.contains("Commands: "));
        println!("  {seconds:6.2} s  {}", counts.unwrap_or_default());
        seconds
    };

    println!("{name}");
    let main = &sandbox.root;
    let cargo = (0..runs).map(|number| {
        let tree = sandbox.worktree(&format!("cargo-{number}"));
        let seconds = run(&tree.root, "cargo build --frozen").0;
        tree.remove("target");
        seconds
    });
    let cargo: Vec<_> = cargo.collect();
    println!("  cold Cargo build {cargo:.1?} s");
    let uncached = with_uncached.then(|| build(main));
    run(main, "cargo buckal cache enable");
    let first = build(main);
    let restart = median((0..WARM_RUNS).map(|_| build(main)).collect());
    let worktree = (0..WARM_RUNS).map(|number| {
        let tree = sandbox.worktree(&format!("tree-{number}"));
        run(&tree.root, "cargo buckal cache enable");
        build(&tree.root)
    });
    let (worktree, cargo) = (median(worktree.collect()), median(cargo));
    println!(
        "  after kill and clean / cold Cargo build  {:.3}",
        restart / cargo
    );
    println!(
        "  new worktree / cold Cargo build          {:.3}",
        worktree / cargo
    );
    if let Some(uncached) = uncached {
        println!(
            "  first build / the same without the cache {:.3}",
            first / uncached
        );
    }
}

/// A published package as a repository, with its dependencies vendored.
fn migrated(name: &str, version: &str) -> Sandbox {
    let sandbox = Sandbox::published(name, version);
    sandbox.git(&["init", "--quiet"]).succeeds();
    sandbox
        .buckal(&["migrate", "--init", "--vendor"])
        .succeeds();
    // Some packages ship files that their own `.gitignore` names.
    sandbox.git(&["add", "--all", "--force"]).succeeds();
    sandbox
        .git(&["commit", "--quiet", "--message=start"])
        .succeeds();
    sandbox
}

/// Sends a blob of 1 GiB to the server and fetches it again. Linux keeps a process's peak.
fn measure_memory() {
    let sandbox = Sandbox::new(&[]);
    let mut server = sandbox.command(sandbox.program());
    let mut server = server
        .args(["cache", "serve"])
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let daemon = Daemon::of(&sandbox.top.join("cache"));
    let endpoint = loop {
        assert!(server.try_wait().unwrap().is_none());
        match daemon.running() {
            Some(endpoint) => break endpoint,
            None => std::thread::sleep(std::time::Duration::from_millis(20)),
        }
    };
    #[expect(unsafe_code, reason = "a header can only come from the environment")]
    // SAFETY: no other thread has been started.
    unsafe {
        std::env::set_var("BENCH_TOKEN", &endpoint.token);
    }
    let service = ServiceMirror::new(Service {
        address: format!("grpc://127.0.0.1:{}", endpoint.port)
            .parse()
            .unwrap(),
        instance: None,
        headers: vec!["authorization: Bearer $BENCH_TOKEN".parse().unwrap()],
        ca_certs: None,
        client_cert: None,
        read_only: false,
        execute: false,
        properties: Vec::new(),
    });

    let [sender, receiver] =
        ["sender", "receiver"].map(|it| Store::open_in(&sandbox.path(it)).unwrap());
    let mut writer = sender.write_blob(Algorithm::Blake3).unwrap();
    let mut chunk = vec![0; 1 << 20];
    for _ in 0..1024 {
        fastrand::fill(&mut chunk);
        writer.write_all(&chunk).unwrap();
    }
    let (key, blob) = (Digest::of("key"), writer.finish(None).unwrap());
    let id = sender.publish(Kind::Unit, key, &[blob], b"").unwrap();
    let entry = sender.entry(Kind::Unit, key, id).unwrap();
    service.upload(&sender, &[(key, entry)]).unwrap();
    service.variants(&[key]).unwrap();
    service.download(&receiver, &[blob]).unwrap();
    assert_eq!(receiver.blob_size(blob), Some(1 << 30));

    let status = fs_err::read_to_string(format!("/proc/{}/status", server.id()));
    daemon.stop().unwrap();
    server.wait().unwrap();
    let status = status.unwrap_or_default();
    let peak = status.lines().find_map(|it| it.strip_prefix("VmHWM:"));
    println!(
        "server's peak memory for 1 GiB up and down: {}",
        peak.unwrap_or("known only on Linux").trim()
    );
}
