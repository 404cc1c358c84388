//! Remembers the test programs that have passed, with all that each was seen to read.
//!
//! A pass is an entry of the kind that Cargo's units have, without blobs and under a key that no
//! unit has. So every release counts, verifies and collects it, and a mirror carries it.

mod clues;
mod launch;
mod pass;
mod reads;

use std::ffi::OsString;
use std::process::Command;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;

use anyhow::{Context, Result, anyhow, ensure};
use buckal_prelude::facts::spec::Spec;
use buckal_prelude::facts::watch::{self, Record, Watch};
use buckal_workspace::cargo::config::cargo_home;
use buckal_workspace::paths;
use camino::{Utf8Path, Utf8PathBuf};
use rayon::prelude::*;
use tempfile::TempDir;

use self::clues::Clues;
pub use self::launch::TestLaunch;
use self::pass::Pass;
pub use self::pass::{Stream, Transcript};
use self::reads::Reads;
use crate::cargo::collect_garbage;
use crate::cargo::validity::contents::Contents;
use crate::cargo::validity::inputs::{Folders, Inputs, Memo};
use crate::cargo::validity::watching::install_library;
use crate::portable::roots::Roots;
use crate::report::count;
use crate::store::{Digest, Entry, Kind, Mirror, Store};
use crate::{Reporter, git};

/// A run that has printed more is not remembered.
const MOST_PRINTED: usize = 8 << 20;

/// The passed tests that one command may recall or add to.
pub struct PassedTests {
    store: Store,
    mirror: Option<Arc<dyn Mirror>>,
    /// The folders that differ between machines, by name.
    places: Vec<(&'static str, Utf8PathBuf)>,
    /// Those that are swapped in what a test has printed.
    roots: Roots,
    inputs: Inputs,
    clues: Memo<Utf8PathBuf, Clues>,
    library: (Utf8PathBuf, Option<TempDir>),
    /// The key and the id of each new entry.
    added: Mutex<Vec<(Digest, Digest)>>,
}

/// How a watched run has ended.
pub enum WatchedRun {
    /// It has passed, and is remembered unless there is a reason not to.
    Passed(Option<String>),
    /// It has failed.
    Failed,
    /// It has failed, and might not have without the watcher.
    Disturbed,
}

impl PassedTests {
    /// `outputs` is the isolation dir of the Buck2 project at `root`. Fails where nothing can watch.
    pub fn open(
        root: &Utf8Path,
        outputs: &Utf8Path,
        mirror: Option<Arc<dyn Mirror>>,
    ) -> Result<PassedTests> {
        watch::check().map_err(|reason| anyhow!("nothing can watch a test: {reason}"))?;
        let store = Store::open()?;
        let checkout = git::checkout_of(root).unwrap_or(root).to_owned();
        let mut places = vec![
            ("build", outputs.to_owned()),
            ("checkout", checkout.clone()),
        ];
        places.extend(cargo_home(root).map(|it| ("cargo-home", it)));
        let home = paths::user_home().filter(|home| home.parent().is_some());
        places.extend(home.map(|it| ("home", it)));
        let folders = Folders {
            checkout,
            build: outputs.to_owned(),
            target: outputs.to_owned(),
            places: Roots::new(&borrowed(&places)),
        };
        let contents = Contents::read(outputs.join("buckal/digests-v1.json")).linking(outputs);
        Ok(PassedTests {
            mirror,
            roots: Roots::new(&borrowed(&places[..2])),
            places,
            inputs: Inputs::new(folders, contents, &store, None),
            clues: Memo::new(),
            library: install_library(&store)?,
            added: Mutex::default(),
            store,
        })
    }

    /// `runner` is the command that Buck2 gives for a test. It makes the test's folder ready.
    pub fn launch(&self, mut runner: Command, arguments: Vec<OsString>) -> Result<TestLaunch> {
        let description = crate::process::output(runner.arg("--buckal-describe"))?;
        let places = borrowed(&self.places);
        TestLaunch::new(Spec::parse(&description), arguments, &places, &self.inputs)
    }

    /// Brings from the mirror the passes that hold here. Any trouble is a warning.
    pub fn fetch(&self, launches: &[&TestLaunch], reporter: &dyn Reporter) {
        let Some(mirror) = self.mirror() else {
            return;
        };
        let missing = launches.par_iter().filter(|it| self.recall(it).is_err());
        let missing: Vec<_> = missing.collect();
        let fetch = || -> Result<usize> {
            let keys = Vec::from_iter(missing.iter().map(|it| it.key));
            let offers = mirror.variants(&keys)?;
            let _lease = self.store.lease()?;
            let chosen = missing.iter().filter_map(|launch| {
                let mut entries = offers.iter().filter(|it| it.0 == launch.key);
                entries.find(|it| it.1.is_intact() && self.check(&it.1, launch).is_ok())
            });
            let keep =
                |(key, entry): &(_, Entry)| self.store.publish(Kind::Unit, *key, &[], &entry.body);
            Ok(chosen.map(keep).collect::<Result<Vec<_>>>()?.len())
        };
        if !missing.is_empty() {
            tell(reporter, ["Downloaded", "from"], mirror, fetch());
        }
    }

