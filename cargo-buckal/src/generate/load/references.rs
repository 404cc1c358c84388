//! Follows what a local package's sources refer to, from the root of each target.

use std::collections::{BTreeSet, HashMap, HashSet};

use buckal_workspace::paths;
use camino::Utf8Path;
use rayon::prelude::*;

use super::tree::{Input, Tree};
use super::unwatched::Unwatched;
use crate::generate::observe::Observer;
use crate::generate::observe::scan::{self, Reference, Scan};
use crate::model::packages::{Package, TargetKind};

#[derive(Debug, Default)]
pub(crate) struct Reads {
    /// For each of the package's targets, what compiling it reads.
    pub(crate) by_target: Vec<BTreeSet<Input>>,
    /// For each of its targets, whether it needs a nightly compiler.
    pub(crate) is_unstable: Vec<bool>,
    /// What files outside every target's modules refer to. A macro may have declared those.
    pub(crate) by_any: BTreeSet<Input>,
    /// What its build script may read when it runs.
    pub(crate) by_script: BTreeSet<Input>,
}

impl Reads {
    pub(crate) fn all(&self) -> impl Iterator<Item = &Input> {
        self.by_target
            .iter()
            .flatten()
            .chain(&self.by_any)
            .chain(&self.by_script)
    }

    pub(super) fn retain(&mut self, keeps: impl Fn(&Input) -> bool) {
        let others = [&mut self.by_any, &mut self.by_script];
        for inputs in self.by_target.iter_mut().chain(others) {
            inputs.retain(&keeps);
        }
    }
}

pub(super) struct Sources<'a> {
    pub(super) tree: &'a Tree,
    pub(super) unwatched: &'a Unwatched<'a>,
    pub(super) scans: &'a HashMap<String, Scan>,
    pub(super) observer: &'a Observer,
    /// Those of `[env]`, with absolute paths.
    pub(super) variables: &'a HashMap<String, String>,
}

pub(super) fn scan_all(tree: &Tree, observer: &Observer, scans: &mut HashMap<String, Scan>) {
    let new: Vec<&String> = tree
        .rust_files
        .iter()
        .filter(|path| !scans.contains_key(*path))
        .collect();
    scans.par_extend(
        new.into_par_iter()
            .map(|path| (path.clone(), observer.scan(Utf8Path::new(path)))),
    );
}

/// The package whose files are being followed.
struct Place<'a> {
    folder: &'a Utf8Path,
    readme: Option<&'a Utf8Path>,
    /// A guess at a path counts only inside this folder.
    top: &'a Utf8Path,
}

