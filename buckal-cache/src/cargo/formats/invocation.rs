//! A Cargo command line, read only as far as the cache needs.

use std::ffi::OsString;
use std::process::Command;

use anyhow::Result;
use buckal_workspace::cargo::config::Config;
use camino::{Utf8Path, Utf8PathBuf};

use crate::process;

const CACHED: [&str; 10] = [
    "build", "b", "check", "c", "test", "t", "run", "r", "clippy", "bench",
];
/// Options whose value may be the next argument.
const WITH_VALUE: [&str; 22] = [
    "--artifact-dir",
    "--bench",
    "--bin",
    "--color",
    "--config",
    "--example",
    "--exclude",
    "--features",
    "--jobs",
    "--lockfile-path",
    "--manifest-path",
    "--message-format",
    "--package",
    "--profile",
    "--target",
    "--target-dir",
    "--test",
    "-C",
    "-F",
    "-Z",
    "-j",
    "-p",
];

#[derive(Clone, Debug, Default)]
pub(crate) struct Invocation {
    pub(crate) folder: Utf8PathBuf,
    /// What followed a leading `+`.
    toolchain: Option<String>,
    subcommand: Option<String>,
    /// Cargo's own options, each with its value. Test filters and a program's arguments are out.
    options: Vec<(String, Option<String>)>,
    /// What followed `--`, when it is for Clippy.
    pub(crate) lint_flags: Vec<String>,
}

impl Invocation {
    pub(crate) fn parse(folder: &Utf8Path, arguments: &[OsString]) -> Invocation {
        let words = arguments.iter().map(|it| it.to_string_lossy().into_owned());
        let mut words = words.peekable();
        let toolchain = words.next_if(|word| word.starts_with('+'));
        let mut invocation = Invocation {
            folder: folder.to_owned(),
            toolchain: toolchain.map(|word| word[1..].to_owned()),
            ..Invocation::default()
        };
        while let Some(word) = words.next().filter(|word| word != "--") {
            let joined = word.split_once('=').filter(|_| word.starts_with("--"));
            if let Some((name, value)) = joined {
                invocation.options.push((name.into(), Some(value.into())));
            } else if word.starts_with('-') {
                let takes_value = WITH_VALUE.contains(&word.as_str());
                let value = words.next_if(|next| takes_value && !next.starts_with('-'));
                invocation.options.push((word, value));
            } else if invocation.subcommand.is_none() {
                invocation.subcommand = Some(word);
            } else if matches!(invocation.subcommand.as_deref(), Some("run" | "r")) {
                break;
            }
        }
        if invocation.subcommand.as_deref() == Some("clippy") {
            invocation.lint_flags = words.collect();
        }
        invocation
    }

    pub(crate) fn is_cached(&self) -> bool {
        let is_obstacle = |name: &str| {
            name.starts_with("-C") || ["--fix", "--help", "-h", "--lockfile-path"].contains(&name)
        };
        CACHED.contains(&self.subcommand.as_deref().unwrap_or_default())
            && !self.options.iter().any(|(name, _)| is_obstacle(name))
    }

    pub(crate) fn is_quiet(&self) -> bool {
        self.has_any(&["-q", "--quiet"])
    }

    pub(crate) fn is_verbose(&self) -> bool {
        self.has_any(&["-v", "-vv", "--verbose"])
    }

    fn has_any(&self, names: &[&str]) -> bool {
        let mut options = self.options.iter();
        options.any(|(name, _)| names.contains(&name.as_str()))
    }

    pub(crate) fn values<'a>(&'a self, wanted: &'a str) -> impl Iterator<Item = &'a str> {
        let options = self.options.iter().filter(move |(name, _)| name == wanted);
        options.filter_map(|(_, value)| value.as_deref())
    }

    pub(crate) fn config(&self) -> Result<Config> {
        let options: Vec<_> = self.values("--config").collect();
        Config::in_effect(&self.folder, options)
    }

    /// The subcommand and those of its options that decide which units it needs.
    pub(crate) fn selection(&self) -> Vec<String> {
        let cosmetic = ["-q", "--quiet", "-v", "-vv", "--verbose", "--color"];
        let options = self.spell(|name| name != "--target-dir" && !cosmetic.contains(&name));
        self.subcommand.iter().cloned().chain(options).collect()
    }

    /// The options that decide which workspace this is, and where it builds.
    pub(crate) fn location_options(&self) -> Vec<String> {
        self.spell(|name| ["--manifest-path", "--config"].contains(&name) || name.starts_with("-Z"))
    }

    fn spell(&self, wanted: impl Fn(&str) -> bool) -> Vec<String> {
        let options = self.options.iter().filter(|(name, _)| wanted(name));
        let spelled = options.map(|(name, value)| match value {
            Some(value) if name.starts_with("--") => format!("{name}={value}"),
            Some(value) => format!("{name}{value}"),
            None => name.clone(),
        });
        spelled.collect()
    }

    /// The Cargo that started this process, unless rustup is to choose another.
    pub(crate) fn cargo_program(&self) -> OsString {
        let is_other =
            self.toolchain.is_some() || process::is_toolchain_for_elsewhere(&self.folder);
        let parent = std::env::var_os("CARGO").filter(|_| !is_other);
        parent.unwrap_or_else(|| "cargo".into())
    }

    /// A program of the toolchain, with no arguments yet.
    pub(crate) fn tool(&self, program: impl Into<OsString>) -> Command {
        let mut command = Command::new(program.into());
        process::enter(&mut command, &self.folder);
        if let Some(toolchain) = &self.toolchain {
            command.env("RUSTUP_TOOLCHAIN", toolchain);
        }
        command
    }

    pub(crate) fn cargo(&self) -> Command {
        self.tool(self.cargo_program())
    }

    pub(crate) fn toolchain(&self) -> &str {
        self.toolchain.as_deref().unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Invocation {
        let words: Vec<OsString> = line.split(' ').map(Into::into).collect();
        Invocation::parse("/".into(), &words)
    }

    #[test]
    fn a_programs_arguments_are_not_cargos() {
        let run = parse("+nightly --config a=1 run -q -p app input --target-dir x");
        assert_eq!(run.selection(), ["run", "--config=a=1", "-papp"]);
        assert_eq!(run.values("--target-dir").count(), 0);
        let test = parse("test filter --release -- --verbose");
        assert_eq!(test.selection(), ["test", "--release"]);
        assert!(test.is_cached() && !test.is_verbose());
        assert!(!parse("clippy --fix").is_cached() && !parse("publish").is_cached());
    }
}
