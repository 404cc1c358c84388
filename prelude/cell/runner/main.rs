//! Does for Buck2's actions what Cargo does around rustc, build scripts and tests.
//!
//! Buck2 compiles this with the user's rustc, so it has no dependencies and builds on Rust 1.70.
//! Every action starts in the project root, and every path that Buck2 passes is relative to it.

#![allow(clippy::print_stderr)]

mod cargo;
mod cores;
mod digests;
mod doctests;
mod error;
mod facts;
mod files;
mod json;
mod lasting;
mod locks;
mod news;
#[cfg(unix)]
mod pipes;
mod reading;
mod sharing;
mod steps;
mod toolchain;
mod unit;

use std::process::ExitCode;

use error::Result;
use steps::compile::Outputs;
use steps::{compile, doctest, editor, fetch, homes, launch, pipeline, probe, script};

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args_os()
        .skip(1)
        .map(|argument| argument.to_string_lossy().into_owned())
        .collect();
    let as_tool = doctests::is_compiler().then(doctest::compile);
    let as_tool = as_tool.or_else(toolchain::wrapper::run);
    let outcome = as_tool.unwrap_or_else(|| run(&arguments));
    ExitCode::from(outcome.unwrap_or_else(|error| news::refuse(&error)))
}

fn run(all: &[String]) -> Result<u8> {
    let arguments: Vec<&str> = all.iter().map(String::as_str).collect();
    match arguments[..] {
        ["start", unit, metadata, ticket, ref used @ ..] => {
            pipeline::start(unit, metadata, ticket, used.first().copied())
        }
        ["work", unit, ticket] => pipeline::work(unit, ticket),
        ["finish", unit, ticket, output, messages, ref used @ ..] => {
            pipeline::finish(unit, ticket, Outputs::new(output, messages, used))
        }
        ["compile", mode, unit, output, messages, ref used @ ..] => {
            let outputs = Outputs::new(output, messages, used);
            match mode.strip_prefix("editor-") {
                Some(mode) => editor::diagnose(mode, unit, &outputs),
                None => compile::run(mode, unit, &outputs),
            }
        }
        ["script", unit, ref used @ ..] => script::run(unit, used.first().copied()),
        ["show-script", directives, folder] => editor::show_script(directives, folder),
        ["review", conditions, verdict] => sharing::review(conditions, verdict),
        ["probe", request, output] => probe::run(request, output),
        ["record-homes", file] => homes::record(file),
        ["with-homes", file, ..] => homes::restore(file).and_then(|()| run(&all[2..])),
        ["launch", unit, folder, ref rest @ ..] => launch::program(unit, folder, rest),
        ["test", unit, layout, ref rest @ ..] => launch::test(unit, layout, rest),
        ["document", unit, site, ref rest @ ..] => compile::document(unit, site, rest),
        ["doctest", unit, ref rest @ ..] => doctest::run(unit, rest),
        ["unpack", archive, folder] => fetch::unpack(archive, folder),
        ["checkout", url, commit, folder] => fetch::checkout(url, commit, folder),
        _ => Err(format!("the runner has no command {arguments:?}")),
    }
}