impl Sources<'_> {
    /// `folder` is the package's real folder, and `nested` holds those of the packages in it.
    pub(super) fn reads(
        &self,
        package: &Package,
        folder: &Utf8Path,
        is_member: bool,
        top: &Utf8Path,
        nested: &[&Utf8Path],
    ) -> Reads {
        let place = Place {
            folder,
            readme: package.readme.as_deref(),
            top,
        };
        let mut reads = Reads::default();
        for target in &package.targets {
            let is_built = is_member || target.kind <= TargetKind::Script;
            let root = folder.join(paths::relative(package.folder(), &target.src_path));
            let root = self.existing(&root).filter(|_| is_built);
            reads.is_unstable.push(
                root.as_ref()
                    .is_some_and(|root| self.scan(&root.path).is_unstable),
            );
            let mut found = self.closure(root.into_iter().collect(), &place);
            let code = found.iter().map(|input| &input.path);
            let code = code.filter(|path| path.extension() == Some("rs"));
            match target.kind {
                TargetKind::Script => {
                    let named = code.flat_map(|file| self.run_paths(file, &place, |_| true));
                    reads.by_script.extend(named);
                }
                // Its users are offered its inputs. Few of its strings are paths.
                TargetKind::Macro => {
                    let leads_out = |text: &str| text.contains("../");
                    let named = code.flat_map(|file| self.run_paths(file, &place, leads_out));
                    found.extend(Vec::from_iter(named));
                }
                _ => {}
            }
            reads.by_target.push(found);
        }
        let reached: HashSet<&str> = reads
            .by_target
            .iter()
            .flatten()
            .map(|input| input.path.as_str())
            .collect();
        let areas = if is_member {
            &["src", "tests"][..]
        } else {
            &["src"]
        };
        for area in areas.iter().map(|area| folder.join(area)) {
            let files = self
                .tree
                .rust_files_in(&area)
                .filter(|path| !reached.contains(path.as_str()));
            for file in files.filter(|path| !nested.iter().any(|inner| path.starts_with(inner))) {
                let found = self.closure(
                    vec![Input {
                        path: file.to_owned(),
                        is_folder: false,
                    }],
                    &place,
                );
                reads.by_any.extend(
                    found
                        .into_iter()
                        .filter(|input| !input.path.starts_with(&area)),
                );
            }
        }
        reads
    }

    fn closure(&self, mut pending: Vec<Input>, place: &Place<'_>) -> BTreeSet<Input> {
        let mut found = BTreeSet::new();
        while let Some(input) = pending.pop() {
            if found.contains(&input) {
                continue;
            }
            if !input.is_folder
                && input
                    .path
                    .extension()
                    .is_some_and(|extension| matches!(extension, "rs" | "in"))
            {
                for reference in &self.scan(&input.path).references {
                    pending.extend(self.resolve(reference, &input.path, place));
                }
            }
            found.insert(input);
        }
        found
    }

    fn resolve(&self, reference: &Reference, file: &Utf8Path, place: &Place<'_>) -> Vec<Input> {
        let beside = file.parent().unwrap_or(file);
        // Whether a file owns its folder depends on how it was reached, so both are tried.
        let module_folders = |inline: &[String]| {
            [beside.to_owned(), file.with_extension("")].map(|folder| folder.join(inline.join("/")))
        };
        let mut is_guess = false;
        let candidates = match reference {
            Reference::Module { inline, name } => {
                let files = [format!("{name}.rs"), format!("{name}/mod.rs")];
                let own_first = matches!(
                    file.file_name(),
                    Some("lib.rs" | "main.rs" | "mod.rs" | "build.rs")
                );
                let mut folders = module_folders(inline);
                if !own_first {
                    folders.reverse();
                }
                let candidates = folders
                    .iter()
                    .flat_map(|folder| files.iter().map(move |name| folder.join(name)));
                return candidates
                    .filter_map(|path| self.existing(&path))
                    .take(1)
                    .collect();
            }
            Reference::ModulePath { inline, path } if inline.is_empty() => vec![beside.join(path)],
            Reference::ModulePath { inline, path } => module_folders(inline)
                .map(|folder| paths::normalize(&folder.join(path)))
                .to_vec(),
            Reference::Readme => place
                .readme
                .map(|readme| place.folder.join(readme))
                .into_iter()
                .collect(),
            Reference::Include(text) => {
                let Some(text) = self.expand(text, place) else {
                    return Vec::new();
                };
                let path = beside.join(&text);
                // A macro's argument may supply the rest of the name.
                let is_partial = text.contains("../") && self.existing(&path).is_none();
                let folder = path
                    .parent()
                    .filter(|folder| is_partial && folder.file_name().is_some());
                is_guess = folder.is_some();
                vec![folder.map_or(path.clone(), Utf8Path::to_owned)]
            }
            Reference::Hint(text) => {
                is_guess = true;
                let guesses = [beside, place.folder].map(|base| base.join(after_variable(text)));
                guesses
                    .into_iter()
                    .filter(|path| paths::normalize(path).starts_with(place.top))
                    .collect()
            }
        };
        let found = candidates.iter().filter_map(|path| match is_guess {
            true => self.guessed(path),
            false => self.existing(path),
        });
        found
            .filter(|input| {
                !file.starts_with(&input.path) && !place.folder.starts_with(&input.path)
            })
            .collect()
    }

    /// Nothing, if the path starts with a variable that only the build will know.
    fn expand(&self, text: &str, place: &Place<'_>) -> Option<String> {
        let Some((name, rest)) = text
            .strip_prefix("${")
            .and_then(|text| text.split_once('}'))
        else {
            return Some(text.to_owned());
        };
        let value = match name {
            "CARGO_MANIFEST_DIR" => place.folder.as_str(),
            _ => self.variables.get(name)?,
        };
        Some(format!("{value}{rest}"))
    }

    /// What code that runs during the build may open, among its strings that `counts` accepts.
    /// If it climbs with `parent()`, it may join them to any folder up to `top`.
    fn run_paths(
        &self,
        file: &Utf8Path,
        place: &Place<'_>,
        counts: fn(&str) -> bool,
    ) -> Vec<Input> {
        let Place { folder, top, .. } = *place;
        let text = self
            .observer
            .read_bytes(file)
            .ok()
            .flatten()
            .unwrap_or_default();
        let (strings, climbs) = scan::script_strings(&String::from_utf8_lossy(&text));
        let above = folder
            .ancestors()
            .skip(1)
            .take_while(|ancestor| climbs && ancestor.starts_with(top));
        let bases: Vec<&Utf8Path> = std::iter::once(folder).chain(above).collect();
        let mut found = Vec::new();
        for string in strings.iter().filter(|it| counts(it)) {
            // Of a format string or a pattern, the folders before the first gap are certain.
            let path = after_variable(string);
            let path = path.find(['{', '*']).map_or(path, |gap| {
                path[..gap]
                    .rsplit_once('/')
                    .map_or("", |(certain, _)| certain)
            });
            if path.is_empty() || path.contains(char::is_control) {
                continue;
            }
            let nearest = bases.iter().find_map(|base| self.guessed(&base.join(path)));
            found.extend(
                nearest.filter(|input| {
                    !folder.starts_with(&input.path) && input.path.starts_with(top)
                }),
            );
        }
        found
    }

    fn existing(&self, path: &Utf8Path) -> Option<Input> {
        let is_plain = !path.as_str().contains("..") && path.extension() == Some("rs");
        if is_plain && self.tree.covers(path) {
            let files = &self.tree.rust_files;
            let path = files
                .get(path.as_str())
                .or_else(|| files.get(paths::normalize(path).as_str()))?;
            return Some(Input {
                path: path.into(),
                is_folder: false,
            });
        }
        // These change with every commit and every build.
        let is_transient = |part: &str| matches!(part, ".git" | "buck-out");
        let mut names = path.iter().rev().take_while(|part| *part != "..");
        let is_transient = names.any(is_transient) && !self.tree.covers(path);
        (!is_transient).then(|| self.observer.kind(path).map(Input::from))?
    }

    /// A mere mention of `target` or `node_modules` must not tie the generated rules to all that
    /// comes and goes there. If a step does read it, the build says so.
    fn guessed(&self, path: &Utf8Path) -> Option<Input> {
        let names = path.iter().rev().take_while(|part| *part != "..");
        if names.take(3).any(|part| part == "target") && !self.tree.covers(path) {
            return None;
        }
        self.existing(path)
            .filter(|input| !input.is_folder || !self.unwatched.has(&input.path))
    }

    fn scan(&self, path: &Utf8Path) -> std::borrow::Cow<'_, Scan> {
        match self.scans.get(path.as_str()) {
            Some(scan) => std::borrow::Cow::Borrowed(scan),
            None => std::borrow::Cow::Owned(self.observer.scan(path)),
        }
    }
}

/// Drops a leading `$CARGO_MANIFEST_DIR/` or `{}/`, or the `/` that follows one.
fn after_variable(text: &str) -> &str {
    match text.split_once('/') {
        Some((first, rest)) if first.is_empty() || first.starts_with(['$', '{']) => {
            rest.trim_start_matches('/')
        }
        _ => text,
    }
}
