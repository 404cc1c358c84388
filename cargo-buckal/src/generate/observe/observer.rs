//! Every read of a run goes through here, so that the stamp cannot forget one.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::Result;
use buckal_prelude::facts::file_identity::Stamp as Stat;
use buckal_workspace::reader::Reader;
use buckal_workspace::text;
use camino::Utf8Path;

use super::fact::{self, Aspect, Fact, Found, look_up};
use super::listing::{self, Listing};
use super::scan::{self, Scan};
use crate::system::overlay;

pub(crate) struct Observer {
    facts: Mutex<BTreeMap<(String, Aspect), Fact>>,
    started: i64,
    in_doubt: AtomicBool,
    overlay: Option<overlay::Root>,
}

impl Observer {
    pub(crate) fn new() -> Observer {
        Observer {
            facts: Mutex::default(),
            started: fact::now(),
            in_doubt: AtomicBool::new(false),
            overlay: None,
        }
    }

    /// For a dry run: it takes manifests and lockfiles from an overlay, and leaves no stamp.
    pub(crate) fn through(overlay: overlay::Root) -> Observer {
        Observer {
            in_doubt: AtomicBool::new(true),
            overlay: Some(overlay),
            ..Observer::new()
        }
    }

    pub(crate) fn overlay(&self) -> Option<&overlay::Root> {
        self.overlay.as_ref()
    }

    pub(crate) fn read(&self, path: &Utf8Path) -> Result<Option<String>> {
        self.read_bytes(path)?
            .map(|bytes| text::decode(path, bytes))
            .transpose()
    }

    pub(crate) fn read_bytes(&self, path: &Utf8Path) -> Result<Option<Vec<u8>>> {
        if let (Some(overlay), Some("Cargo.toml" | "Cargo.lock")) =
            (&self.overlay, path.file_name())
        {
            return text::read_bytes(&overlay.place(path));
        }
        let stat = Stat::of(path);
        let bytes = text::read_bytes(path)?;
        self.record(Fact::new(
            path,
            Aspect::Content,
            stat,
            fact::of_content(bytes.as_deref()),
        ));
        Ok(bytes)
    }

    pub(crate) fn scan(&self, path: &Utf8Path) -> Scan {
        let stat = Stat::of(path);
        let scan = scan::file(path);
        self.record(Fact::new(
            path,
            Aspect::References,
            stat,
            fact::of_value(&scan),
        ));
        scan
    }

    pub(crate) fn list(&self, folder: &Utf8Path) -> Listing {
        let stat = Stat::of(folder);
        // Buck2 reports a folder that it cannot read, if a build needs it.
        let listing = listing::list(folder)
            .inspect_err(|_| self.doubt())
            .unwrap_or_default();
        self.record(Fact::new(
            folder,
            Aspect::Listing,
            stat,
            fact::of_value(&listing),
        ));
        listing
    }

    pub(crate) fn kind(&self, path: &Utf8Path) -> Option<Found> {
        let found = look_up(path);
        self.record(Fact::new(
            path,
            Aspect::Kind,
            Stat::default(),
            fact::of_value(&found),
        ));
        found
    }

    /// For a program, or a file that is read in another way. Call it before that reading.
    pub(crate) fn watch(&self, path: &Utf8Path) {
        let stat = Stat::of(path);
        self.record(Fact::new(
            path,
            Aspect::Identity,
            stat,
            fact::of_value(&stat),
        ));
    }

    /// Cargo has read this file too, so both must have seen the same.
    pub(crate) fn expect_unchanged(&self, path: &Utf8Path) {
        if Stat::of(path).is_after(self.started) {
            self.doubt();
        }
    }

    /// Notes that a vendored folder is a true copy of `origin`.
    pub(crate) fn vouch_for_tree(&self, folder: &Utf8Path, origin: &str) {
        match fact::measure(folder, Aspect::Tree, Stat::default()) {
            Some(digest) => self.record(Fact {
                origin: fact::of_content(Some(origin.as_bytes())),
                ..Fact::new(folder, Aspect::Tree, Stat::default(), digest)
            }),
            None => self.doubt(),
        }
    }

    /// Notes that this run gave a file new content, or removed it. Says whether it only replaced it.
    pub(crate) fn wrote(&self, path: &Utf8Path, content: Option<&[u8]>) -> bool {
        let digest = fact::of_content(content);
        let fact = Fact {
            stat: None,
            ..Fact::new(path, Aspect::Content, Stat::default(), digest)
        };
        let mut facts = self.facts();
        facts.remove(&(fact.path.clone(), Aspect::Kind));
        let earlier = facts.insert((fact.path.clone(), Aspect::Content), fact);
        content.is_some() && earlier.is_some_and(|earlier| earlier.digest != fact::of_content(None))
    }

    /// Lists a folder anew, after this run has changed it or removed it.
    pub(crate) fn list_again(&self, folder: &Utf8Path) {
        self.facts().remove(&(folder.to_string(), Aspect::Listing));
        if folder.is_dir() {
            self.list(folder);
        }
    }

    /// No stamp will be kept of this run.
    pub(crate) fn doubt(&self) {
        self.in_doubt.store(true, Ordering::Relaxed);
    }

    pub(crate) fn take_facts(&self) -> Option<Vec<Fact>> {
        let facts = std::mem::take(&mut *self.facts()).into_values().collect();
        (!self.in_doubt.load(Ordering::Relaxed)).then_some(facts)
    }

    pub(crate) fn record(&self, fact: Fact) {
        let digest = fact.digest;
        let earlier = self.facts().insert((fact.path.clone(), fact.aspect), fact);
        if earlier.is_some_and(|earlier| earlier.digest != digest) {
            self.doubt();
        }
    }

    fn facts(&self) -> MutexGuard<'_, BTreeMap<(String, Aspect), Fact>> {
        self.facts.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Reader for Observer {
    fn read(&self, path: &Utf8Path) -> Result<Option<String>> {
        Observer::read(self, path)
    }

    fn exists(&self, path: &Utf8Path) -> bool {
        self.kind(path).is_some()
    }
}
