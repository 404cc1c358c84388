//! Finding out which units are wanted. A wrong answer costs time, and never a wrong program.

use std::collections::{BTreeSet, HashMap};
use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::sync::OnceLock;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, ensure};
use camino::{Utf8Path, Utf8PathBuf};
use serde::{Deserialize, Serialize};

use crate::cargo::formats::layout::{self, UnitName};
use crate::cargo::formats::site::BuildSite;
use crate::report::Silent;
use crate::store::{Digest, Kind, Store};
use crate::{Reporter, platform};

/// Answers Cargo's questions about the compiler, and compiles nothing.
const REFUSING_WRAPPER: (&str, &str) = match cfg!(windows) {
    false => (
        "refuse",
        "#!/bin/sh\nfor word; do case $word in -vV|--print*) exec \"$@\";; esac; done\nexit 1\n",
    ),
    true => (
        "refuse.cmd",
        "@echo %* | findstr /c:-vV /c:--print >nul || exit /b 1\r\n@%*\r\n",
    ),
};
/// What Cargo says when it resolves or downloads. The real build will not say it again.
const PREPARING: [&str; 8] = [
    "Adding",
    "Blocking",
    "Downgrading",
    "Downloaded",
    "Downloading",
    "Locking",
    "Removing",
    "Updating",
];
const MOST_COMMANDS: usize = 8;
const MOST_KEYS: usize = 4;

/// What Cargo makes of a command, short of building it.
pub(crate) struct Probed {
    pub(crate) units: Vec<UnitName>,
    /// What it would note for a script that watches nothing, by the package's folder.
    newest_files: HashMap<Utf8PathBuf, String>,
}

/// Runs Cargo in a scratch folder with a compiler that refuses. By the time that it fails, Cargo
/// has made a folder for every unit. `None` means that it failed before that.
pub(crate) fn probe(
    store: &Store,
    workspace: &BuildSite,
    selection: &[String],
    reporter: &dyn Reporter,
) -> Result<Option<Probed>> {
    let scratch = store.scratch_folder()?;
    let scratch = <&Utf8Path>::try_from(scratch.path())?;
    let (wrapper, build) = (scratch.join(REFUSING_WRAPPER.0), scratch.join("build"));
    fs_err::write(&wrapper, REFUSING_WRAPPER.1)?;
    platform::set_mode(&wrapper, 0o700)?;
    let setting = format!(
        "--config=build.build-dir={}",
        toml::Value::from(build.as_str())
    );
    let mut command = workspace.invocation.cargo();
    command.args(selection).env("RUSTC_WRAPPER", &wrapper);
    command.args(["--color=never", &setting, &format!("--target-dir={build}")]);
    command.env(
        "CARGO_LOG",
        "cargo::core::compiler::fingerprint=debug,cargo::compiler::fingerprint=debug",
    );
    command.stdin(Stdio::null()).stdout(Stdio::null());
    let mut child = command.stderr(Stdio::piped()).spawn()?;
    let lines = child.stderr.take().into_iter();
    let (mut began, mut newest_files) = (false, HashMap::new());
    for line in lines.flat_map(|it| BufReader::new(it).split(b'\n').map_while(Result::ok)) {
        let line = String::from_utf8_lossy(&line);
        newest_files.extend(logged_newest_file(&line));
        let (verb, rest) = line.trim_start().split_once(' ').unwrap_or_default();
        began |= matches!(verb, "Compiling" | "Checking");
        if PREPARING.contains(&verb) {
            reporter.status(verb, rest);
        }
    }
    child.wait()?;
    let units = layout::unit_folders(&build, &layout::profiles(&build));
    Ok((began || !units.is_empty()).then_some(Probed {
        units,
        newest_files,
    }))
}

fn logged_newest_file(line: &str) -> Option<(Utf8PathBuf, String)> {
    let (_, rest) = line.split_once("old local fingerprints deps ")?;
    let (package, state) = rest.split_once(" precalculated=")?;
    // Rust quotes all but the oddest names as JSON does.
    Some((
        serde_json::from_str(package).ok()?,
        serde_json::from_str(state).ok()?,
    ))
}

/// Cargo's own word on each package's newest file, since only it knows which files it counts.
pub(crate) struct NewestFiles<'a> {
    store: &'a Store,
    workspace: &'a BuildSite,
    /// From before any input was read.
    now: SystemTime,
    known: OnceLock<HashMap<Utf8PathBuf, String>>,
}

impl<'a> NewestFiles<'a> {
    pub(crate) fn new(store: &'a Store, workspace: &'a BuildSite, now: SystemTime) -> Self {
        let known = OnceLock::new();
        NewestFiles {
            store,
            workspace,
            now,
            known,
        }
    }

