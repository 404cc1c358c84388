//! What the store keeps about a run that has passed, and whether that holds here.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use buckal_prelude::facts::file_identity::Stamp;
use buckal_prelude::facts::tools;
use camino::Utf8Path;
use serde::{Deserialize, Serialize};

use super::launch::TestLaunch;
use crate::cargo::validity::inputs::{Input, Inputs, Measure};
use crate::portable::roots::Roots;
use crate::store::Digest;

/// One of a program's two outputs.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Stream {
    /// Where a test harness prints its results.
    Stdout,
    /// The other.
    Stderr,
}

/// What a run has printed, in order, and how long it took.
#[derive(Default)]
pub struct Transcript {
    /// Each piece with the output that it went to.
    pub pieces: Vec<(Stream, Vec<u8>)>,
    /// From its start to its end.
    pub took: Duration,
}

#[derive(Deserialize, Serialize)]
pub(super) struct Pass {
    conditions: Conditions,
    /// With a mark in place of the checkout's path.
    printed: Vec<(Stream, String)>,
    took: Duration,
}

#[derive(Default, Deserialize, Serialize)]
pub(super) struct Conditions {
    /// The digest of each value, or `None` for a variable that was not set.
    pub(super) variables: BTreeMap<String, Option<Digest>>,
    /// Every variable that was set, if it may have walked over them.
    pub(super) all_variables: Option<BTreeMap<String, Digest>>,
    pub(super) inputs: Vec<(Input, Option<Digest>)>,
    /// The checkout, if a file that it read holds that path.
    pub(super) checkout: Option<String>,
    /// The folder around the checkout, if it has read something there.
    pub(super) parent: Option<String>,
    pub(super) processor: Option<Digest>,
}

impl Pass {
    pub(super) fn new(conditions: Conditions, transcript: &Transcript, roots: &Roots) -> Pass {
        // A path or a character may be split between two pieces.
        let runs = transcript.pieces.chunk_by(|left, right| left.0 == right.0);
        let printed = runs.map(|run| {
            let bytes = Vec::from_iter(run.iter().flat_map(|it| it.1.iter().copied()));
            (
                run[0].0,
                String::from_utf8_lossy(&roots.mark(&bytes)).into(),
            )
        });
        Pass {
            conditions,
            printed: printed.collect(),
            took: transcript.took,
        }
    }

    pub(super) fn transcript(&self, roots: &Roots) -> Transcript {
        let pieces = self.printed.iter();
        Transcript {
            pieces: pieces
                .map(|it| (it.0, roots.fill(it.1.as_bytes())))
                .collect(),
            took: self.took,
        }
    }

    /// Fails with the reason to run the test.
    pub(super) fn check(&self, launch: &TestLaunch, inputs: &Inputs) -> Result<()> {
        let (conditions, checkout) = (&self.conditions, &inputs.folders.checkout);
        ensure!(
            conditions.checkout.as_ref().is_none_or(|it| it == checkout),
            "it passed at another path, which one of its files holds"
        );
        let parent = checkout.parent().map(|it| it.as_str());
        ensure!(
            conditions
                .parent
                .as_deref()
                .is_none_or(|it| Some(it) == parent),
            "it passed in another folder, and reads beside the checkout"
        );
        ensure!(
            conditions.processor.is_none_or(|it| it == processor()),
            "the processor differs"
        );
        for (name, value) in &conditions.variables {
            let is_same = launch.variable(name) == *value;
            ensure!(is_same, "the variable `{name}` differs");
        }
        if let Some(then) = &conditions.all_variables {
            let now = launch.all_variables();
            let mut names = now.keys().chain(then.keys());
            if let Some(name) = names.find(|it| now.get(*it) != then.get(*it)) {
                bail!("the variable `{name}` differs, and it may read any");
            }
        }
        for (input, digest) in &conditions.inputs {
            let is_same = measure(input, launch, inputs)?.digest == *digest;
            ensure!(is_same, "{input} differs");
        }
        Ok(())
    }
}

/// Always anew, since the test before may have changed it.
pub(super) fn measure(input: &Input, launch: &TestLaunch, inputs: &Inputs) -> Result<Measure> {
    match input {
        Input::Program(name) => inputs.program(name, launch.text_of("PATH")),
        Input::File(path) | Input::Probe(path) | Input::Listing(path) => {
            let (measure, path) = (inputs.read(input)?, inputs.folders.places.resolve(path));
            // How a result lies on the disk depends on whether it came from a cache.
            let is_built = path.starts_with(&inputs.folders.build);
            let form = if is_built { String::new() } else { form(&path) };
            let with_form = |it: Digest| Digest::of_parts([it.as_ref(), form.as_bytes()]);
            let digest = measure.digest.map(with_form);
            Ok(Measure { digest, ..measure })
        }
        _ => inputs.read(input),
    }
}

/// What a test may look at and a compiler does not: the permissions, and whether it is a link.
fn form(path: &Utf8Path) -> String {
    // Whether others may write depends on each user's umask.
    const READS_OR_OWNER_WRITES: u32 = 0o644;
    let rights = Stamp::of(path).mode & READS_OR_OWNER_WRITES;
    format!("{rights:o} {}", path.is_symlink())
}

pub(super) fn processor() -> Digest {
    Digest::of(tools::processor())
}
