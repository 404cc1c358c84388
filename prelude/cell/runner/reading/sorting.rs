//! Sorts the paths of a record into declared, beyond Buck2's sight, and undeclared.

use std::collections::{BTreeMap, BTreeSet};
use std::env;
use std::path::{Path, PathBuf};

use super::declared::Declared;
use super::observe::Observed;
use crate::cargo::scripts::Scripts;
use crate::error::Result;
use crate::facts::file_identity;
use crate::facts::spec::Spec;
use crate::facts::watch::Access;
use crate::unit::Unit;
use crate::{digests, files, lasting, news, toolchain};

/// Tools read these for themselves. The generated files follow them, and no glob declares them.
const BOOKKEEPING: [&str; 11] = [
    ".cargo",
    ".clippy.toml",
    "BUCK",
    "Cargo.lock",
    "Cargo.toml",
    "buck-out",
    "buckal.snap",
    "buckal.toml",
    "clippy.toml",
    "rust-toolchain",
    "rust-toolchain.toml",
];

#[derive(Default)]
pub struct Reads {
    /// The inputs whose change must run the step again.
    pub used: BTreeSet<PathBuf>,
    /// The sources in the action's key that it has read.
    pub sources: BTreeSet<PathBuf>,
    /// What the result depends on although the key does not: the system, `.git`, absent files.
    pub beyond: BTreeMap<PathBuf, Access>,
}

struct Sorter<'a> {
    unit: &'a Unit,
    scripts: &'a Scripts,
    observed: &'a Observed,
    declared: Declared<'a>,
    reads: Reads,
    undeclared: BTreeSet<PathBuf>,
}

/// `named` is what the step itself says that it depends on. `is_complete` says that nothing else
/// can matter, which is otherwise known only of a watched step.
pub fn sort(
    unit: &Unit,
    scripts: &Scripts,
    observed: &Observed,
    named: &[(PathBuf, Access)],
    is_complete: bool,
) -> Result<Reads> {
    let mut sorter = Sorter {
        unit,
        scripts,
        observed,
        declared: Declared::of(unit, scripts)?,
        reads: Reads::default(),
        undeclared: BTreeSet::new(),
    };
    for (path, access) in &observed.record.paths {
        sorter.add(path, *access, false);
    }
    for (path, access) in named {
        sorter.add(path, *access, true);
    }
    if !sorter.undeclared.is_empty() {
        return Err(refusal(unit, &sorter.undeclared));
    }
    let Sorter {
        mut reads,
        declared,
        ..
    } = sorter;
    if !observed.is_watched {
        reads.used.extend(declared.listings.iter().cloned());
        if !is_complete {
            reads.used.extend(declared.all().cloned());
            reads.sources.extend(declared.all().cloned());
        }
    }
    // Cargo would see these change, and Buck2 does not.
    for (path, _) in named.iter().filter(|it| reads.beyond.contains_key(&it.0)) {
        note_outside(path);
        reads
            .used
            .extend(unit.spec.get("outside").map(files::absolute));
    }
    let is_git = |path: &PathBuf| path.iter().any(|part| part == ".git");
    if !observed.is_watched || reads.beyond.keys().any(is_git) {
        reads
            .used
            .extend(unit.spec.get("commit").map(files::absolute));
    }
    Ok(reads)
}

pub fn every_input(unit: &Unit) -> Result<Reads> {
    let declared = Declared::of(unit, &Scripts::of(unit)?)?;
    Ok(Reads {
        used: declared.all().chain(&declared.listings).cloned().collect(),
        ..Reads::default()
    })
}

