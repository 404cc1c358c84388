//! The files of the project that Buck2 has given to a step. Paths are absolute.

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::cargo::scripts::Scripts;
use crate::error::Result;
use crate::facts::spec::Spec;
use crate::files;
use crate::unit::Unit;

pub struct Declared<'a> {
    unit: &'a Unit,
    /// The files that count once the step has read them. One may be a link to a folder.
    files: BTreeSet<PathBuf>,
    /// The files that name those.
    pub listings: Vec<PathBuf>,
    /// What is in the action's key in another way: as a digest, or as a dependency's fixed sources.
    fixed: Vec<PathBuf>,
    code_below: OnceCell<Vec<PathBuf>>,
}

impl<'a> Declared<'a> {
    pub fn of(unit: &'a Unit, scripts: &Scripts) -> Result<Declared<'a>> {
        let listings = unit.spec.all("inputs").chain(unit.spec.all("offered"));
        let listings: Vec<PathBuf> = listings.map(files::absolute).collect();
        let mut listed = BTreeSet::new();
        for listing in &listings {
            listed.extend(
                files::read(listing)?
                    .lines()
                    .map(|it| files::root().join(it)),
            );
        }
        let outcomes = scripts.linked.iter().chain(&scripts.hosted);
        let mut fixed: Vec<PathBuf> = outcomes.flat_map(|it| it.covered.clone()).collect();
        fixed.extend(unit.spec.all("unwatched").map(files::absolute));
        fixed.extend((!unit.is_local()).then(|| unit.tree.clone()));
        Ok(Declared {
            unit,
            files: listed,
            listings,
            fixed,
            code_below: OnceCell::new(),
        })
    }

    /// The declared file that a path is, or leads through.
    pub fn find(&self, path: &Path) -> Option<&PathBuf> {
        path.ancestors().find_map(|it| self.files.get(it))
    }

    pub fn below<'b>(&'b self, folder: &'b Path) -> impl Iterator<Item = &'b PathBuf> {
        let from = self.files.range(folder.to_owned()..);
        from.take_while(move |it| it.starts_with(folder))
    }

    pub fn all(&self) -> impl Iterator<Item = &PathBuf> {
        self.files.iter()
    }

    pub fn is_fixed(&self, path: &Path) -> bool {
        self.fixed.iter().any(|it| path.starts_with(it))
    }

    /// Whether a file lies in the code of a library below. rustc reads their code for its messages.
    pub fn is_below_unit(&self, path: &Path) -> bool {
        let folders = self.code_below.get_or_init(|| {
            let externs =
                |spec: &Spec| Vec::from_iter(spec.pairs("extern").map(|it| it.1.to_owned()));
            let (mut pending, mut seen, mut found) =
                (externs(&self.unit.spec), BTreeSet::new(), Vec::new());
            while let Some(path) = pending.pop() {
                if let Some(spec) = seen
                    .insert(path.clone())
                    .then(|| Spec::read(path).ok())
                    .flatten()
                {
                    pending.extend(externs(&spec));
                    let root = ["tree", "folder", "source"]
                        .iter()
                        .flat_map(|key| spec.get(key));
                    found.push(files::absolute(PathBuf::from_iter(root).join("..")));
                }
            }
            found
        });
        folders.iter().any(|it| path.starts_with(it))
    }
}