    /// What the test printed when it passed. Fails with the reason to run it.
    pub fn recall(&self, launch: &TestLaunch) -> Result<Transcript> {
        let mut first_reason = None;
        for entry in self.store.variants(Kind::Unit, launch.key) {
            match self.check(&entry, launch) {
                Ok(pass) => {
                    self.store.touch(Kind::Unit, launch.key, entry.id);
                    return Ok(pass.transcript(&self.roots));
                }
                Err(reason) => drop(first_reason.get_or_insert(reason)),
            }
        }
        Err(first_reason.unwrap_or(anyhow!("it has not passed with this program and arguments")))
    }

    /// `run` starts the launch's command once, and gives what it printed if it has passed.
    pub fn watch(
        &self,
        launch: &TestLaunch,
        mut command: Command,
        run: impl FnOnce(Command) -> Option<Transcript>,
    ) -> WatchedRun {
        let watch = Watch::start(&mut command, self.library.0.as_std_path());
        let began = SystemTime::now();
        let transcript = run(command);
        let record = watch.map_err(|it| anyhow!(it));
        let record = record.and_then(|it| it.finish().context("it could not be watched"));
        match (transcript, record) {
            (Some(transcript), record) => {
                let kept = record.and_then(|it| self.remember(launch, &it, began, &transcript));
                WatchedRun::Passed(kept.err().map(|it| format!("{it:#}")))
            }
            (None, Ok(record)) if reads::may_be_disturbed(&record) => WatchedRun::Disturbed,
            (None, _) => WatchedRun::Failed,
        }
    }

    /// Offers the mirror the new passes, and tidies up. Any trouble is a warning.
    pub fn close(self, reporter: &dyn Reporter) {
        // It only saves time.
        let _ = self.inputs.remember();
        let added = self.added.lock().unwrap_or_else(PoisonError::into_inner);
        if added.is_empty() {
            return;
        }
        if let Some(mirror) = self.mirror().filter(|it| it.is_writable()) {
            let entry = |&(key, id)| Some((key, self.store.entry(Kind::Unit, key, id)?));
            let entries = Vec::from_iter(added.iter().filter_map(entry));
            let uploaded = mirror.upload(&self.store, &entries);
            tell(reporter, ["Published", "to"], mirror, uploaded);
        }
        collect_garbage(&self.store, reporter);
    }

    fn check(&self, entry: &Entry, launch: &TestLaunch) -> Result<Pass> {
        let pass: Pass = serde_json::from_slice(&entry.body)?;
        pass.check(launch, &self.inputs).map(|()| pass)
    }

    fn remember(
        &self,
        launch: &TestLaunch,
        record: &Record,
        began: SystemTime,
        transcript: &Transcript,
    ) -> Result<()> {
        ensure!(self.store.is_writable(), "the cache is read-only");
        let printed: usize = transcript.pieces.iter().map(|it| it.1.len()).sum();
        ensure!(printed <= MOST_PRINTED, "it printed more than 8 MiB");
        let reads = Reads {
            launch,
            record,
            began,
            inputs: &self.inputs,
            clues: &self.clues,
        };
        let body = serde_json::to_vec(&Pass::new(reads.conditions()?, transcript, &self.roots))?;
        let _lease = self.store.lease()?;
        let id = self.store.publish(Kind::Unit, launch.key, &[], &body)?;
        let mut added = self.added.lock().unwrap_or_else(PoisonError::into_inner);
        added.push((launch.key, id));
        Ok(())
    }

    fn mirror(&self) -> Option<&dyn Mirror> {
        let mirror = self.mirror.as_deref();
        mirror.filter(|it| it.is_usable() && self.store.is_writable())
    }
}

fn tell(
    reporter: &dyn Reporter,
    [verb, way]: [&str; 2],
    mirror: &dyn Mirror,
    moved: Result<usize>,
) {
    let name = mirror.name();
    match moved {
        Ok(0) => {}
        Ok(moved) => {
            let results = count(moved, "test result");
            reporter.status(verb, &format!("{results} {way} `{name}`"));
        }
        Err(error) => reporter.warning(&format!("going on without `{name}`: {error:#}")),
    }
}

fn borrowed<'a>(places: &'a [(&'static str, Utf8PathBuf)]) -> Vec<(&'static str, &'a Utf8Path)> {
    places.iter().map(|it| (it.0, it.1.as_path())).collect()
}
