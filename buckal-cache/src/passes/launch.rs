//! How one test program is started, as the runner's `steps/describe.rs` tells it.

use std::collections::BTreeMap;
use std::env;
use std::ffi::OsString;
use std::process::{Command, Stdio};

use anyhow::{Result, anyhow};
use buckal_prelude::facts::spec::Spec;
use buckal_prelude::facts::variables::describes_a_unit;
use buckal_prelude::facts::watch::is_incidental;
use camino::{Utf8Path, Utf8PathBuf};

use crate::cargo::validity::inputs::{Input, Inputs};
use crate::portable::roots::Roots;
use crate::store::Digest;

/// A test program, or a library's doctests, with its arguments and variables.
pub struct TestLaunch {
    pub(super) description: Spec,
    arguments: Vec<OsString>,
    /// All that it starts with.
    variables: BTreeMap<OsString, OsString>,
    /// The folders that differ between machines, the toolchain's among them.
    roots: Roots,
    pub(super) key: Digest,
}

impl TestLaunch {
    pub(super) fn new(
        description: Spec,
        arguments: Vec<OsString>,
        folders: &[(&'static str, &Utf8Path)],
        inputs: &Inputs,
    ) -> Result<TestLaunch> {
        let mut variables = BTreeMap::from_iter(env::vars_os());
        variables.extend(
            description
                .pairs("env")
                .map(|it| (it.0.into(), it.1.into())),
        );
        for name in description.all("unset") {
            variables.remove(std::ffi::OsStr::new(name));
        }
        let toolchain = description.text("toolchain").map_err(|it| anyhow!(it))?;
        let roots = Roots::new(&[folders, &[("toolchain", toolchain.into())]].concat());

        let mut parts = vec![b"passed-test-v1".to_vec()];
        for key in ["probe", "folder", "word"] {
            parts.extend(description.all(key).map(|it| roots.mark(it.as_bytes())));
        }
        parts.extend(arguments.iter().map(|it| roots.mark(it.as_encoded_bytes())));
        for (name, value) in variables.iter().filter(|it| always_counts(it.0)) {
            parts.push(name.as_encoded_bytes().to_vec());
            parts.push(roots.mark(value.as_encoded_bytes()));
        }
        for file in description.all("subject") {
            let digest = inputs.read(&Input::File(file.to_owned()))?.digest;
            parts.extend(digest.map(|it| it.as_ref().to_vec()));
        }
        Ok(TestLaunch {
            key: Digest::of_parts(parts),
            description,
            arguments,
            variables,
            roots,
        })
    }

    /// `cosmetic` are further arguments, which change only how the output looks. The standard input
    /// is empty, since nothing could record it.
    pub fn command(&self, cosmetic: &[OsString]) -> Command {
        let mut words = self.description.all("word");
        let mut command = Command::new(words.next().unwrap_or_default());
        command.args(words).stdin(Stdio::null());
        command.env_clear().envs(&self.variables);
        for argument in cosmetic.iter().chain(&self.arguments) {
            command
                .args(self.description.get("argument-flag"))
                .arg(argument);
        }
        command.current_dir(self.description.get("folder").unwrap_or_default());
        command
    }

    pub(super) fn paths(&self, key: &'static str) -> impl Iterator<Item = Utf8PathBuf> {
        self.description.all(key).map(Utf8PathBuf::from)
    }

    pub(super) fn text_of(&self, name: &str) -> Option<&str> {
        self.variables.get(std::ffi::OsStr::new(name))?.to_str()
    }

    /// A value that names the checkout equals one that names another checkout in the same way.
    pub(super) fn variable(&self, name: &str) -> Option<Digest> {
        let value = self.variables.get(std::ffi::OsStr::new(name))?;
        Some(Digest::of(self.roots.mark(value.as_encoded_bytes())))
    }

    /// For a program that may walk over its variables.
    pub(super) fn all_variables(&self) -> BTreeMap<String, Digest> {
        let names = self.variables.keys().filter_map(|it| it.to_str());
        let names = names.filter(|it| !is_incidental(it));
        names
            .filter_map(|it| Some((it.to_owned(), self.variable(it)?)))
            .collect()
    }
}

/// Cargo's own, and those that the loader and the C library read out of the watcher's sight.
fn always_counts(name: &OsString) -> bool {
    let name = name.to_string_lossy();
    describes_a_unit(&name) || name.starts_with("LD_") || name == "TZ"
}
