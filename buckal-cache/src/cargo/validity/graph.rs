//! The units in a build folder: what each was built against, and what rustc says that it read.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::rc::Rc;
use std::time::SystemTime;

use anyhow::{Context, Result, ensure};
use buckal_prelude::facts::dep_info::DepInfo;
use buckal_prelude::facts::watch::guess::Signs;
use camino::{Utf8Path, Utf8PathBuf};

use super::walk::package_name;
use crate::cargo::formats::fingerprint::Fingerprint;
use crate::cargo::formats::layout::{Built, UnitName};
use crate::cargo::formats::site::BuildSite;
use crate::platform;
use crate::portable::item::{self, names_in};

pub(crate) const FOREIGN: &str = "it was built in another folder";

pub(crate) struct Graph<'a> {
    workspace: &'a BuildSite,
    pub(crate) built: &'a BTreeMap<UnitName, Built>,
    by_hash: HashMap<&'a str, Vec<&'a UnitName>>,
    nodes: Memo<&'a UnitName, Node<'a>>,
    compilations: Memo<&'a UnitName, Compilation>,
    signs: Memo<(&'a UnitName, Reading), Signs>,
    listings: Memo<Utf8PathBuf, Vec<String>>,
}

pub(crate) struct Node<'a> {
    pub(crate) fingerprint: Fingerprint,
    pub(crate) started: SystemTime,
    /// For each dependency in the fingerprint. Two runs of one script can have the same hash, so both count.
    pub(crate) edges: Vec<Vec<&'a UnitName>>,
}

pub(crate) struct Compilation {
    pub(crate) dep_info: DepInfo,
    pub(crate) dep_info_file: Utf8PathBuf,
    /// Relative to the build folder.
    pub(crate) outputs: Vec<Utf8PathBuf>,
    pub(crate) package: Utf8PathBuf,
    /// As rustc was given it.
    pub(crate) crate_root: Utf8PathBuf,
    pub(crate) working_folder: Utf8PathBuf,
    pub(crate) sources: Vec<Utf8PathBuf>,
    pub(crate) is_linked: bool,
    /// Whether it may be a macro's library.
    pub(crate) is_dynamic: bool,
}

#[derive(Clone, Copy, Eq, Hash, PartialEq)]
pub(crate) enum Reading {
    Everything,
    /// Only the files that may do what no watcher sees: walk over all variables, or ask the processor.
    BlindSpots,
}

