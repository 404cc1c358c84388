//! Runs `cargo metadata`, and explains its failures.

use std::fmt;
use std::io::{IsTerminal, Read};
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use buckal_workspace::error::{Hint, refusal};
use buckal_workspace::settings::Settings;
use buckal_workspace::text;
use camino::{Utf8Path, Utf8PathBuf};

use crate::model::packages::Metadata;
use crate::system::cargo::CargoFlags;
use crate::system::{overlay, shell, toolchain};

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

/// Describes every package that the features in `settings` may need. `--all-features` speaks of
/// members only, so each `dependency/feature` is named as well.
pub(super) fn run(
    root: &Utf8Path,
    manifest: &Utf8Path,
    flags: CargoFlags,
    settings: &Settings,
    overlay: Option<&overlay::Root>,
) -> Result<Metadata> {
    let tables = || settings.package.values();
    if settings.added_features.is_none() && !tables().any(|table| table.adds_features()) {
        return ask(root, manifest, flags, &[], overlay);
    }
    let added = settings.added_features.iter().flatten();
    let written = tables()
        .flat_map(|table| &table.features)
        .map(|it| it.get_ref());
    let named = added.chain(written).filter(|name| name.contains('/'));
    let mut features = vec!["--all-features".to_owned()];
    features.extend(named.map(|name| format!("--features={name}")));
    // Resolving has a better message for an unknown one, and under resolver 1 Cargo takes only
    // those of the current package.
    loop {
        match ask(root, manifest, flags, &features, overlay) {
            Err(_) if features.len() > 1 => drop(features.pop()),
            answer => return answer,
        }
    }
}

/// Cargo runs in `root`, so that the same config applies from every folder of the workspace.
fn ask(
    root: &Utf8Path,
    manifest: &Utf8Path,
    flags: CargoFlags,
    features: &[String],
    overlay: Option<&overlay::Root>,
) -> Result<Metadata> {
    let place = |path: &Utf8Path| overlay.map_or(path.to_owned(), |overlay| overlay.place(path));
    let program = toolchain::cargo();
    let mut command = Command::new(&program);
    command.args([
        "metadata",
        "--format-version=1",
        "--color=never",
        "--manifest-path",
        place(manifest).as_str(),
    ]);
    command.args(flags.arguments()).args(features);
    command
        .current_dir(place(root))
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child = command
        .spawn()
        .with_context(|| format!("cannot run `{program}`"))
        .hint(toolchain::INSTALL)?;
    let (stdout, stderr) = (child.stdout.take(), child.stderr.take());
    let mut json = Vec::new();
    let mut messages = std::thread::scope(|scope| {
        let messages = scope.spawn(|| stderr.map(relay_progress).unwrap_or_default());
        stdout.map(|mut stdout| stdout.read_to_end(&mut json));
        messages.join().unwrap_or_default()
    });
    if let Some(overlay) = overlay {
        json = overlay.translate(&String::from_utf8_lossy(&json)).into();
        messages = overlay.translate(&messages);
    }
    // Cargo takes a while to free its memory, and its output is complete before that.
    let parsed = Metadata::parse(&String::from_utf8_lossy(&json));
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
        text::read(Utf8Path::new(path))?;
    }
    let lockfile = root.join("Cargo.lock");
    let locked = text::read(&lockfile)?.unwrap_or_default();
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