impl Reads {
    /// Writes Buck2's dep file, which cannot spell a name with a line break or with space at an end.
    pub fn report(&self, file: Option<&str>) -> Result<()> {
        let is_plain = |it: &&Path| {
            it.to_str().is_some_and(|it| {
                it.trim() == it
                    && !it.contains(['\n', '\r'])
                    && (cfg!(windows) || !it.contains('\\'))
            })
        };
        let inside = self
            .used
            .iter()
            .filter_map(|it| it.strip_prefix(files::root()).ok());
        let lines = inside.filter_map(|it| it.ancestors().find(is_plain));
        let text: String = lines.map(|it| files::text(it) + "\n").collect();
        file.map_or(Ok(()), |file| files::write(file, text))
    }
}

impl Sorter<'_> {
    fn add(&mut self, path: &Path, access: Access, is_named: bool) {
        let is_on_the_way = access == Access::Probed && self.unit.root.starts_with(path);
        if files::is_built(path) || is_on_the_way {
            return;
        }
        // Through a link, a file has two paths, and either may be the declared one.
        let real = matches!(access, Access::Read | Access::Tree)
            .then(|| files::real(path))
            .flatten();
        let real = real.as_deref().unwrap_or(path);
        let is_declared = self.take(path, access) || real != path && self.take(real, access);
        if files::is_built(real) {
            return;
        }
        let is_outside = !real.starts_with(files::root());
        if is_declared && !is_outside || self.is_written(path) {
            return;
        }
        let is_content =
            matches!(access, Access::Read | Access::Listed | Access::Tree) && has_content(real);
        let is_gits = !is_named && self.observed.record.read_by_git.contains(path);
        if is_outside || !is_content || is_gits || self.is_tolerated(real, is_named) {
            self.reads.beyond.insert(path.to_owned(), access);
        } else if is_named || !self.is_code_below(real) {
            self.undeclared.insert(real.to_owned());
        }
    }

    /// Notes a path if it is declared, and tells whether it is.
    fn take(&mut self, path: &Path, access: Access) -> bool {
        let (declared, reads) = (&self.declared, &mut self.reads);
        if !path.starts_with(files::root()) {
            return false;
        }
        if let Some(file) = declared.find(path) {
            reads.used.insert(file.clone());
            reads.sources.insert(file.clone());
            return true;
        }
        if declared.is_fixed(path) {
            reads
                .sources
                .extend((access == Access::Read).then(|| path.to_owned()));
            return true;
        }
        // If a file appears in the package, Buck2 lists it.
        let is_own = path.starts_with(&self.unit.root)
            && !is_bookkeeping(path)
            && !path.starts_with(self.unit.root.join("target"));
        let has_declared = |folder: &Path| declared.below(folder).next().is_some();
        match access {
            Access::Read => false,
            Access::Probed => has_declared(path),
            Access::Missing => {
                reads.used.insert(path.to_owned());
                is_own
            }
            Access::Listed => {
                // In a dep file a folder stands for all below it, which for a whole package is too much.
                match self.unit.root.starts_with(path) {
                    true => reads.used.extend(declared.listings.iter().cloned()),
                    false => reads.used.extend([path.to_owned()]),
                }
                let is_known = |it: &PathBuf| {
                    has_declared(it)
                        || is_bookkeeping(it)
                        || !has_content(it)
                        || it.ends_with("target")
                };
                let children = files::list(path).unwrap_or_default();
                path == self.unit.root
                    || (is_own || !children.is_empty()) && children.iter().all(is_known)
            }
            Access::Tree => {
                reads
                    .used
                    .extend(declared.below(path).cloned().chain([path.to_owned()]));
                let is_whole = self.unit.root.starts_with(path);
                reads
                    .used
                    .extend(declared.listings.iter().filter(|_| is_whole).cloned());
                reads.sources.extend(declared.below(path).cloned());
                has_declared(path) || is_own && !has_content(path)
            }
        }
    }

    /// Whether the step itself or its package's script has made the file. Buck2 listed the package
    /// before that, and has the file among the inputs of the next build.
    fn is_written(&self, path: &Path) -> bool {
        let date = |path: &Path| path.metadata().and_then(|it| it.modified()).ok();
        // The runner makes the folders above OUT_DIR first, and writes the outcome last.
        let start = self.scripts.own().and_then(|it| date(it.out_dir.parent()?));
        let end = self
            .unit
            .spec
            .get("script")
            .and_then(|it| date(it.as_ref()));
        let is_by_script = || {
            start
                .zip(end)
                .zip(date(path))
                .is_some_and(|((start, end), it)| start <= it && it <= end)
        };
        self.observed.record.written.contains(path)
            || path.starts_with(files::root()) && path.is_file() && is_by_script()
    }

    /// Whether a file of the project counts as part of the system, which Buck2 does not watch either.
    fn is_tolerated(&self, path: &Path, is_named: bool) -> bool {
        let unit = self.unit;
        let vendored = ["crates", "git"].map(|it| unit.workspace.join("third-party/rust").join(it));
        let homes = [("CARGO_HOME", ".cargo"), ("RUSTUP_HOME", ".rustup")]
            .map(|it| toolchain::home(it.0, it.1));
        let search = env::var_os("PATH").unwrap_or_default();
        let configured =
            ["linker", "rustc-wrapper", "rustc-workspace-wrapper"].map(|it| unit.configured(it));
        let mut places = vendored
            .into_iter()
            .chain(homes.into_iter().flatten())
            .chain(configured.into_iter().flatten().map(PathBuf::from));
        places.any(|it| path.starts_with(it))
            || path.iter().any(|part| part == ".git")
            || !is_named
                && (self.observed.has_run_cargo
                    || is_bookkeeping(path)
                    || env::split_paths(&search).any(|it| path.parent() == Some(&it)))
    }

    fn is_code_below(&self, path: &Path) -> bool {
        path.extension().is_some_and(|it| it == "rs") && self.declared.is_below_unit(path)
    }
}

