//! What a script's run depends on beside its action's key, in a form that holds on any machine.

use std::collections::BTreeSet;
use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::error::{self, Result};
use crate::facts::spec::Spec;
use crate::facts::tools::{self, Survey};
use crate::facts::watch::{self, Access};
use crate::{digests, files, lasting, reading};

const HOME_MARK: &str = "${HOME}";

/// Each is a kind, and for some kinds a space and a name.
#[derive(Default)]
pub struct Conditions(BTreeSet<String>);

/// Writes nothing if the recorded conditions hold here, and else their present state.
pub fn review(conditions: &str, verdict: &str) -> Result<u8> {
    let recorded = files::read(conditions)?;
    let parsed = Spec::parse(&recorded);
    let subjects = parsed.all("condition").filter_map(|it| it.split_once(' '));
    let present = Conditions(subjects.map(|it| it.1.to_owned()).collect()).measured();
    files::write(verdict, if present == recorded { "" } else { &present }).map(|()| 0)
}

impl Conditions {
    /// `kind` is `variable`, `variables` with a prefix, or `program`.
    pub fn add_named(&mut self, kind: &str, name: &str) {
        self.0.insert(format!("{kind} {name}"));
    }

    /// `kind` is `checkout`, `native-tools`, `pkg-config` or `processor`.
    pub fn add(&mut self, kind: &str) {
        self.0.insert(kind.to_owned());
    }

    pub fn add_path(&mut self, path: &Path, access: Access) {
        let kind = match access {
            Access::Missing | Access::Probed => "entry",
            Access::Listed => "names",
            Access::Read | Access::Tree => "content",
        };
        // Many tools look for their settings in each folder above the checkout.
        let mut above = files::root()
            .ancestors()
            .skip(1)
            .filter_map(|it| path.strip_prefix(it).ok());
        let searched = above
            .next()
            .filter(|it| it.iter().count() == 1 || it.starts_with(".cargo"));
        let in_home = files::home()
            .and_then(|home| Some(Path::new(HOME_MARK).join(path.strip_prefix(home).ok()?)));
        match (searched, in_home) {
            _ if path.starts_with(files::root()) => {
                self.add_named(kind, &files::without_root(&files::text(path)))
            }
            (Some(name), _) if access == Access::Missing => {
                self.add_named("above", &files::text(name))
            }
            (_, Some(marked)) => self.add_named(kind, &files::text(&marked)),
            _ => self.add_named(kind, &files::text(path)),
        }
    }

    pub fn measured(&self) -> String {
        let mut measured = Spec::default();
        for subject in &self.0 {
            let (kind, name) = subject.split_once(' ').unwrap_or((subject, ""));
            measured.add("condition", format!("{} {subject}", state(kind, name)));
        }
        measured.to_string()
    }
}

fn state(kind: &str, name: &str) -> String {
    let path = || match name.strip_prefix(HOME_MARK) {
        Some(rest) => PathBuf::from(files::text(&files::home().unwrap_or_default()) + rest),
        None => files::with_root(name).into(),
    };
    match kind {
        "variable" => {
            reading::note_variable(name);
            digests::variable(name)
        }
        "variables" => {
            let mut all = tools::inherited_variables();
            all.retain(|it, _| {
                it.starts_with(name) && !watch::is_incidental(it) && !it.starts_with("BUCK")
            });
            digests::of(format!("{all:?}"))
        }
        "program" => tools::find_program(name).map_or("absent".into(), |it| digests::path(&it)),
        "content" => digests::path(&path()),
        "entry" => entry(&path()),
        "names" => {
            let children = files::list(&path()).unwrap_or_default();
            digests::of(format!(
                "{:?}",
                BTreeSet::from_iter(children.iter().map(|it| it.file_name()))
            ))
        }
        "above" => {
            let folders = files::root()
                .ancestors()
                .skip(1)
                .map(PathBuf::from)
                .chain(files::home());
            let found =
                BTreeSet::from_iter(folders.map(|it| it.join(name)).filter(|it| it.exists()));
            let state = |it: &PathBuf| {
                if it.is_dir() {
                    entry(it)
                } else {
                    digests::path(it)
                }
            };
            digests::of(found.iter().map(state).collect::<String>())
        }
        "native-tools" => lasting::once_per_build(kind, || Ok(native_tools())).unwrap_or_default(),
        "pkg-config" => packages(),
        "processor" => digests::of(tools::processor()),
        _ => digests::of(files::text(files::root())),
    }
}

/// What shows of a path without its being opened.
fn entry(path: &Path) -> String {
    match path.metadata() {
        Ok(found) if found.is_dir() => "folder".to_owned(),
        Ok(found) => digests::of(format!("{} {:?}", found.len(), path.read_link().ok())),
        Err(_) => "absent".to_owned(),
    }
}

fn native_tools() -> String {
    let variables = tools::inherited_variables();
    let mut survey = Survey::of_native_tools(&variables);
    if tools::tunes_native_code(&variables) {
        survey.add("the processor", tools::processor());
    }
    digests::survey(survey)
}

/// What pkg-config would find. A script that found nothing may have built its own copy.
fn packages() -> String {
    let mut asked = Command::new(env::var_os("PKG_CONFIG").unwrap_or("pkg-config".into()));
    let usual = error::stdout(asked.args(["--variable", "pc_path", "pkg-config"]));
    let chosen = ["PKG_CONFIG_PATH", "PKG_CONFIG_LIBDIR"].into_iter();
    let lists: Vec<String> = chosen.flat_map(env::var).chain(usual).collect();
    let folders = lists.iter().flat_map(|list| env::split_paths(list.trim()));
    digests::of(folders.map(|it| digests::path(&it)).collect::<String>())
}
