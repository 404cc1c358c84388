//! What build scripts have left for the units that follow, stored so that it holds in any checkout.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::facts::directives::{self, search_folder, Directives, Library};
use crate::facts::spec::Spec;
use crate::unit::Unit;
use crate::{files, json};

pub struct Outcome {
    pub directives: Directives,
    pub out_dir: PathBuf,
    /// Files and folders whose change alters the stored outcome, and so reaches all that follows.
    pub covered: Vec<PathBuf>,
}

impl Outcome {
    pub fn read(path: &str) -> Result<Outcome> {
        let stored = Spec::read(path)?;
        let printed = Vec::from_iter(stored.all("printed")).join("\n");
        let restored = |text: &str| PathBuf::from(files::with_root(text));
        Ok(Outcome {
            directives: Directives::parse(files::with_root(&printed).as_bytes())?,
            out_dir: restored(stored.text("out-dir")?),
            covered: stored.all("covers").map(restored).collect(),
        })
    }

    /// `state` is a digest of all that is covered.
    pub fn write(&self, path: &str, printed: &[u8], state: &str) -> Result<()> {
        let mut stored = Spec::default();
        for line in directives::lines(printed) {
            stored.add("printed", files::without_root(line));
        }
        stored.add("out-dir", files::without_root(&files::text(&self.out_dir)));
        for path in &self.covered {
            stored.add("covers", files::without_root(&files::text(path)));
        }
        stored.add("state", state);
        files::write(path, stored.to_string())
    }

    /// Where the script may have left files for the program to find beside itself.
    pub fn profile_folder(&self) -> &Path {
        self.out_dir.ancestors().nth(3).unwrap_or(&self.out_dir)
    }

    /// A response file for the linker of a hand-written target, which the runner does not start.
    pub fn link_args(&self, triple: &str) -> String {
        let is_msvc = triple.ends_with("-msvc");
        let mut arguments = Vec::new();
        for value in &self.directives.search {
            let folder = Path::new(search_folder(value));
            let folder = files::text(folder.strip_prefix(files::root()).unwrap_or(folder));
            arguments.push(match (is_msvc, value.starts_with("framework=")) {
                (true, _) => format!("/LIBPATH:{folder}"),
                (false, true) => format!("-F{folder}"),
                (false, false) => format!("-L{folder}"),
            });
        }
        for library in self
            .directives
            .libraries
            .iter()
            .map(|it| Library::parse(it))
        {
            let (name, verbatim) = (library.name, library.has("+verbatim"));
            match library.kind {
                // rustc puts a static library into the crate's own archive.
                "static" if !library.has("-bundle") => {}
                "framework" => arguments.extend(["-framework".to_owned(), name.to_owned()]),
                _ if is_msvc => {
                    arguments.push(format!("{name}{}", if verbatim { "" } else { ".lib" }))
                }
                _ => arguments.push(format!("-l{}{name}", if verbatim { ":" } else { "" })),
            }
        }
        arguments.iter().map(|it| json::quote(it) + "\n").collect()
    }
}

/// The outcomes that a unit depends on.
pub struct Scripts {
    /// Of its own package and of the libraries below it, in Cargo's order.
    pub linked: Vec<Outcome>,
    /// Of what runs on the host for it: its macros, or a script's own program.
    pub hosted: Vec<Outcome>,
    has_own: bool,
}

impl Scripts {
    pub fn of(unit: &Unit) -> Result<Scripts> {
        // A program gets its package's script by itself, and again through its library.
        let read = |key: &str| {
            let mut seen = BTreeSet::new();
            let paths = unit.spec.all(key).filter(|it| seen.insert(*it));
            paths.map(Outcome::read).collect::<Result<_>>()
        };
        Ok(Scripts {
            linked: read("linked-script")?,
            hosted: read("hosted-script")?,
            has_own: unit.spec.has("script"),
        })
    }

    pub fn own(&self) -> Option<&Outcome> {
        self.linked.first().filter(|_| self.has_own)
    }

    /// Values for `-L`. Those in a script's own OUT_DIR come before the others.
    pub fn search(&self) -> Vec<&str> {
        let mut values = Vec::new();
        for outcome in &self.linked {
            let is_other = |it: &str| !Path::new(search_folder(it)).starts_with(&outcome.out_dir);
            values.extend(
                outcome
                    .directives
                    .search
                    .iter()
                    .map(|it| (is_other(it), it.as_str())),
            );
        }
        values.sort_by_key(|it| it.0);
        values.into_iter().map(|it| it.1).collect()
    }
}

/// The folders in which these scripts may have built shared libraries.
pub fn built_folders(outcomes: &[Outcome]) -> Vec<PathBuf> {
    let values = outcomes.iter().flat_map(|it| &it.directives.search);
    let folders = values.map(|it| PathBuf::from(search_folder(it)));
    folders.filter(|it| files::is_built(it)).collect()
}
