//! Makes one site for many crates. Buck2 checks them, and rustdoc then runs here as under Cargo:
//! it links to the crates that are already in the site, and adds to the index that they share.

use std::collections::HashSet;
use std::process::Output;

use anyhow::{Context, Result};
use buckal_prelude::facts::messages::is_count;
use buckal_workspace::files;
use camino::Utf8PathBuf;
use rayon::prelude::*;
use serde_json::Value;

use super::build::Build;
use super::messages::Printer;
use super::process;
use super::select::Wanted;
use super::units::{Goal, Root, Unit};
use crate::system::shell;

pub(crate) struct Options {
    pub(crate) with_dependencies: bool,
    pub(crate) with_private_items: bool,
}

/// Gives the first page of each chosen crate, or nothing after a failure.
pub(crate) fn make(
    build: &Build,
    wanted: &Wanted,
    options: &Options,
) -> Result<Option<Vec<Utf8PathBuf>>> {
    let with_dependencies = options.with_dependencies;
    let mut printer = build.printer()?;
    let pages = match build.run_with(Goal::Doc { with_dependencies }, wanted, &mut printer)? {
        Ok(roots) => Site {
            build,
            options,
            roots: &roots,
        }
        .write(wanted.is_named, &mut printer)?,
        Err(_) => None,
    };
    build.finish(&printer, pages.is_some());
    Ok(pages)
}

struct Site<'a> {
    build: &'a Build,
    options: &'a Options,
    roots: &'a [Root],
}

impl Site<'_> {
    fn write(&self, is_named: bool, printer: &mut Printer) -> Result<Option<Vec<Utf8PathBuf>>> {
        let described = self.build.described()?;
        let has_docs = |unit: &Unit| {
            described
                .target_of(unit)
                .is_none_or(|it| it["doc"] != false)
        };
        let chosen = self.roots.iter().map(|it| &it.unit);
        let chosen = Vec::from_iter(chosen.filter(|unit| is_named || has_docs(unit)));
        let mut units = Vec::from_iter(chosen.iter().map(|it| (*it).clone()));
        let mut folders = HashSet::new();
        // Of two crates with one name, the nearer one gets the folder.
        units.retain(|unit| folders.insert(self.page(unit)));
        let mut next = 0;
        while self.options.with_dependencies && next < units.len() {
            let below = Vec::from_iter(units[next].libraries());
            units.extend(
                below
                    .into_iter()
                    .filter(|it| has_docs(it) && folders.insert(self.page(it))),
            );
            next += 1;
        }
        // rustdoc links to a crate if its folder exists, so the order does not matter.
        for page in &folders {
            fs_err::create_dir_all(page.with_file_name(""))?;
        }

        units.retain(|unit| unit.is_local() || !self.is_current(unit));
        units
            .iter()
            .for_each(|unit| printer.announce("Documenting", unit));
        let outputs: Result<Vec<Output>> =
            units.par_iter().map(|unit| self.document(unit)).collect();
        let mut is_whole = true;
        for (unit, output) in units.iter().zip(outputs?) {
            let said = String::from_utf8_lossy(&output.stderr);
            let mut messages = Vec::new();
            for line in said.lines() {
                match serde_json::from_str::<Value>(line) {
                    Ok(it) if it["message"].as_str().is_none_or(is_count) => {}
                    Ok(_) => messages.push(line),
                    Err(_) => shell::relay(format!("{line}\n")),
                }
            }
            let failure = (!output.status.success()).then_some("document");
            printer.messages(unit, messages.into_iter(), failure);
            is_whole &= failure.is_none();
        }
        let mut pages = Vec::from_iter(chosen.iter().map(|unit| self.page(unit)));
        pages.dedup();
        Ok(is_whole.then_some(pages))
    }

    fn document(&self, unit: &Unit) -> Result<Output> {
        let folder = self.page(unit).with_file_name("");
        for name in files::names_in(&folder) {
            files::remove(&folder.join(name))?;
        }
        let mut command = self.roots[0].command()?;
        command.arg(&unit.path).arg(self.build.folder("doc"));
        let is_private =
            self.options.with_private_items && unit.is_member() && unit.kind() == "lib";
        command.args(is_private.then_some("--document-private-items"));
        let output = command.current_dir(&self.build.root).output();
        let output = output.context(process::cannot_run(&command))?;
        if output.status.success() {
            fs_err::write(self.stamp(unit), self.state(unit))?;
        }
        Ok(output)
    }

    fn page(&self, unit: &Unit) -> Utf8PathBuf {
        let folder = self.build.folder("doc").join(unit.name().replace('-', "_"));
        folder.join("index.html")
    }

    fn stamp(&self, unit: &Unit) -> Utf8PathBuf {
        self.page(unit).with_file_name(".unit")
    }

    /// A dependency's sources are fixed, so its description and its checked form stand for all.
    fn state(&self, unit: &Unit) -> String {
        let digests = [&unit.path, &unit.file_in("check")].map(|it| files::digest(it).ok());
        format!("{digests:?}")
    }

    fn is_current(&self, unit: &Unit) -> bool {
        fs_err::read_to_string(self.stamp(unit)).is_ok_and(|it| it == self.state(unit))
    }
}
