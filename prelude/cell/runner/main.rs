//! Does for Buck2's actions what Cargo does around rustc, build scripts and tests.
//!
//! Buck2 compiles this with the user's rustc, so it has no dependencies and builds on Rust 1.70.
//! Every action starts in the project root, and every path that Buck2 passes is relative to it.

#![allow(clippy::print_stderr)]

mod compile;
mod diagnostics;
mod digests;
mod doctest;
mod error;
mod facts;
mod fetch;
mod files;
mod homes;
mod inputs;
mod json;
mod launch;
mod prelude_tools;
mod probe;
mod rustc_flags;
mod script;
mod script_output;
mod sharing;
mod spec;
mod stock_args;
mod unit;

use std::process::ExitCode;

use error::Result;

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args_os()
        .skip(1)
        .map(|argument| argument.to_string_lossy().into_owned())
        .collect();
    match run(&arguments) {
        Ok(code) => ExitCode::from(code),
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(all: &[String]) -> Result<u8> {
    let arguments: Vec<&str> = all.iter().map(String::as_str).collect();
    match arguments[..] {
        ["compile", ref rest @ ..] => compile::run(rest),
        ["link-crates", ref rest @ ..] => prelude_tools::link_crates(rest),
        ["filter-failure", ref rest @ ..] => prelude_tools::filter_failure(rest),
        ["probe", request, output] => probe::run(request, output),
        ["record-homes", file] => homes::record(file),
        ["with-homes", file, ..] => homes::restore(file).and_then(|()| run(&all[2..])),
        ["script", unit] => script::run(unit),
        ["review", conditions, verdict] => sharing::review(conditions, verdict),
        ["launch", unit, program, ref rest @ ..] => launch::run(unit, program, rest),
        ["doctest", unit, crates, ref rest @ ..] => doctest::run(unit, crates, rest),
        ["unpack", archive, folder] => fetch::unpack(archive, folder),
        ["checkout", url, commit, folder] => fetch::checkout(url, commit, folder),
        _ => Err(format!("the runner has no command {arguments:?}")),
    }
}
