//! Reads the command that the stock Rust rules write for their compiler wrapper.

use std::path::Path;

use crate::error::Result;
use crate::files;

#[derive(Default)]
pub struct StockArgs {
    pub unit: String,
    /// `rustc`, `rustdoc`, or the path of the wrapper around Clippy.
    pub tool: String,
    pub crate_type: String,
    /// The outputs in `--emit`, by kind.
    pub emit: Vec<(String, String)>,
    /// Each dependency's name and file.
    pub externs: Vec<(String, String)>,
    /// The folders that hold indirect dependencies.
    pub crate_folders: Vec<String>,
    /// The project's linker and its arguments, which only hand-written dependencies need.
    pub linking: Vec<String>,
    /// Every other flag, with absolute paths.
    pub flags: Vec<String>,
    pub env: Vec<(String, String)>,
    pub diag_json: Option<String>,
    pub diag_text: Option<String>,
    /// Where to record the outcome, when errors are the wanted output.
    pub status_file: Option<String>,
    pub required_outputs: Vec<(String, String)>,
    /// Where to write the command, when it is not to be run.
    pub echo: Option<String>,
}

/// Cargo leaves these to rustc, or `compile` sets them as Cargo does.
const DROPPED: [&str; 6] = [
    "-Crelocation-model=",
    "-Cprefer-dynamic=",
    "-Csplit-debuginfo=",
    "--remap-path-prefix=",
    "--target=",
    "--extern=proc_macro",
];

impl StockArgs {
    pub fn parse(arguments: &[&str]) -> Result<StockArgs> {
        let mut expanded = Vec::new();
        for argument in arguments {
            expand(argument, &mut expanded)?;
        }
        let mut parsed = StockArgs::default();
        let mut arguments = expanded.into_iter();
        while let Some(argument) = arguments.next() {
            let (name, value) = argument.split_once('=').unwrap_or((&argument, ""));
            match name {
                "--rustc-action-separator" => break,
                "--diag-json" => parsed.diag_json = Some(value.to_owned()),
                "--diag-txt" => parsed.diag_text = Some(value.to_owned()),
                "--failure-filter" => parsed.status_file = Some(value.to_owned()),
                "--echo" => {
                    parsed.echo = Some(value.to_owned());
                    parsed.flags.extend(arguments);
                    return Ok(parsed);
                }
                "--required-output" => parsed
                    .required_outputs
                    .extend(arguments.next().zip(arguments.next())),
                "--env" => parsed.env.extend(pair(value)),
                _ if name.starts_with("--") => {}
                _ => parsed.tool = argument,
            }
        }
        arguments.for_each(|argument| parsed.add_compiler_flag(argument));
        if parsed.unit.is_empty() || parsed.tool.is_empty() {
            return Err(
                "this version of Buck2 calls rustc in a way that the `buckal` cell does not know\n\
                        help: update cargo-buckal, and run `cargo buckal migrate`"
                    .to_owned(),
            );
        }
        Ok(parsed)
    }

    fn add_compiler_flag(&mut self, flag: String) {
        let (name, value) = flag.split_once('=').unwrap_or((&flag, ""));
        match name {
            _ if DROPPED.iter().any(|prefix| {
                flag == *prefix || prefix.ends_with('=') && flag.starts_with(prefix)
            }) => {}
            "--buckal-unit" => self.unit = value.to_owned(),
            "--crate-type" => self.crate_type = value.to_owned(),
            "--emit" => self.emit.extend(pair(value)),
            "--extern" => self.externs.extend(pair(value)),
            "-Ldependency" => self.crate_folders.push(value.to_owned()),
            "-Clinker" => self.linking.push(format!("{name}={}", absolute(value))),
            "-Clink-arg" => self.linking.push(flag),
            "--out-dir" => self.flags.push(format!("{name}={}", absolute(value))),
            // The crate root, below a file that stands in for the sources.
            _ if !name.starts_with('-') => {}
            _ => self.flags.push(flag),
        }
    }
}

fn expand(argument: &str, into: &mut Vec<String>) -> Result<()> {
    match argument.strip_prefix('@') {
        Some(file) => files::read(file)?
            .lines()
            .try_for_each(|line| expand(line, into))?,
        None => into.push(argument.to_owned()),
    }
    Ok(())
}

fn pair(text: &str) -> Option<(String, String)> {
    let (name, value) = text.split_once('=')?;
    Some((name.to_owned(), value.to_owned()))
}

pub fn absolute(path: &str) -> String {
    files::text(&files::absolute(Path::new(path)))
}
