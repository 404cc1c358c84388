//! Runs Buck2 as Cargo's flags ask.

mod compilers;
pub(crate) mod select;

use std::env;
use std::ffi::OsString;
use std::process::{Command, ExitCode};

use anyhow::{Context, Result};
use buckal_workspace::error::{Hint, refusal};
use buckal_workspace::settings::Settings;
use buckal_workspace::{git, paths, text};
use camino::Utf8Path;
use compilers::Compilers;

use crate::model::buildable::Synced;
use crate::model::names;
use crate::sync::{self, Request};
use crate::system::exit::exit_code;
use crate::system::{enabled_cache, shell};

pub(crate) const INSTALL: &str = "download `buck2` from https://github.com/facebook/buck2/releases and put it on PATH, or set `buck2_binary` in buckal.toml";

/// The start of the name of each isolation dir that is not Buck2's default.
const ISOLATED: &str = "buckal-";

/// Cargo obeys these, and the generated files cannot.
const IGNORED_VARIABLES: [&str; 5] = [
    "RUSTFLAGS",
    "CARGO_ENCODED_RUSTFLAGS",
    "CARGO_BUILD_RUSTFLAGS",
    "CARGO_BUILD_TARGET",
    "CARGO_PROFILE_",
];

#[derive(clap::Args)]
pub(crate) struct Profile {
    /// Use the release profile
    #[arg(short, long, conflicts_with = "profile")]
    release: bool,
    /// Use this profile
    #[arg(long, value_name = "NAME")]
    profile: Option<String>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Compilation options")]
pub(crate) struct Compilation {
    #[command(flatten)]
    profile: Profile,
    /// Build for this platform
    #[arg(long, value_name = "TRIPLE")]
    target: Option<String>,
    /// How many actions run at once
    #[arg(short, long, value_name = "N")]
    jobs: Option<std::num::NonZeroU32>,
    /// Build all that can be built after an error
    #[arg(long)]
    keep_going: bool,
    #[arg(short = 'F', long, hide = true)]
    features: Vec<String>,
    #[arg(long, hide = true)]
    all_features: bool,
    #[arg(long, hide = true)]
    no_default_features: bool,
}

impl Profile {
    pub(crate) fn chosen(&self) -> Option<&str> {
        self.profile
            .as_deref()
            .or(self.release.then_some("release"))
    }
}

impl Compilation {
    pub(crate) fn sync(&self, request: &Request) -> Result<Synced> {
        self.refuse_features()?;
        let buildable = sync::run(request)?;
        let (manifest, workspace) = sync::locate(request)?;
        Ok(Synced {
            buildable,
            manifest,
            workspace,
        })
    }

    /// Runs `buck2 build`, `run` or `test` in this process's place.
    pub(crate) fn run(&self, synced: &Synced, verb: &str, rest: Vec<OsString>) -> Result<ExitCode> {
        let workspace = &synced.workspace;
        let profile = self.profile.chosen().unwrap_or("dev");
        refuse_unknown("profile", profile, &synced.buildable.profiles, |_| {
            format!("add `[profile.{profile}]` to Cargo.toml")
        })?;
        let (compilers, commit) = std::thread::scope(|scope| {
            let commit = scope.spawn(|| git::text(git::at(workspace).args(["rev-parse", "HEAD"])));
            let compilers = Compilers::probe(workspace);
            (compilers, commit.join().ok().and_then(Result::ok))
        });
        let compilers = compilers?;

        let mut command = command(workspace)?;
        let toolchain = compilers.chosen_toolchain.as_deref();
        command.envs(toolchain.map(|name| ("RUSTUP_TOOLCHAIN", name)));
        if let Some(name) = isolation_dir(profile, toolchain) {
            command.args(["--isolation-dir", &name]);
        }
        command.arg(verb);
        let settings = [
            (profile != "dev").then(|| format!("profile={profile}")),
            commit.map(|commit| format!("commit={commit}")),
            Some(format!("compilers={}", compilers.digest)),
            compilers.is_nightly.then(|| "nightly=true".to_owned()),
        ];
        for setting in settings.into_iter().flatten() {
            command.args(["-c", &format!("buckal.{setting}")]);
        }
        command.args(enabled_cache::ready_for_buck2(workspace));
        // For any other platform, Buck2 would skip every target and call that a success.
        let triple = match self
            .target
            .as_ref()
            .or(synced.buildable.default_platform.as_ref())
        {
            Some(triple) if triple != "host-tuple" => triple,
            _ => &compilers.host,
        };
        refuse_unknown("platform", triple, &synced.buildable.platforms, |known| {
            format!("add it to `platforms` in buckal.toml, or pass `--target` with one of: {known}")
        })?;
        if self.target.is_some() {
            command.arg(format!("--target-platforms=buckal//platforms:{triple}"));
        }
        command.args(self.jobs.map(|jobs| format!("--num-threads={jobs}")));
        command.args(self.keep_going.then_some("--keep-going"));
        command.args(console_flags()).args(rest);
        warn_of_ignored_variables();
        become_or_wait(&mut command)
    }