/// `cargo buckal` renews the step's `outside` file whenever the path differs from its first state.
fn note_outside(path: &Path) {
    let file = lasting::folder("outside").join(digests::of(files::text(path)));
    if !file.exists() {
        let mut noted = Spec::default();
        noted.add("path", files::text(path));
        noted.add("state", file_identity::state_below(path));
        // On a worker there may be no such folder, and nobody to read it.
        let _ = files::replace(&file, noted.to_string());
    }
}

fn is_bookkeeping(path: &Path) -> bool {
    let inside = path.strip_prefix(files::root()).unwrap_or(path);
    inside.iter().any(|part| {
        part == ".git"
            || BOOKKEEPING.iter().any(|it| part == *it)
            || part.to_string_lossy().starts_with(".buck")
    })
}

fn has_content(path: &Path) -> bool {
    path.is_file() || files::list(path).is_ok_and(|all| !all.is_empty())
}

/// Tells `cargo buckal build` the paths, and gives the message.
fn refusal(unit: &Unit, paths: &BTreeSet<PathBuf>) -> String {
    let shown = |path: &Path| match path.strip_prefix(files::root()).map(files::text) {
        Ok(inside) if !inside.is_empty() => inside.replace(std::path::MAIN_SEPARATOR, "/"),
        _ => ".".to_owned(),
    };
    let mut request = Spec::default();
    request.add("package", &unit.package);
    request.add("origin", &unit.origin);
    request.add("workspace", shown(&unit.workspace));
    let is_outermost = |path: &&PathBuf| !path.ancestors().skip(1).any(|it| paths.contains(it));
    let mut names = Vec::new();
    for path in paths.iter().filter(is_outermost) {
        request.add(if path.is_dir() { "folder" } else { "file" }, shown(path));
        names.push(format!("`{}`", shown(path)));
    }
    news::tell("undeclared", &request);
    format!(
        "`{}` reads {}, which Buck2 does not watch for it\n\
         help: run `cargo buckal build`, which adds such paths to `inputs` under `[package.{}]` in buckal.toml",
        unit.package,
        names.join(", "),
        unit.package_name(),
    )
}
