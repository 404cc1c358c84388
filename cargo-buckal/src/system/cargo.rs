//! Hands a command to Cargo.

use std::fmt::Display;
use std::io::{self, BufRead, BufReader};
use std::process::{Command, ExitStatus, Stdio};

use anyhow::{Context, Result};
use buckal_workspace::error::{Hint, refusal};
use buckal_workspace::paths;
use camino::Utf8Path;

use super::{overlay, shell, toolchain};
use crate::model::packages::Metadata;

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

    pub(crate) fn metadata(manifest: &Utf8Path) -> Invocation {
        Invocation::new("metadata")
            .value("--format-version", Some(1))
            .value("--manifest-path", Some(manifest))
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
        self.relay(self.command(), None)
    }

    pub(crate) fn run_in(self, overlay: &overlay::Root) -> Result<()> {
        let mut command = self.command();
        command.current_dir(overlay.place(&paths::current_folder()?));
        self.relay(command, Some(overlay))
    }

    /// Cargo would fail on a closed pipe, and needs a terminal for its progress bar.
    fn relay(&self, mut command: Command, overlay: Option<&overlay::Root>) -> Result<()> {
        if overlay.is_some() || !shell::is_terminal() {
            command.stderr(Stdio::piped());
        }
        let mut child = started(command.spawn())?;
        let lines = child
            .stderr
            .take()
            .map(|it| BufReader::new(it).split(b'\n'));
        for line in lines.into_iter().flatten().map_while(Result::ok) {
            let line = String::from_utf8_lossy(&line) + "\n";
            shell::relay(overlay.map_or(line.to_string(), |overlay| overlay.translate(&line)));
        }
        self.judge(started(child.wait())?)
    }

    /// Cargo speaks only if it fails.
    pub(crate) fn output(self) -> Result<Vec<u8>> {
        let output = started(self.command().output())?;
        if !output.status.success() {
            shell::relay(String::from_utf8_lossy(&output.stderr));
        }
        self.judge(output.status).map(|()| output.stdout)
    }

    /// As `output`, for what `parse` can read.
    pub(crate) fn parsed<T, E>(self, parse: impl FnOnce(&str) -> Result<T, E>) -> Result<T>
    where
        Result<T, E>: Context<T, E>,
    {
        let name = self.name;
        parse(&String::from_utf8_lossy(&self.output()?))
            .with_context(|| format!("cannot read the output of `cargo {name}`"))
            .hint("update Cargo")
    }

    fn command(&self) -> Command {
        let words = [&self.options[..], &self.operands].concat().join(" ");
        shell::verbose("Running", format!("`cargo {} {words}`", self.name));
        let mut command = Command::new(toolchain::cargo());
        command.arg(self.name).args(&self.options);
        if !self.operands.is_empty() {
            command.arg("--").args(&self.operands);
        }
        command
    }

    fn judge(&self, status: ExitStatus) -> Result<()> {
        match status.success() {
            true => Ok(()),
            false => Err(refusal(
                format!("`cargo {}` failed, and nothing was changed", self.name),
                "correct what Cargo reports above",
            )),
        }
    }
}

fn started<T>(outcome: io::Result<T>) -> Result<T> {
    outcome
        .with_context(|| format!("cannot run `{}`", toolchain::cargo()))
        .hint("run `cargo buckal doctor`")
}
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CargoFlags {
    pub(crate) locked: bool,
    pub(crate) offline: bool,
}

impl CargoFlags {
    pub(crate) fn arguments(self) -> impl Iterator<Item = &'static str> {
        self.locked
            .then_some("--locked")
            .into_iter()
            .chain(self.offline.then_some("--offline"))
    }
}

/// The workspace's members, from a call that resolves nothing.
pub(crate) fn members(manifest: &Utf8Path) -> Result<Metadata> {
    Invocation::metadata(manifest)
        .flag("--no-deps", true)
        .parsed(Metadata::parse)
}
