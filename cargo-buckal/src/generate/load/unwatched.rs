//! The files whose changes Buck2 cannot see. A digest in the generated rules stands for them.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::Result;
use buckal_workspace::error::Hint;
use buckal_workspace::{files, paths};
use camino::{Utf8Path, Utf8PathBuf};

use super::tree::{Input, Tree};
use crate::generate::observe::{Observer, listing};
use crate::generate::project::Project;
use crate::model::names::NODE_MODULES;

/// The parts of the cell that Buck2 ignores, or that every glob passes over.
pub(super) struct Unwatched<'a> {
    project: &'a Project,
    /// As in `project.ignore`.
    patterns: Vec<String>,
}

/// What one package reads where Buck2 cannot see.
#[derive(Debug, Default)]
pub(crate) struct Unseen {
    pub(crate) digests: BTreeMap<Utf8PathBuf, blake3::Hash>,
    /// The files and folders that lie in the project, from its root.
    pub(crate) in_project: BTreeSet<String>,
}

impl<'a> Unwatched<'a> {
    pub(super) fn new(
        project: &'a Project,
        tree: &Tree,
        vendored: &BTreeSet<Utf8PathBuf>,
    ) -> Unwatched<'a> {
        let mut patterns = project.config.list("project", "ignore");
        // This run is about to write the file.
        let is_new = project.config.text().trim().is_empty();
        patterns.extend(is_new.then(|| NODE_MODULES.to_owned()));
        let folders = tree.unusable.iter().chain(vendored);
        patterns.extend(folders.map(|folder| project.show(folder)));
        Unwatched { project, patterns }
    }

    pub(super) fn has(&self, path: &Utf8Path) -> bool {
        let Some(inside) = paths::inside(&self.project.root, path) else {
            return false;
        };
        let inside = inside.replace(std::path::MAIN_SEPARATOR, "/");
        let is_named = |name: &str| inside.split('/').any(|part| part == name);
        let is_plain = |text: &str| !text.contains(['*', '?', '[']);
        let ignores = |pattern: &String| match pattern.strip_prefix("**/") {
            Some(name) if is_plain(name) && !name.contains('/') => is_named(name),
            _ if is_plain(pattern) => paths::is_below(&inside, pattern.trim_end_matches('/')),
            _ => {
                (Utf8Path::new(&inside).ancestors()).any(|it| paths::matches(pattern, it.as_str()))
            }
        };
        let is_cargos = |folder: &Utf8Path| {
            folder.ends_with("target")
                && folder.is_dir()
                && folder.with_file_name("Cargo.toml").exists()
        };
        let mut above = path.ancestors().take_while(|it| *it != self.project.root);
        self.patterns.iter().any(ignores) || is_named("target") && above.any(is_cargos)
    }

    /// Whether no rule can name a path: it is unwatched, or outside the cell.
    pub(super) fn is_beyond_rules(&self, path: &Utf8Path) -> bool {
        self.project.in_cell(path).is_none() || self.has(path)
    }

    pub(super) fn digest(&self, inputs: &BTreeSet<Input>, observer: &Observer) -> Result<Unseen> {
        let mut digests = HashMap::new();
        for input in inputs {
            for path in self.files_of(input, observer)? {
                // Cargo writes one when the package is built by itself, and a dependent ignores it.
                if digests.contains_key(&path) || input.is_folder && path.ends_with("Cargo.lock") {
                    continue;
                }
                let digest = match observer.read_bytes(&path) {
                    Ok(bytes) => blake3::hash(&bytes.unwrap_or_default()),
                    // It is too large to hold.
                    Err(_) => {
                        observer.watch(&path);
                        files::digest(&path).hint("check that you may read it")?
                    }
                };
                digests.insert(path, digest);
            }
        }
        let in_project = inputs
            .iter()
            .filter(|input| input.path.starts_with(&self.project.root));
        Ok(Unseen {
            digests: digests.into_iter().collect(),
            in_project: in_project.map(|it| self.project.show(&it.path)).collect(),
        })
    }

    fn files_of(&self, input: &Input, observer: &Observer) -> Result<Vec<Utf8PathBuf>> {
        if !input.is_folder {
            return Ok(vec![input.path.clone()]);
        }
        // Whoever names a folder among installed or built files means all of it.
        let is_whole = self.has(&input.path) && !input.path.join("Cargo.toml").exists();
        let names = listing::sources_in(&input.path, &|folder| {
            let is_output = folder.join(listing::CACHE_TAG).exists()
                || folder.ends_with("target") && folder.with_file_name("Cargo.toml").exists()
                || folder.ends_with("node_modules")
                || folder.ends_with("buck-out");
            // A path dependency may be the folder that holds this project.
            let enters = is_whole || !is_output && folder != self.project.root;
            if enters {
                observer.watch(folder);
            }
            enters
        })?;
        Ok(names.iter().map(|name| input.path.join(name)).collect())
    }
}

impl Unseen {
    /// It is the same wherever `base` lies, and empty without files.
    pub(crate) fn digest(&self, base: &Utf8Path) -> String {
        if self.digests.is_empty() {
            return String::new();
        }
        let mut hasher = blake3::Hasher::new();
        for (path, content) in &self.digests {
            hasher
                .update(paths::relative(base, path).as_bytes())
                .update(content.as_bytes());
        }
        hasher.finalize().to_hex()[..32].to_owned()
    }
}
