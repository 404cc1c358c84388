//! Exchanging units with a mirror. Its records are judged as the store's own are.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use anyhow::Result;

use super::choose::{Offers, Selection};
use super::unit_index::UnitIndex;
use crate::Reporter;
use crate::cargo::formats::layout::{self, Locks, UnitName};
use crate::cargo::formats::site::BuildSite;
use crate::report::count;
use crate::store::{Digest, Entry, Kind, Mirror, Store};

/// How long a mirror is taken to keep what it has been given.
const REMEMBERED: Duration = Duration::from_secs(24 * 60 * 60);

pub(crate) struct Exchange<'a> {
    pub(crate) store: &'a Store,
    pub(crate) mirror: Option<&'a dyn Mirror>,
    pub(crate) workspace: &'a BuildSite,
    pub(crate) reporter: &'a dyn Reporter,
}

impl Exchange<'_> {
    /// Chooses among the store's records, and again with the mirror's if units are left over.
    /// The caller holds a lease.
    pub(crate) fn choose_widely(
        &self,
        missing: &[&UnitName],
        choose: impl Fn(&Offers) -> Selection,
    ) -> Selection {
        let local = choose(&Offers::new());
        let Some(mirror) = self.mirror().filter(|_| !local.misses.is_empty()) else {
            return local;
        };
        let widened = self.offers(mirror, missing).and_then(|mut offers| {
            loop {
                let selection = choose(&offers);
                if selection.misses.len() > local.misses.len() {
                    return Ok(None);
                }
                if self.fetch(mirror, &mut offers, &selection)? {
                    return Ok(Some(selection));
                }
            }
        });
        let warn = |error: &_| self.warn(&format!("going on without `{}`", mirror.name()), error);
        widened.inspect_err(warn).ok().flatten().unwrap_or(local)
    }

    /// Offers the mirror the saved units. Any trouble is a warning.
    pub(crate) fn publish(&self, locks: &Locks) {
        let Some(mirror) = self.mirror().filter(|it| it.is_writable()) else {
            return;
        };
        let build = &self.workspace.build;
        let index = UnitIndex::read(build);
        let built = layout::built_units(build, &locks.profiles).into_iter();
        let saved = built.filter_map(|(unit, state)| Some((index.record(&unit, &state)?, unit)));
        if let Err(error) = self.upload(mirror, &saved.collect()) {
            self.warn(&format!("cannot publish to `{}`", mirror.name()), &error);
        }
    }

    fn offers(&self, mirror: &dyn Mirror, missing: &[&UnitName]) -> Result<Offers> {
        let keys: Vec<_> = missing.iter().map(|unit| unit.key()).collect();
        let mut offers = Offers::new();
        for (key, entry) in mirror.variants(&keys)? {
            if entry.is_intact() {
                offers.entry(key).or_default().push(entry);
            }
        }
        Ok(offers)
    }

    /// Returns whether all of it has arrived. If not, the offers that need a lost blob are withdrawn.
    fn fetch(
        &self,
        mirror: &dyn Mirror,
        offers: &mut Offers,
        selection: &Selection,
    ) -> Result<bool> {
        let store = self.store;
        let chosen = selection
            .records
            .iter()
            .map(|(id, it)| (it.unit.key(), *id));
        let absent = chosen.filter(|(key, id)| store.entry(Kind::Unit, *key, *id).is_none());
        let offered = |(key, id)| Some((key, offers.get(&key)?.iter().find(|it| it.id == id)?));
        let entries: Vec<_> = absent.filter_map(offered).collect();
        if entries.is_empty() {
            return Ok(true);
        }
        let blobs = entries.iter().flat_map(|(_, entry)| entry.blobs.clone());
        let lacks = |blob: &Digest| store.blob_size(*blob).is_none();
        let mut blobs: BTreeSet<_> = blobs.filter(lacks).collect();
        mirror.download(store, &Vec::from_iter(blobs.clone()))?;
        blobs.retain(lacks);
        if let Some(lost) = blobs.first() {
            self.reporter.detail(
                "Missing",
                &format!("{lost}: `{}` has lost it", mirror.name()),
            );
            for entries in offers.values_mut() {
                entries.retain(|entry| !entry.blobs.iter().any(|it| blobs.contains(it)));
            }
            return Ok(false);
        }
        for (key, entry) in &entries {
            store.publish(Kind::Unit, *key, &entry.blobs, &entry.body)?;
        }
        let message = format!("{} from `{}`", count(entries.len(), "unit"), mirror.name());
        self.reporter.status("Downloaded", &message);
        Ok(true)
    }

    fn upload(&self, mirror: &dyn Mirror, saved: &BTreeMap<Digest, UnitName>) -> Result<()> {
        let store = self.store;
        // An empty entry notes what was offered, so a build with nothing new stays off the network.
        let ids = saved.keys().map(Digest::hex);
        let note = Digest::of_parts(
            ["published".to_owned(), mirror.name()]
                .into_iter()
                .chain(ids),
        );
        let is_recent = |it: &Entry| it.last_used.elapsed().is_ok_and(|age| age < REMEMBERED);
        if saved.is_empty() || store.variants(Kind::Build, note).iter().any(is_recent) {
            return Ok(());
        }
        let _lease = store.lease()?;
        // Dependencies go first, so that a service which turns a large program down still gets them.
        let is_member =
            |it: &(&Digest, &UnitName)| self.workspace.members.contains_key(it.1.package());
        let (members, dependencies): (Vec<_>, Vec<_>) = saved.iter().partition(is_member);
        let mut new = 0;
        for units in [dependencies, members].iter().filter(|it| !it.is_empty()) {
            let entries = units.iter().filter_map(|(id, unit)| {
                Some((unit.key(), store.entry(Kind::Unit, unit.key(), **id)?))
            });
            new += mirror.upload(store, &entries.collect::<Vec<_>>())?;
        }
        if new > 0 {
            let message = format!("{} to `{}`", count(new, "unit"), mirror.name());
            self.reporter.status("Published", &message);
        }
        store.publish(Kind::Build, note, &[], b"").map(drop)
    }

    fn mirror(&self) -> Option<&dyn Mirror> {
        self.mirror
            .filter(|mirror| mirror.is_usable() && self.store.is_writable())
    }

    fn warn(&self, what: &str, error: &anyhow::Error) {
        self.reporter.warning(&format!("{what}: {error:#}"));
    }
}
