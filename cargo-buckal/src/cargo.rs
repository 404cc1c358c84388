//! Hands a command to Cargo.

use std::fmt::Display;
use std::process::{Command, Output, Stdio};

use anyhow::{Context, Result};

use crate::error::{Hint, refusal};
use crate::load::metadata::CargoFlags;
use crate::{load, mirror, paths, shell};

pub(crate) struct Invocation {
    name: &'static str,
    options: Vec<String>,
    operands: Vec<String>,
}

impl Invocation {
    pub(crate) fn new(name: &'static str) -> Invocation {
        Invocation {
            name,
            options: Vec::new(),
            operands: Vec::new(),
        }
    }

    pub(crate) fn flag(mut self, name: &str, is_set: bool) -> Invocation {
        self.options.extend(is_set.then(|| name.to_owned()));
        self
    }

    /// Passes the option once for each value.
    pub(crate) fn value<T: Display>(
        mut self,
        name: &str,
        all: impl IntoIterator<Item = T>,
    ) -> Self {
        let options = all.into_iter().map(|value| format!("{name}={value}"));
        self.options.extend(options);
        self
    }

    pub(crate) fn operands<T: Display>(mut self, all: impl IntoIterator<Item = T>) -> Invocation {
        self.operands
            .extend(all.into_iter().map(|it| it.to_string()));
        self
    }

    pub(crate) fn options(mut self, flags: CargoFlags) -> Invocation {
        let output = shell::options();
        self.options.extend(flags.arguments().map(str::to_owned));
        let color = if shell::has_color() {
            "always"
        } else {
            "never"
        };
        self.flag("--quiet", output.quiet)
            .flag("--verbose", output.verbose > 0)
            .value("--color", Some(color))
    }

    /// Cargo speaks for itself.
    pub(crate) fn run(self) -> Result<()> {
        let output = self.wait(self.command().stderr(Stdio::inherit()))?;
        self.judge(&output)
    }

    pub(crate) fn run_in(self, mirror: &mirror::Root) -> Result<()> {
        let folder = mirror.place(&paths::current_folder()?);
        let output = self.wait(self.command().current_dir(folder))?;
        shell::relay(mirror.translate(&String::from_utf8_lossy(&output.stderr)));
        self.judge(&output)
    }

    /// Cargo speaks only if it fails.
    pub(crate) fn output(self) -> Result<Vec<u8>> {
        let output = self.wait(&mut self.command())?;
        if !output.status.success() {
            shell::relay(String::from_utf8_lossy(&output.stderr));
        }
        self.judge(&output).map(|()| output.stdout)
    }

    fn command(&self) -> Command {
        let mut command = Command::new(load::cargo_program());
        command.arg(self.name).args(&self.options);
        if !self.operands.is_empty() {
            command.arg("--").args(&self.operands);
        }
        command
    }

    fn wait(&self, command: &mut Command) -> Result<Output> {
        let words = [&self.options[..], &self.operands].concat().join(" ");
        shell::verbose("Running", format!("`cargo {} {words}`", self.name));
        let output = command.stdin(Stdio::inherit()).output();
        output
            .with_context(|| format!("cannot run `{}`", load::cargo_program()))
            .hint("run `cargo buckal doctor`")
    }

    fn judge(&self, output: &Output) -> Result<()> {
        match output.status.success() {
            true => Ok(()),
            false => Err(refusal(
                format!("`cargo {}` failed, and nothing was changed", self.name),
                "correct what Cargo reports above",
            )),
        }
    }
}
