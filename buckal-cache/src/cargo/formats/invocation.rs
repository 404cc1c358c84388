//! A Cargo command line, read only as far as the cache needs.

use std::ffi::OsString;
use std::process::Command;

use anyhow::Result;
use buckal_workspace::cargo::config::{Config, lookup};
use camino::{Utf8Path, Utf8PathBuf};
use toml::Value;

use crate::process;

const CACHED: [&str; 10] = [
    "build", "b", "check", "c", "test", "t", "run", "r", "clippy", "bench",
];
/// Options whose value may be the next argument.
const WITH_VALUE: [&str; 23] = [
    "--artifact-dir",
    "--bench",
    "--bin",
    "--cargo-profile",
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

/// Cargo lets no alias hide these.
const BUILT_IN: [&str; 5] = ["build", "check", "test", "run", "bench"];
/// The options of `cargo nextest` that it hands to `cargo test`.
const NEXTEST_PASSES: &str = "--all --all-features --all-targets --bench --benches --bin --bins \
    --cargo-profile --config --example --examples --exclude --features --frozen --lib --locked \
    --manifest-path --no-default-features --offline --package --release --target --target-dir \
    --test --tests --workspace -r";
const MOST_ALIASES: usize = 8;

#[derive(Clone, Debug, Default)]
pub(crate) struct Invocation {
    pub(crate) folder: Utf8PathBuf,
    /// What followed a leading `+`.
    toolchain: Option<String>,
    subcommand: Option<String>,
    subcommand_index: usize,
    /// Cargo's own options, each with its value. Test filters and a program's arguments are out.
    options: Vec<(String, Option<String>)>,
    /// What followed `--`, when it is for Clippy.
    pub(crate) lint_flags: Vec<String>,
}

impl Invocation {
    /// An alias or `nextest run` is read as the command that it leads to.
    pub(crate) fn parse(folder: &Utf8Path, arguments: &[OsString]) -> Invocation {
        let words = arguments.iter().map(|it| it.to_string_lossy().into_owned());
        let mut words: Vec<_> = words.collect();
        let mut invocation = Invocation::of_words(folder, &words);
        for _ in 0..MOST_ALIASES {
            let Some(meaning) = invocation.alias() else {
                break;
            };
            let at = invocation.subcommand_index;
            words.splice(at..=at, meaning);
            invocation = Invocation::of_words(folder, &words);
        }
        let action = words.get(invocation.subcommand_index + 1);
        if invocation.subcommand.as_deref() == Some("nextest")
            && action.is_some_and(|it| ["archive", "list", "r", "run"].contains(&it.as_str()))
        {
            invocation.read_as_test();
        }
        invocation
    }

    fn alias(&self) -> Option<Vec<String>> {
        let name = self.subcommand.as_deref();
        let name = name.filter(|name| !BUILT_IN.contains(name))?;
        let variable = format!("CARGO_ALIAS_{}", name.to_uppercase().replace('-', "_"));
        let configured = || Some(lookup(&*self.config().ok()?, &["alias", name])?.clone());
        let set = std::env::var(variable).ok().map(Value::String);
        match set.or_else(configured)? {
            Value::String(line) => Some(line.split_whitespace().map(Into::into).collect()),
            Value::Array(words) => words.iter().map(|it| Some(it.as_str()?.into())).collect(),
            _ => None,
        }
    }

    fn read_as_test(&mut self) {
        self.subcommand = Some("test".into());
        self.options.retain(|(name, _)| {
            let mut passed = NEXTEST_PASSES.split_whitespace().chain(["--help", "-h"]);
            passed.any(|it| it == name) || ["-F", "-Z", "-p"].iter().any(|it| name.starts_with(it))
        });
        for (name, _) in &mut self.options {
            *name = name.replace("--cargo-profile", "--profile");
        }
        self.options.push(("--no-run".into(), None));
    }

    fn of_words(folder: &Utf8Path, all: &[String]) -> Invocation {
        let mut words = all.iter().cloned().peekable();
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
                invocation.subcommand_index = all.len() - words.len() - 1;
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

    #[test]
    fn aliases_and_nextest_lead_to_a_cached_command() {
        let aliased = parse("--config alias.x=['y','-r'] --config alias.y='check' x -p y");
        assert_eq!(aliased.selection()[0], "check");
        assert_eq!(aliased.selection()[3..], ["-r", "-py"]);
        assert!(!parse("--config alias.x='x' x").is_cached());
        let nextest = parse("nextest run --profile ci --cargo-profile fast -p app -E all() -j 2");
        assert_eq!(
            nextest.selection(),
            ["test", "--profile=fast", "-papp", "--no-run"]
        );
        assert!(!parse("nextest self update").is_cached());
    }
}