    /// `package` is a portable path.
    pub(crate) fn of(&self, package: &str) -> Result<String> {
        let known = self.known.get_or_init(|| {
            let invocation = &self.workspace.invocation;
            let selection = match invocation.is_cached() {
                true => invocation.selection(),
                false => ["build", "--workspace", "--all-targets", "--locked"]
                    .map(Into::into)
                    .into(),
            };
            let probed = probe(self.store, self.workspace, &selection, &Silent)
                .ok()
                .flatten();
            probed.map(|it| it.newest_files).unwrap_or_default()
        });
        let state = known.get(&self.workspace.places.resolve(package));
        let state =
            state.context("its script watches nothing, and Cargo did not say what it expects")?;
        let time = state.split_once('s').and_then(|(time, _)| {
            let (seconds, nanoseconds) = time.split_once('.')?;
            let since = Duration::new(seconds.parse().ok()?, nanoseconds.parse().ok()?);
            SystemTime::UNIX_EPOCH.checked_add(since)
        });
        ensure!(
            time.is_some_and(|it| it <= self.now),
            "a file of its package has just changed"
        );
        Ok(state.clone())
    }
}

/// Changes when the command might need other units. It is the same in every checkout.
pub(crate) fn key(workspace: &BuildSite) -> Result<Digest> {
    let invocation = &workspace.invocation;
    let is_relevant = |name: &str| {
        let prefixes = [
            "CARGO_BUILD_",
            "CARGO_PROFILE_",
            "CARGO_TARGET_",
            "CARGO_UNSTABLE_",
        ];
        let names = [
            "CARGO_ENCODED_RUSTFLAGS",
            "CARGO_INCREMENTAL",
            "RUSTC",
            "RUSTFLAGS",
        ];
        name == "RUSTUP_TOOLCHAIN"
            || names.contains(&name)
            || prefixes.iter().any(|prefix| name.starts_with(prefix))
    };
    let variables = std::env::vars_os().filter(|(name, _)| name.to_str().is_some_and(is_relevant));
    let variables: BTreeSet<_> = variables.collect();
    let cargo = which::which(invocation.cargo_program()).ok();
    let cargo = cargo.and_then(|path| path.metadata().ok()?.modified().ok());
    let setting = (
        invocation.selection(),
        workspace.roots.portable(&invocation.folder),
        invocation.toolchain(),
    );
    Ok(Digest::of_parts([
        format!("{setting:?} {variables:?} {cargo:?}").as_bytes(),
        workspace.manifests.as_ref(),
        &workspace
            .roots
            .mark(invocation.config()?.to_string().as_bytes()),
        workspace.lockfile_text().as_bytes(),
        // Profiles are in no package's metadata.
        &fs_err::read(workspace.root.join("Cargo.toml"))?,
    ]))
}

/// The units that one command used in some checkout of a workspace.
#[derive(Deserialize, Serialize)]
struct Usage {
    /// Empty for all that `cache save` found.
    command: Vec<String>,
    lockfile: Digest,
    units: Vec<UnitName>,
}

pub(crate) fn remember(
    store: &Store,
    workspace: &BuildSite,
    command: Vec<String>,
    units: Vec<UnitName>,
) -> Result<()> {
    let lockfile = Digest::of(workspace.lockfile_text());
    let body = serde_json::to_vec(&Usage {
        command,
        lockfile,
        units,
    })?;
    for key in identities(workspace)
        .take(MOST_KEYS)
        .filter(|_| store.is_writable())
    {
        store.publish(Kind::Build, key, &[], &body)?;
    }
    Ok(())
}

/// The units of the workspace's recent commands. For a lockfile that the store has not seen, also
/// those of `cargo build`, which another workspace may have built.
pub(crate) fn recall(
    store: &Store,
    workspace: &BuildSite,
    reporter: &dyn Reporter,
) -> Result<Vec<UnitName>> {
    ensure!(
        !workspace.members.is_empty(),
        "the workspace has no members"
    );
    let lockfile = Digest::of(workspace.lockfile_text());
    let mut usages = Vec::new();
    for key in identities(workspace) {
        for entry in store.variants(Kind::Build, key) {
            if let Ok(usage) = serde_json::from_slice::<Usage>(&entry.body) {
                usages.push((usage, key, entry));
            }
        }
    }
    usages.sort_by_key(|(usage, _, it)| {
        std::cmp::Reverse((usage.lockfile == lockfile, it.last_used))
    });
    let mut units = BTreeSet::new();
    if usages.first().is_none_or(|it| it.0.lockfile != lockfile) {
        let build = ["build".into(), "--frozen".into()];
        units.extend(
            probe(store, workspace, &build, reporter)?
                .into_iter()
                .flat_map(|it| it.units),
        );
    }
    let mut commands = BTreeSet::new();
    for (usage, key, entry) in usages {
        if commands.len() < MOST_COMMANDS && commands.insert(usage.command) {
            store.touch(Kind::Build, key, entry.id);
            units.extend(usage.units);
        }
    }
    Ok(units.into_iter().collect())
}

/// A workspace is known by its members' names, so that neither a move nor a new member hides it.
fn identities(workspace: &BuildSite) -> impl Iterator<Item = Digest> {
    let names = workspace.members.keys();
    names.map(|name| Digest::of_parts(["member", name]))
}
