//! A real BuildGrid, with a worker.

use std::io::{BufRead, BufReader};
use std::net::TcpListener;
use std::process::{Child, Command, Stdio};

use crate::checkout::{Checkout, World};

struct BuildGrid {
    process: Child,
    /// The commands that choose it, without TLS and with it.
    plain: String,
    tls: String,
}

impl BuildGrid {
    fn start() -> BuildGrid {
        let is_free = |port: u16| TcpListener::bind(("127.0.0.1", port)).is_ok();
        let mut ports = std::iter::repeat_with(|| fastrand::u16(20_000..30_000));
        let port = ports.find(|port| is_free(*port) && is_free(port + 1));
        let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/buildgrid/start"));
        command
            .arg(port.unwrap().to_string())
            .stdout(Stdio::piped());
        let mut process = command.spawn().unwrap();
        let mut lines = BufReader::new(process.stdout.take().unwrap()).lines();
        let mut line = || lines.next().expect("BuildGrid did not start").unwrap();
        let (plain, tls) = (line(), line());
        BuildGrid {
            process,
            plain,
            tls,
        }
    }
}

impl Drop for BuildGrid {
    fn drop(&mut self) {
        let _ = Command::new("kill")
            .arg(self.process.id().to_string())
            .status();
        let _ = self.process.wait();
    }
}

/// A checkout with an empty store of its own.
fn machine<'a>(world: &'a World, name: &str, enable: &str) -> Checkout<'a> {
    let mut checkout = world.checkout(name);
    let store = checkout.root.with_extension("cache");
    checkout.variables = vec![("BUCKAL_CACHE_DIR", store.into())];
    checkout.run(enable);
    checkout
}

pub fn shares_over_tls() {
    let (world, grid) = (World::new(), BuildGrid::start());
    let reader = machine(&world, "reader", &format!("{} --read-only", grid.tls));
    reader.build();
    reader.run("cargo buckal cache cargo build");
    reader.run("buck2 kill");

    let first = machine(&world, "first", &grid.tls);
    first.build().got("plain", "rustc", "Local");
    let cargo = first.run("cargo buckal cache cargo build");
    cargo.says(&["Compiling plain", "Published"]);
    first.run("buck2 kill");

    let second = machine(&world, "second", &grid.tls);
    let build = second.build().prints("native", "10");
    let build = build.got("plain", "rustc", "Cache");
    build.got("native", "cargo_build_script", "Cache");
    let cargo = second.run("cargo buckal cache cargo run");
    assert!(cargo.stdout.contains("native=10"));
    for package in ["plain", "native"] {
        let compiled = cargo.stderr.contains(&format!("Compiling {package}"));
        assert!(!compiled, "{}", cargo.stderr);
    }

    drop(grid);
    let alone = second.run("cargo buckal run");
    assert!(alone.stdout.contains("native=10") && !alone.stderr.contains("retrying"));
    alone.says(&["building without the cache"]);
}

pub fn executes() {
    let (world, grid) = (World::new(), BuildGrid::start());
    let mut tree = machine(&world, "tree", &format!("{} --execute", grid.plain));
    let build = tree.build().prints("native", "10").prints("probe", "old");
    let build = build
        .got("plain", "rustc", "Re")
        .got("native", "rustc", "Re");
    build.got("native", "cargo_build_script first", "Re");

    // The worker has none of these.
    let variables = [
        ("TEST_FLAVOUR", "a"),
        ("TEST_MACRO", "b"),
        ("TEST_LEVEL", "1"),
    ];
    tree.variables
        .extend(variables.map(|(name, it)| (name, it.into())));
    world.sandbox.write("../system/probed", "new");
    let build = tree.restart().got("plain", "rustc", "Cache");
    let build = build.prints("variable", "a").prints("macro", "b");
    build.prints("native", "11").prints("probe", "new");
    tree.run("cargo buckal build")
        .says("reused or built by workers");
}
