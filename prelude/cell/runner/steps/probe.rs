//! Finds out which compilers this machine has. The answer is an input of every other action,
//! so it holds no path: two machines with the same compilers give the same answer.

use std::env;
use std::path::Path;
use std::process::Command;

use crate::cargo::environment;
use crate::error::{self, Result};
use crate::facts::spec::Spec;
use crate::facts::{tools, watch};
use crate::toolchain::{self, Toolchain};
use crate::{digests, files};

pub fn run(request: &str, output: &str) -> Result<u8> {
    let request = Spec::read(request)?;
    let rustc = |arguments: &[&str]| {
        // A wrapper's `--cfg` reaches `CARGO_CFG_*`, as under Cargo.
        let wrappers = ["rustc-wrapper", "rustc-workspace-wrapper"].map(|key| request.get(key));
        let wrappers = wrappers
            .into_iter()
            .flatten()
            .filter(|_| arguments != ["-vV"]);
        let mut programs = Vec::from_iter(wrappers.map(|it| files::with_root(it).into()));
        programs.push(env::var_os("RUSTC").unwrap_or_else(|| "rustc".into()));
        let mut command = Command::new(&programs[0]);
        command.args(&programs[1..]);
        environment::add_configured(&mut command, &request);
        // rustup looks for `rust-toolchain.toml` from the working folder.
        let workspace = files::absolute(request.get("workspace").unwrap_or("."));
        error::stdout(command.args(arguments).current_dir(workspace))
    };
    let mut answer = Spec::default();
    answer.add("rustc", rustc(&["-vV"])?);

    let mut arguments = vec!["--print=sysroot", "--print=cfg"];
    arguments.extend(["--target", request.text("triple")?]);
    arguments.extend(request.all("rustflag"));
    let printed = rustc(&arguments)?;
    let mut lines = printed.lines();
    let sysroot = Path::new(lines.next().unwrap_or_default());
    let is_rustups = sysroot
        .parent()
        .is_some_and(|it| it.ends_with("toolchains"));
    let is_rustups = is_rustups && env::var_os("RUSTC").is_none();
    if let Some(name) = sysroot.file_name().filter(|_| is_rustups) {
        answer.add("rustup", name.to_string_lossy());
    }
    for cfg in lines.filter(|cfg| *cfg != "proc_macro") {
        answer.add("cfg", cfg);
    }
    answer.add("cc", toolchain::c_compiler());
    if request.has("shared") {
        identify(&mut answer, &request)?;
    }
    files::write(output, answer.to_string()).map(|()| 0)
}

/// Adds what tells this machine from others that use the same cache.
fn identify(answer: &mut Spec, request: &Spec) -> Result<()> {
    let rustc = Toolchain::new(answer.clone())?.tool("rustc");
    answer.add("shared", digests::path(&rustc));
    if let Some(linker) = request.get("linker") {
        answer.add("linker", linker);
    }
    answer.add("linking", toolchain::linking(request.get("linker")));
    if request.all("rustflag").any(|it| it.contains("=native")) {
        answer.add("processor", digests::of(tools::processor()));
    }
    // What was only guessed to be right must not reach a machine that could know.
    if watch::check().is_ok() {
        answer.add("watched", "");
    }
    // Nothing looks into what a hand-written target makes, so it serves this daemon alone.
    if !request.has("workspace") {
        answer.add("daemon", digests::variable("BUCK2_DAEMON_UUID"));
    }
    Ok(())
}
