//! `cargo buckal doctor`.

use std::process::{Command, ExitCode, Stdio};

use anyhow::Result;
use buckal_prelude::facts::{tools, watch};
use buckal_workspace::settings::Settings;

use crate::buck2::process;
use crate::sync::{self, Request};
use crate::system::exit::verdict;
use crate::system::{shell, toolchain};

const GET_RUST: &str = "install Rust with rustup, from https://rustup.rs";

const GET_C: &str = if cfg!(target_os = "macos") {
    "run `xcode-select --install`"
} else if cfg!(windows) {
    "install the Visual Studio Build Tools, with the C++ workload"
} else {
    "install gcc or clang, as with `apt install build-essential`, or set `CC`"
};

const GET_PYTHON: &str =
    "install Python 3 if you have hand-written rules, such as C++ ones; Rust builds need none";

pub(crate) fn run() -> Result<ExitCode> {
    let settings = match sync::locate(&Request::default()) {
        Ok((_, workspace)) => Settings::load(&workspace)?,
        Err(_) => Settings::default(),
    };
    let python = if cfg!(windows) { "python" } else { "python3" };
    let buck2 = Command::new(settings.buck2());
    // rustc finds Microsoft's linker by itself.
    let needs_c = !cfg!(windows);
    let tools = [
        ("Buck2", buck2, true, process::INSTALL),
        ("Cargo", Command::new(toolchain::cargo()), true, GET_RUST),
        ("rustc", Command::new(toolchain::rustc()), true, GET_RUST),
        ("C compiler", tools::c_compiler(), needs_c, GET_C),
        ("Python", Command::new(python), false, GET_PYTHON),
    ];
    let mut is_ready = true;
    for (name, mut command, is_needed, way_out) in tools {
        match version(&mut command) {
            Ok(version) => shell::status("Found", format!("{name}: {version}")),
            Err(cause) => {
                let program = command.get_program().display();
                let message = format!("{name} is missing: `{program} --version` {cause}");
                match is_needed {
                    true => shell::error(message),
                    false => shell::warning(message),
                }
                shell::help(way_out);
                is_ready &= !is_needed;
            }
        }
    }
    match watch::check() {
        Ok(()) => shell::status("Watching", "the files and variables that each step reads"),
        Err(reason) => shell::status(
            "Guessing",
            format!("what each step reads, because {reason}"),
        ),
    }
    Ok(verdict(is_ready))
}

/// The first line of the answer, or the end of a sentence about the failure.
fn version(command: &mut Command) -> Result<String, String> {
    let output = command.arg("--version").stdin(Stdio::null()).output();
    let output = output.map_err(|failure| format!("cannot be run: {failure}"))?;
    let first_line = |bytes: &[u8]| {
        let text = String::from_utf8_lossy(bytes);
        text.lines().next().unwrap_or_default().to_owned()
    };
    match output.status.success() {
        true => Ok(first_line(&output.stdout)),
        false => Err(format!("fails: {}", first_line(&output.stderr))),
    }
}
