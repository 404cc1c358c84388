//! Starts Buck2, in the isolation dir of a profile.

use std::env;
use std::process::{Command, ExitCode};

use anyhow::{Context, Result};
use buckal_workspace::error::Hint;
use buckal_workspace::settings::Settings;
use camino::Utf8Path;

use crate::model::names;
use crate::system::exit::exit_code;
use crate::system::shell;

pub(crate) const INSTALL: &str = "download `buck2` from https://github.com/facebook/buck2/releases and put it on PATH, or set `buck2_binary` in buckal.toml";

/// The start of the name of each isolation dir that is not Buck2's default.
const ISOLATED: &str = "buckal-";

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
pub(super) fn isolation_dir(profile: &str, toolchain: Option<&str>) -> Option<String> {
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

/// Where a process can be replaced, signals and the exit code need no passing on.
pub(crate) fn become_or_wait(command: &mut Command) -> Result<ExitCode> {
    #[cfg(unix)]
    let status = Err(std::os::unix::process::CommandExt::exec(command));
    #[cfg(not(unix))]
    let status = command.status();
    status.map(exit_code).context(cannot_run(command))
}

pub(crate) fn wait(command: &mut Command) -> Result<ExitCode> {
    announce(command);
    let status = command.status().context(cannot_run(command));
    Ok(exit_code(status.hint(INSTALL)?))
}

pub(super) fn announce(command: &Command) {
    let words = [command.get_program()]
        .into_iter()
        .chain(command.get_args());
    let words: Vec<_> = words.map(|word| word.to_string_lossy()).collect();
    shell::verbose("Running", format!("`{}`", words.join(" ")));
}

pub(crate) fn cannot_run(command: &Command) -> String {
    format!("cannot run `{}`", command.get_program().display())
}
