//! The other targets that this machine can build for, with the rustc on `PATH`.

use std::env;
use std::process::Command;

use buckal_tests::{Outcome, Sandbox, host};
use camino::Utf8Path;

#[derive(Clone, Copy)]
pub struct Target {
    pub triple: &'static str,
    /// Without one, rustc brings its own.
    linker: Option<&'static str>,
    /// Without one, programs are only built.
    pub runner: Option<&'static str>,
}

pub const AARCH64: Target = Target {
    triple: "aarch64-unknown-linux-gnu",
    linker: Some("aarch64-linux-gnu-gcc"),
    runner: Some("qemu-aarch64"),
};
pub const WINDOWS: Target = Target {
    triple: "x86_64-pc-windows-gnu",
    linker: Some("x86_64-w64-mingw32-gcc"),
    runner: Some("wine"),
};
pub const WASM: Target = Target::built_only("wasm32-unknown-unknown");
pub const MACOS: Target = Target::built_only("aarch64-apple-darwin");
pub const BARE_METAL: Target = Target::built_only("thumbv7em-none-eabihf");

impl Target {
    const fn built_only(triple: &'static str) -> Target {
        Target {
            triple,
            linker: None,
            runner: None,
        }
    }

    /// Whether it is another machine's, and its library, linker and runner are here.
    pub fn is_ready(&self) -> bool {
        let asked = ["--print=target-libdir", "--target", self.triple];
        self.triple != host()
            && self.linker.into_iter().chain(self.runner).all(starts)
            && Utf8Path::new(&Outcome::of(Command::new("rustc").args(asked)).printed()).is_dir()
    }

    /// Buck2's flag for it.
    pub fn platform(&self) -> String {
        format!("--target-platforms=buckal//platforms:{}", self.triple)
    }
}

fn starts(program: &str) -> bool {
    Command::new(program).arg("--version").output().is_ok()
}

/// Sets a workspace up for these targets, as its owner would.
pub fn prepare(mut sandbox: Sandbox, targets: &[Target]) -> Sandbox {
    // The toolchain that has built the tests need not be the one with the targets' libraries.
    let path = env::var_os("PATH").unwrap();
    let own = [sandbox.top.join("bin").into_std_path_buf()];
    let path = env::join_paths(own.into_iter().chain(env::split_paths(&path))).unwrap();
    *sandbox = sandbox.with("PATH", path.to_str().unwrap());

    let mut triples = vec![host()];
    for target in targets {
        triples.push(target.triple);
        if let Some((linker, runner)) = target.linker.zip(target.runner) {
            let triple = target.triple;
            let table = format!("\n[target.{triple}]\nlinker = '{linker}'\nrunner = '{runner}'\n");
            sandbox.append(".cargo/config.toml", &table);
        }
    }
    // A distribution's rustc may come without its own linker.
    if triples.contains(&WASM.triple) && starts("wasm-ld") {
        let table = format!("\n[target.{}]\nlinker = 'wasm-ld'\n", WASM.triple);
        sandbox.append(".cargo/config.toml", &table);
    }
    sandbox.write("buckal.toml", format!("platforms = {triples:?}\n"));
    sandbox
}
