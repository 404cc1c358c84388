//! Whether what rustc has made would be the same in another checkout or on another machine.

use std::path::Path;

use super::withhold::{check_contained, is_on_worker, withhold};
use super::{edits, guesses};
use crate::cargo::environment::is_ambient;
use crate::error::Result;
use crate::facts::dep_info::DepInfo;
use crate::facts::path_search::{Finding, PathSearch};
use crate::facts::watch::Access;
use crate::files::{self, is_built};
use crate::reading::{Observed, Reads};
use crate::unit::Unit;

/// What every link takes from the C library and the C compiler, which the probe stands for.
const DEFAULT_LIBRARIES: [&str; 13] = [
    "c",
    "c_nonshared",
    "dl",
    "gcc",
    "gcc_eh",
    "gcc_s",
    "m",
    "mvec",
    "pthread",
    "rt",
    "stdc++",
    "unwind",
    "util",
];
const LINKERS: [&str; 9] = [
    "c++", "cc", "clang", "collect2", "g++", "gcc", "ld", "lld", "mold",
];

pub struct Compilation<'a> {
    pub unit: &'a Unit,
    pub observed: &'a Observed,
    pub reads: &'a Reads,
    pub dep_info: &'a DepInfo,
    pub output: &'a Path,
    pub is_linked: bool,
    /// Whether the tool writes dep-info.
    pub is_listed: bool,
}

impl Compilation<'_> {
    /// `marker` is a small output of the action.
    pub fn guard(&self, marker: &str) -> Result<()> {
        match self.unit.toolchain.is_shared() {
            true => self
                .check()
                .or_else(|reason| withhold(self.unit, marker, &reason)),
            false => Ok(()),
        }
    }

    /// Fails with the reason not to share.
    fn check(&self) -> Result<()> {
        let (unit, observed) = (self.unit, self.observed);
        check_contained(unit, observed)?;
        let mut beyond = self.reads.beyond.iter();
        if let Some((path, access)) = beyond.find(|(path, access)| self.matters(path, **access)) {
            let verb = if *access == Access::Missing {
                "looks for"
            } else {
                "reads"
            };
            return Err(format!("it {verb} `{}`", path.display()));
        }
        if !observed.is_watched {
            self.check_guesses()?;
        }
        let search = PathSearch::new(&[files::root()]);
        self.check_variables(&search)?;
        if self.is_linked && !is_on_worker() {
            unit.toolchain.check_linker()?;
        }
        for file in files::below(self.output) {
            let bytes =
                std::fs::read(&file).map_err(|error| format!("`{}`: {error}", file.display()))?;
            if search.scan(&bytes) != Finding::Absent {
                return Err(format!("`{}` holds the checkout's path", file.display()));
            }
        }
        edits::check(&self.reads.sources)
    }

    fn check_variables(&self, search: &PathSearch) -> Result<()> {
        let (unit, observed) = (self.unit, self.observed);
        let record = &observed.record;
        let asked = self.dep_info.variables.iter().map(|it| &it.0);
        let mut asked = asked.chain(
            record
                .variables
                .iter()
                .filter(|_| unit.spec.has("uses-macros")),
        );
        if let Some(name) = asked.find(|it| is_ambient(unit, &observed.command, it)) {
            return Err(format!("it reads the variable `{name}`"));
        }
        if unit.spec.has("uses-macros")
            && (record.reads_processor || !record.variable_prefixes.is_empty())
        {
            return Err("a macro may depend on the processor or on any variable".to_owned());
        }
        for (name, value) in &self.dep_info.variables {
            let value = value.as_deref().unwrap_or_default();
            // Most readers of `OUT_DIR` only include a file from it. The scan finds the others.
            let is_included = is_built(Path::new(value))
                && name != "CARGO_MANIFEST_DIR"
                && self.dep_info.sources.iter().any(|it| it.starts_with(value));
            if !is_included && search.is_named_in(value.as_bytes()) {
                return Err(format!("it reads the checkout's path from `{name}`"));
            }
        }
        Ok(())
    }

    fn check_guesses(&self) -> Result<()> {
        let (unit, command) = (self.unit, &self.observed.command);
        if !self.is_listed {
            return Err("nothing says what the tool has read".to_owned());
        }
        if let Some(name) = guesses::read_by_macro(unit, command).first() {
            return Err(format!("it is a macro that may read `{name}`"));
        }
        match guesses::named_by_flags(unit, &unit.source()?.0, self.is_linked) {
            Some(path) => Err(format!("a flag names `{}`", path.display())),
            None => Ok(()),
        }
    }

    /// Whether a path outside the key is more than rustc and the linker finding their own parts.
    fn matters(&self, path: &Path, access: Access) -> bool {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let stem = name.split('.').next().unwrap_or_default();
        let is_default = stem
            .strip_prefix("lib")
            .is_some_and(|it| DEFAULT_LIBRARIES.contains(&it) || it.starts_with("m-"));
        let is_installed = [
            "/usr",
            "/lib",
            "/lib64",
            "/bin",
            "/etc/alternatives",
            "/nix/store",
        ]
        .iter()
        .any(|it| path.starts_with(it));
        let is_loaded = name.contains(".so.")
            || stem.starts_with("librustc_driver")
            || stem.starts_with("libLLVM")
            || stem.starts_with("libbfd");
        match access {
            Access::Probed if path.is_dir() => false,
            Access::Missing | Access::Probed => {
                let may_look = self.is_linked || self.unit.spec.has("uses-macros");
                may_look
                    && !(is_installed
                        || is_default
                        || is_loaded
                        || name.ends_with(".rs")
                        || is_linker(&name))
            }
            _ => {
                let is_startup = stem.contains("crt") && name.ends_with(".o");
                let is_of_compiler = path
                    .parent()
                    .and_then(Path::parent)
                    .and_then(Path::parent)
                    .is_some_and(|it| it.ends_with("gcc"));
                let is_of_link = is_default || is_startup || is_of_compiler || is_linker(&name);
                !(is_installed && (is_loaded || self.is_linked && is_of_link)
                    || *path == self.unit.toolchain.tool("rustc"))
            }
        }
    }
}

/// Such as `ld.bfd` or `x86_64-linux-gnu-gcc-12`.
fn is_linker(name: &str) -> bool {
    name.split(['-', '.']).any(|word| LINKERS.contains(&word))
        && !name.ends_with(".ld")
        && !name.starts_with("lib")
}
