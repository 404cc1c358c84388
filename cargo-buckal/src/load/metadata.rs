//! `cargo metadata`, cut down to what is used. Text stays as the manifest has it.

use std::collections::BTreeMap;
use std::fmt;
use std::io::{IsTerminal, Read};
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use camino::{Utf8Path, Utf8PathBuf};
use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::error::{Hint, refusal};
use crate::{mirror, shell};

#[derive(Debug, Deserialize)]
pub(crate) struct Metadata {
    pub(crate) packages: Vec<Package>,
    pub(crate) workspace_members: Vec<String>,
    pub(crate) workspace_root: Utf8PathBuf,
    pub(crate) resolve: Resolve,
}

#[derive(Debug, Deserialize)]
pub(crate) struct Package {
    pub(crate) id: String,
    pub(crate) name: String,
    pub(crate) version: String,
    pub(crate) source: Option<String>,
    pub(crate) manifest_path: Utf8PathBuf,
    pub(crate) edition: String,
    pub(crate) links: Option<String>,
    pub(crate) publish: Option<Vec<String>>,
    pub(crate) default_run: Option<String>,
    pub(crate) dependencies: Vec<Dependency>,
    pub(crate) targets: Vec<Target>,
    pub(crate) features: BTreeMap<String, Vec<String>>,
    pub(crate) authors: Vec<String>,
    pub(crate) description: Option<String>,
    pub(crate) homepage: Option<String>,
    pub(crate) license: Option<String>,
    pub(crate) license_file: Option<String>,
    pub(crate) readme: Option<String>,
    pub(crate) repository: Option<String>,
    pub(crate) rust_version: Option<String>,
}

#[derive(Debug, Deserialize)]
pub(crate) struct Dependency {
    pub(crate) name: String,
    pub(crate) req: String,
    pub(crate) kind: Option<DependencyKind>,
    pub(crate) rename: Option<String>,
    pub(crate) optional: bool,
    pub(crate) uses_default_features: bool,
    pub(crate) features: Vec<String>,
    pub(crate) target: Option<String>,
    pub(crate) artifact: Option<IgnoredAny>,
}

/// A normal dependency has none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum DependencyKind {
    Dev,
    Build,
}

#[derive(Debug, Deserialize)]
pub(crate) struct Target {
    pub(crate) name: String,
    #[serde(deserialize_with = "first_kind")]
    pub(crate) kind: TargetKind,
    pub(crate) crate_types: Vec<String>,
    pub(crate) src_path: Utf8PathBuf,
    pub(crate) edition: String,
    #[serde(default, rename = "required-features")]
    pub(crate) required_features: Vec<String>,
    pub(crate) doctest: bool,
    pub(crate) test: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, bincode::Encode, bincode::Decode)]
pub(crate) enum TargetKind {
    Lib,
    Macro,
    Script,
    Bin,
    Example,
    Test,
    Bench,
}

#[derive(Debug, Deserialize)]
pub(crate) struct Resolve {
    pub(crate) nodes: Vec<Node>,
}

#[derive(Debug, Deserialize)]
pub(crate) struct Node {
    pub(crate) id: String,
    pub(crate) deps: Vec<NodeDependency>,
}

#[derive(Debug, Deserialize)]
pub(crate) struct NodeDependency {
    /// The name in `extern crate`.
    pub(crate) name: String,
    pub(crate) pkg: String,
    pub(crate) dep_kinds: Vec<NodeKind>,
}

#[derive(Debug, Deserialize)]
pub(crate) struct NodeKind {
    pub(crate) kind: Option<DependencyKind>,
    pub(crate) target: Option<String>,
}

impl Package {
    pub(crate) fn folder(&self) -> &Utf8Path {
        self.manifest_path.parent().unwrap_or(&self.manifest_path)
    }

    pub(crate) fn library(&self) -> Option<&Target> {
        self.targets
            .iter()
            .find(|target| matches!(target.kind, TargetKind::Lib | TargetKind::Macro))
    }

    pub(crate) fn has(&self, kind: TargetKind) -> bool {
        self.targets.iter().any(|target| target.kind == kind)
    }
}

impl fmt::Display for Package {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} v{}", self.name, self.version)
    }
}

impl TargetKind {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            TargetKind::Lib => "lib",
            TargetKind::Macro => "macro",
            TargetKind::Script => "script",
            TargetKind::Bin => "bin",
            TargetKind::Example => "example",
            TargetKind::Test => "test",
            TargetKind::Bench => "bench",
        }
    }
}