    fn refuse_features(&self) -> Result<()> {
        let (flag, setting) = if self.all_features {
            ("--all-features", "all_features = true".to_owned())
        } else if self.no_default_features {
            ("--no-default-features", "default_features = false".into())
        } else if self.features.is_empty() {
            return Ok(());
        } else {
            let names = self.features.iter().flat_map(|list| list.split([',', ' ']));
            let names: toml_edit::Array = names.filter(|name| !name.is_empty()).collect();
            ("--features", format!("features = {names}"))
        };
        Err(refusal(
            format!("`{flag}` is not supported, because features are fixed in the generated files"),
            format!("put `{setting}` under `[package.NAME]` in buckal.toml"),
        ))
    }
}

fn refuse_unknown(
    what: &str,
    name: &str,
    known: &[String],
    way_out: impl FnOnce(String) -> String,
) -> Result<()> {
    if known.iter().any(|it| it == name) {
        return Ok(());
    }
    let hint = match text::nearest(name, known.iter().map(String::as_str)) {
        Some(nearest) if what == "profile" => format!("did you mean `{nearest}`?"),
        _ => way_out(known.join(", ")),
    };
    let subject = format!("this workspace has no {what} `{name}`");
    Err(refusal(subject, hint))
}

/// The daemon keeps the environment that it starts with, so what Cargo and rustup added must go.
pub(crate) fn command(workspace: &Utf8Path) -> Result<Command> {
    let mut command = Command::new(Settings::load(workspace)?.buck2());
    for name in [
        "CARGO",
        "RUSTUP_TOOLCHAIN",
        "RUSTUP_TOOLCHAIN_SOURCE",
        "RUST_RECURSION_COUNT",
    ] {
        command.env_remove(name);
    }
    command.current_dir(workspace);
    Ok(command)
}

/// Profiles would overwrite each other's output, and a daemon knows one toolchain only.
fn isolation_dir(profile: &str, toolchain: Option<&str>) -> Option<String> {
    let toolchain = toolchain.map(|name| format!(".{}", names::short_digest(name)));
    (profile != "dev" || toolchain.is_some())
        .then(|| format!("{ISOLATED}{profile}{}", toolchain.unwrap_or_default()))
}

/// The isolation dirs that hold builds of one profile, or of any. `None` is Buck2's default.
pub(crate) fn isolation_dirs(root: &Utf8Path, profile: Option<&str>) -> Vec<Option<String>> {
    let entries = root.join("buck-out").read_dir_utf8().into_iter();
    let names = entries.flatten().flatten();
    let is_meant = |name: &String| {
        let of = name
            .strip_prefix(ISOLATED)
            .and_then(|it| it.split('.').next());
        of.is_some_and(|of| profile.is_none_or(|profile| profile == of))
    };
    let names = names.map(|entry| entry.file_name().to_owned());
    let mut found: Vec<_> = names.filter(is_meant).map(Some).collect();
    found.extend(matches!(profile, None | Some("dev")).then_some(None));
    found.sort();
    found
}

pub(crate) fn console_flags() -> Vec<String> {
    let options = shell::options();
    let level = match options.quiet {
        true => Some(0),
        false => Some(1 + options.verbose.min(3)).filter(|level| *level > 1),
    };
    let is_plain = options.quiet || !shell::has_color();
    let is_free = env::var_os("BUCK_CONSOLE").is_none() && shell::is_terminal();
    let console = (is_plain && is_free).then(|| "--console=simplenotty".to_owned());
    let level = level.map(|level| format!("--verbose={level}"));
    level.into_iter().chain(console).collect()
}

fn warn_of_ignored_variables() {
    for (name, _) in env::vars_os().filter(|(_, value)| !value.is_empty()) {
        let name = name.to_string_lossy();
        if IGNORED_VARIABLES.iter().any(|it| name.starts_with(it)) {
            shell::warning(format!(
                "`{name}` has no effect on Buck2: put the setting in `.cargo/config.toml`"
            ));
        }
    }
}

/// Where a process can be replaced, signals and the exit code need no passing on.
fn become_or_wait(command: &mut Command) -> Result<ExitCode> {
    #[cfg(unix)]
    {
        announce(command);
        let failure = std::os::unix::process::CommandExt::exec(command);
        Err(failure).context(cannot_run(command)).hint(INSTALL)
    }
    #[cfg(not(unix))]
    wait(command)
}

pub(crate) fn wait(command: &mut Command) -> Result<ExitCode> {
    announce(command);
    let status = command.status().context(cannot_run(command));
    Ok(exit_code(status.hint(INSTALL)?))
}

fn announce(command: &Command) {
    let words = [command.get_program()]
        .into_iter()
        .chain(command.get_args());
    let words: Vec<_> = words.map(|word| word.to_string_lossy()).collect();
    shell::verbose("Running", format!("`{}`", words.join(" ")));
}

fn cannot_run(command: &Command) -> String {
    format!("cannot run `{}`", command.get_program().display())
}

/// `buck2 run` would start the program in the workspace's folder.
pub(crate) fn in_current_folder() -> Result<OsString> {
    Ok(format!("--chdir={}", paths::current_folder()?).into())
}
