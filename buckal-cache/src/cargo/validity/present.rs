//! The present state of all that a record's conditions speak of.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use buckal_prelude::facts::variables::is_set_by_cargo;
use buckal_prelude::facts::watch::is_incidental;

use super::contents::Contents;
use super::host::Host;
use super::inputs::{Folders, Inputs};
use crate::cargo::formats::portable_fingerprint::Setting;
use crate::cargo::formats::site::{BuildSite, Locked};
use crate::store::{Digest, Store};

pub(crate) struct Present<'a> {
    pub(crate) workspace: &'a BuildSite,
    pub(crate) host: &'a Host<'a>,
    pub(crate) inputs: Inputs,
    pub(crate) locked: Vec<Locked>,
    is_build_shared: OnceLock<bool>,
}

impl<'a> Present<'a> {
    pub(crate) fn new(workspace: &'a BuildSite, host: &'a Host<'a>, store: &Store) -> Present<'a> {
        let folders = Folders {
            checkout: workspace.checkout.clone(),
            build: workspace.build.clone(),
            target: workspace.target.clone(),
            places: workspace.places.clone(),
        };
        let contents = Contents::read(workspace.build.join(".buckal-digests-v1.json"));
        Present {
            workspace,
            inputs: Inputs::new(folders, contents, store, host.variable("PATH")),
            host,
            locked: workspace.locked_packages(),
            is_build_shared: OnceLock::new(),
        }
    }

    pub(crate) fn is_build_shared(&self) -> bool {
        let is_shared = || self.workspace.is_build_shared(self.host.config());
        *self.is_build_shared.get_or_init(is_shared)
    }

    /// A value that names the checkout equals one that names another checkout in the same way.
    pub(crate) fn variable(&self, name: &str) -> Option<Digest> {
        let value = self.host.variable(name)?;
        Some(Digest::of(self.workspace.roots.mark(value.as_bytes())))
    }

    pub(crate) fn variables_starting(&self, prefix: &str) -> BTreeMap<String, Digest> {
        let names = self.host.variables().keys();
        let names = names.filter(|it| it.starts_with(prefix) && !is_set_by_cargo(it));
        let names = names.filter(|it| !prefix.is_empty() || !is_incidental(it));
        names
            .filter_map(|it| Some((it.clone(), self.variable(it)?)))
            .collect()
    }

    pub(crate) fn setting(&self) -> Setting<'_> {
        Setting {
            roots: &self.workspace.movable,
            variables: self.host.variables(),
        }
    }
}
