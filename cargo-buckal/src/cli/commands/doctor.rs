//! `cargo buckal doctor`.

use std::process::{Command, ExitCode, Stdio};

use anyhow::Result;
use buckal_prelude::facts::spec::{ROOT_MARK, Spec};
use buckal_prelude::facts::{tools, watch};
use buckal_workspace::settings::Settings;

use crate::buck2::{health, process};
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
    let workspace = sync::locate(&Request::default()).ok().map(|it| it.1);
    let settings = workspace.as_deref().map(Settings::load).transpose()?;
    let settings = settings.unwrap_or_default();
    let has_buck2 = version(&mut Command::new(settings.buck2())).is_ok();
    let probed = workspace.filter(|_| has_buck2).map(|it| health::probe(&it));
    let probed = probed.unwrap_or(Ok(None));
    let python = if cfg!(windows) { "python" } else { "python3" };
    let buck2 = Command::new(settings.buck2());
    // rustc finds Microsoft's linker by itself.
    let needs_c =
        !cfg!(windows) && !matches!(&probed, Ok(Some(it)) if given(it, "linker").is_some());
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
    shell::status("Tested", format!("with Buck2 at commit {}", health::TESTED));
    if has_buck2 {
        check_cell(&settings.buck2());
    }
    match probed {
        Ok(answer) => answer.iter().for_each(name_compilers),
        Err(error) => {
            shell::warning(format!(
                "Buck2 cannot tell which compilers a build uses:\n{error:#}"
            ));
            shell::help(
                "run `cargo buckal migrate`, and check the BUCK file of the `toolchains` cell",
            );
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

fn check_cell(buck2: &str) {
    match health::try_cell(buck2) {
        Ok(None) => shell::status("Loaded", "the `buckal` cell with this Buck2"),
        Ok(Some(complaint)) => {
            shell::warning(format!(
                "this Buck2 cannot load the `buckal` cell:\n{complaint}"
            ));
            shell::help(format!(
                "install a Buck2 that is close to commit {}, or update cargo-buckal",
                health::TESTED
            ));
        }
        Err(error) => shell::warning(format!("cannot try the `buckal` cell: {error:#}")),
    }
}

fn name_compilers(answer: &Spec) {
    for (name, key) in [("rustc", "rustc"), ("C compiler", "cc")] {
        let version = answer.get(key).and_then(|it| it.lines().next());
        let origin = match given(answer, key) {
            Some(words) => format!(", the project's `{words}`"),
            None => String::new(),
        };
        let version = version.unwrap_or("of no known version");
        shell::status("Using", format!("{name}: {version}{origin}"));
    }
    if let Some(words) = given(answer, "linker") {
        shell::status("Using", format!("linker: the project's `{words}`"));
    }
}

/// The command of a tool that the project's toolchains name.
fn given(answer: &Spec, tool: &str) -> Option<String> {
    let words = answer.pairs("tool").filter(|it| it.0 == tool);
    let words = words.map(|it| it.1.replace(&format!("{ROOT_MARK}/"), ""));
    Some(words.collect::<Vec<_>>().join(" ")).filter(|it| !it.is_empty())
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