impl<'a> Graph<'a> {
    pub(crate) fn new(workspace: &'a BuildSite, built: &'a BTreeMap<UnitName, Built>) -> Graph<'a> {
        let mut by_hash: HashMap<_, Vec<_>> = HashMap::new();
        for (unit, state) in built {
            by_hash.entry(state.hash.as_str()).or_default().push(unit);
        }
        Graph {
            workspace,
            built,
            by_hash,
            nodes: Memo::default(),
            compilations: Memo::default(),
            signs: Memo::default(),
            listings: Memo::default(),
        }
    }

    pub(crate) fn node(&self, unit: &'a UnitName) -> Result<Rc<Node<'a>>> {
        remembered(&self.nodes, unit, || {
            let (build, built) = (&self.workspace.build, &self.built[unit]);
            ensure!(!built.hash.is_empty(), "its last build did not finish");
            let fingerprint = Fingerprint::read(build, unit, built)?;
            let mut edges = Vec::new();
            for (name, hash) in fingerprint.dependencies() {
                let found = self.by_hash.get(hash.as_str());
                let mut found = found.with_context(|| stale(name))?.clone();
                if found.iter().any(|it| it.profile() == unit.profile()) {
                    found.retain(|it| it.profile() == unit.profile());
                }
                ensure!(
                    found.len() == 1 || self.built[found[0]].is_script_run(),
                    stale(name)
                );
                edges.push(found);
            }
            let started = built.started(build, unit)?;
            Ok(Node {
                fingerprint,
                started,
                edges,
            })
        })
    }

    /// The units that it was built against, provided that they are still the ones in the folder.
    pub(crate) fn dependencies(&self, unit: &'a UnitName) -> Result<Vec<&'a UnitName>> {
        let node = self.node(unit)?;
        for (found, (name, _)) in node.edges.iter().zip(node.fingerprint.dependencies()) {
            // One of two runs may well be younger than this unit, but nothing that they rest on may.
            let elders = match found[..] {
                [twin, _, ..] => self.node(twin)?.edges.concat(),
                _ => found.clone(),
            };
            for elder in elders {
                let started = self.built[elder].started(&self.workspace.build, elder)?;
                ensure!(started <= node.started, stale(name));
            }
        }
        Ok(node.edges.concat())
    }

    /// All that a unit rests on, short of what lies behind the units that `enters` turns down.
    pub(crate) fn below(
        &self,
        unit: &'a UnitName,
        enters: impl Fn(&Built) -> bool,
    ) -> Result<BTreeSet<&'a UnitName>> {
        let (mut found, mut pending) = (BTreeSet::new(), vec![unit]);
        while let Some(next) = pending.pop() {
            for dependency in self.node(next)?.edges.iter().flatten() {
                if found.insert(*dependency) && enters(&self.built[*dependency]) {
                    pending.push(dependency);
                }
            }
        }
        Ok(found)
    }

    /// The compilation of the script that a run ran.
    pub(crate) fn script(&self, run: &'a UnitName) -> Result<&'a UnitName> {
        let mut dependencies = self.node(run)?.edges.concat().into_iter();
        let script = dependencies.find(|it| self.built[*it].is_script());
        script.context("its script is overridden")
    }

    /// The crates whose code a unit runs: a script or its macros, with their libraries.
    pub(crate) fn code_run_by(&self, unit: &'a UnitName) -> Result<BTreeSet<&'a UnitName>> {
        let crates_below = |unit| -> Result<Vec<_>> {
            let below = self.below(unit, |it| !it.is_script_run())?.into_iter();
            Ok(below
                .filter(|it| !self.built[*it].is_script_run())
                .collect())
        };
        let mut programs = Vec::new();
        if self.built[unit].is_script_run() {
            programs.push(self.script(unit)?);
        } else {
            for dependency in crates_below(unit)? {
                programs.extend(
                    self.compilation(dependency)?
                        .is_dynamic
                        .then_some(dependency),
                );
            }
        }
        let mut code = BTreeSet::new();
        for program in programs {
            code.insert(program);
            code.extend(crates_below(program)?);
        }
        Ok(code)
    }

    /// The signs in the sources of one crate.
    pub(crate) fn signs(&self, unit: &'a UnitName, reading: Reading) -> Result<Rc<Signs>> {
        remembered(&self.signs, (unit, reading), || {
            let (mut signs, mut texts) = (Signs::default(), Vec::new());
            let compilation = self.compilation(unit)?;
            for source in compilation
                .sources
                .iter()
                .filter(|it| it.extension() == Some("rs"))
            {
                let text = String::from_utf8_lossy(&fs_err::read(source)?).into_owned();
                let has =
                    |sign: &&str| memchr::memmem::find(text.as_bytes(), sign.as_bytes()).is_some();
                if reading == Reading::Everything || Signs::OF_BLIND_SPOTS.iter().any(has) {
                    signs.add(&Signs::of(&text));
                }
                let is_as_compiled = self.workspace.is_downloaded(source)
                    || platform::modified(source)? <= self.built[unit].written;
                ensure!(is_as_compiled, stale(unit.package()));
                texts.push(text);
            }
            if self.workspace.is_downloaded(&compilation.package) {
                signs.narrow_walk(&texts);
            }
            Ok(signs)
        })
    }

    pub(crate) fn compilation(&self, unit: &'a UnitName) -> Result<Rc<Compilation>> {
        remembered(&self.compilations, unit, || {
            let BuildSite { build, root, .. } = self.workspace;
            let mut outputs = self.outputs_by_name(unit)?;
            // The outputs of a dynamic library in the workspace have no hash in their names.
            let crate_name = self.built[unit]
                .file
                .strip_prefix("lib-")
                .unwrap_or_default();
            let unhashed = unit.profile().join(format!("deps/{crate_name}.d"));
            let listed = outputs.iter().find(|path| path.extension() == Some("d"));
            let dep_info_file = build.join(listed.unwrap_or(&unhashed));
            let text = fs_err::read_to_string(&dep_info_file);
            let dep_info = DepInfo::parse(&text.context("rustc left no list of its sources")?);
            let made = utf8(&dep_info.outputs)?;
            for output in &made {
                let output = output.strip_prefix(build).ok().context(FOREIGN)?;
                if !outputs.iter().any(|known| known == output) {
                    outputs.push(output.to_owned());
                }
            }
            let crate_root = dep_info.crate_root().context("it has no sources")?;
            let crate_root = Utf8PathBuf::try_from(crate_root.clone())?;
            let package = self.package_of(unit, &root.join(&crate_root))?;
            let working_folder = if crate_root.is_absolute() {
                &package
            } else {
                root
            };
            let sources = utf8(&dep_info.sources)?.into_iter();
            let extensions = || made.iter().map(|it| it.extension());
            Ok(Compilation {
                sources: sources.map(|it| working_folder.join(it)).collect(),
                is_linked: extensions().any(|it| !matches!(it, Some("d" | "rlib" | "rmeta"))),
                is_dynamic: extensions().any(|it| matches!(it, Some("so" | "dylib" | "dll"))),
                working_folder: working_folder.clone(),
                dep_info,
                dep_info_file,
                outputs,
                package,
                crate_root,
            })
        })
    }

    fn outputs_by_name(&self, unit: &UnitName) -> Result<Vec<Utf8PathBuf>> {
        let build = &self.workspace.build;
        let mut outputs = Vec::new();
        if build.join(unit.own_folder()).is_dir() {
            outputs = item::list(build, &unit.own_folder())?;
            // A second name for the script, which Cargo makes again.
            let script = self.built[unit].file.strip_prefix("build-script-");
            outputs.retain(|path| path.file_stem() != script);
        }
        for folder in unit.shared_folders() {
            let list = || Ok(names_in(&build.join(&folder)));
            let names = remembered(&self.listings, folder.clone(), list)?;
            for name in names.iter().filter(|name| name.contains(unit.hash())) {
                outputs.extend(item::list(build, &folder.join(name))?);
            }
        }
        Ok(outputs)
    }

    fn package_of(&self, unit: &UnitName, crate_root: &Utf8Path) -> Result<Utf8PathBuf> {
        let name = unit.package();
        let mut folders = crate_root.ancestors().skip(1);
        let above = folders.find(|folder| package_name(folder).is_some_and(|it| it == name));
        let above = above.filter(|folder| folder.iter().all(|part| part != ".."));
        let member = || Some(self.workspace.members.get(name)?.as_path());
        let package = above.or_else(member).context("its package is gone")?;
        Ok(package.to_owned())
    }
}

fn stale(dependency: &str) -> String {
    format!("its dependency `{dependency}` has changed since")
}

pub(crate) fn utf8(paths: &[std::path::PathBuf]) -> Result<Vec<Utf8PathBuf>> {
    paths.iter().map(|it| Ok(it.clone().try_into()?)).collect()
}

type Memo<K, V> = RefCell<HashMap<K, Rc<V>>>;

fn remembered<K: Eq + std::hash::Hash, V>(
    memo: &Memo<K, V>,
    key: K,
    work: impl FnOnce() -> Result<V>,
) -> Result<Rc<V>> {
    if let Some(value) = memo.borrow().get(&key) {
        return Ok(value.clone());
    }
    let value = Rc::new(work()?);
    memo.borrow_mut().insert(key, value.clone());
    Ok(value)
}