fn first_kind<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<TargetKind, D::Error> {
    let kinds = Vec::<&str>::deserialize(deserializer)?;
    Ok(match kinds.first().copied().unwrap_or_default() {
        "proc-macro" => TargetKind::Macro,
        "custom-build" => TargetKind::Script,
        "bin" => TargetKind::Bin,
        "example" => TargetKind::Example,
        "test" => TargetKind::Test,
        "bench" => TargetKind::Bench,
        _ => TargetKind::Lib,
    })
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

/// Under `--locked`, Cargo would have to change the lockfile.
#[derive(Debug)]
pub(crate) struct StaleLockfile(Utf8PathBuf);

impl fmt::Display for StaleLockfile {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "`{}` is missing, or does not match the manifests",
            self.0
        )
    }
}

impl std::error::Error for StaleLockfile {}

/// Cargo runs in `root`, so that the same config applies from every folder of the workspace.
pub(super) fn run(
    root: &Utf8Path,
    manifest: &Utf8Path,
    flags: CargoFlags,
    all_features: bool,
    mirror: Option<&mirror::Root>,
) -> Result<Metadata> {
    let place = |path: &Utf8Path| mirror.map_or(path.to_owned(), |mirror| mirror.place(path));
    let program = super::cargo_program();
    let mut command = Command::new(&program);
    command.args([
        "metadata",
        "--format-version=1",
        "--color=never",
        "--manifest-path",
        place(manifest).as_str(),
    ]);
    command
        .args(flags.arguments())
        .args(all_features.then_some("--all-features"));
    command
        .current_dir(place(root))
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child = command
        .spawn()
        .with_context(|| format!("cannot run `{program}`"))
        .hint(super::INSTALL_RUST)?;
    let (stdout, stderr) = (child.stdout.take(), child.stderr.take());
    let mut json = Vec::new();
    let mut messages = std::thread::scope(|scope| {
        let messages = scope.spawn(|| stderr.map(relay_progress).unwrap_or_default());
        stdout.map(|mut stdout| stdout.read_to_end(&mut json));
        messages.join().unwrap_or_default()
    });
    if let Some(mirror) = mirror {
        json = mirror.translate(&String::from_utf8_lossy(&json)).into();
        messages = mirror.translate(&messages);
    }
    // Cargo takes a while to free its memory, and its output is complete before that.
    let parsed = serde_json::from_slice(&json);
    if child.wait()?.success() {
        return parsed
            .context("cannot read the output of `cargo metadata`")
            .hint("update cargo-buckal");
    }
    if flags.locked && messages.contains("lock file") && messages.contains("--locked was passed") {
        return Err(StaleLockfile(root.join("Cargo.lock")))
            .hint("run `cargo buckal migrate` without `--locked`, and commit the lockfile");
    }
    // Cargo does not say which encoding it has met.
    let undecodable = messages.split_once("` was not valid utf-8");
    if let Some((_, path)) = undecodable.and_then(|(before, _)| before.rsplit_once('`')) {
        crate::text::read(Utf8Path::new(path))?;
    }
    let lockfile = root.join("Cargo.lock");
    let locked = crate::text::read(&lockfile)?.unwrap_or_default();
    if locked.lines().any(|line| line.starts_with("<<<<<<<")) {
        return Err(refusal(
            format!("`{lockfile}` has merge conflicts"),
            "resolve them and run `cargo buckal migrate`; after `git checkout --ours Cargo.lock`, that chooses the other side's versions anew",
        ));
    }
    let cause = messages.find("error: ").map_or(messages.as_str(), |start| {
        &messages[start + "error: ".len()..]
    });
    let failure = refusal(
        cause.trim_end(),
        "correct what Cargo reports, until `cargo metadata` works",
    );
    Err(failure.context(format!("Cargo cannot read the workspace of `{manifest}`")))
}

/// Collects Cargo's messages. Downloads take long, so a terminal sees those at once.
fn relay_progress(stderr: impl Read) -> String {
    let mut messages = String::new();
    for line in std::io::BufRead::lines(std::io::BufReader::new(stderr)).map_while(Result::ok) {
        if let Some((verb @ ("Downloaded" | "Blocking"), rest)) = line.trim_start().split_once(' ')
            && std::io::stderr().is_terminal()
        {
            shell::status(verb, rest);
        }
        messages += &line;
        messages.push('\n');
    }
    messages
}
