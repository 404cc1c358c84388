//! The one record of what a step read.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// How much a step learned about a path. Each level includes the one before.
#[derive(Clone, Copy, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub enum Access {
    /// It looked, and nothing was there.
    Missing,
    /// Its kind, its size and where it links to.
    Probed,
    /// The names in a folder.
    Listed,
    /// The content of a file, a program or a library.
    Read,
    /// Anything below it. Only a guess says so.
    Tree,
}

/// It names what counts, and its user takes the digests. Paths are absolute.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Record {
    /// Without what the step itself had written before it looked.
    pub paths: BTreeMap<PathBuf, Access>,
    /// Names that were searched on `PATH`. What counts is the program that is found, if any.
    pub programs: BTreeSet<String>,
    /// What a script, a macro or `env!` asked for, set or not.
    pub variables: BTreeSet<String>,
    /// What the programs that the step started asked for.
    pub tool_variables: BTreeSet<String>,
    /// All that each program asked for, incidental or not. A process that only forked has no path.
    pub asked: BTreeMap<PathBuf, BTreeSet<String>>,
    /// Any variable that starts with one of these may have been read, unless it is incidental.
    pub variable_prefixes: BTreeSet<String>,
    /// What the step left changed or removed, its own outputs included.
    pub written: BTreeSet<PathBuf>,
    /// What only Git has read or listed. It looks through a whole checkout to tell whether that is clean.
    pub read_by_git: BTreeSet<PathBuf>,
    pub reads_processor: bool,
    /// Whether it may know more of a Git repository than the commit and its tags: the branch, say.
    pub reads_beyond_commit: bool,
    pub used_network: bool,
    /// Why the record may lack something, as in `a process outlived it`.
    pub escaped: Option<String>,
}

impl Record {
    pub fn note(&mut self, path: PathBuf, access: Access) {
        let known = self.paths.entry(path).or_insert(access);
        *known = access.max(*known);
    }

    pub fn escape(&mut self, reason: impl Into<String>) {
        self.escaped.get_or_insert_with(|| reason.into());
    }

    /// Leaves out a folder for which something else vouches, such as the sysroot.
    pub fn forget_below(&mut self, folder: &Path) {
        self.paths.retain(|path, _| !path.starts_with(folder));
    }
}

/// What a watch need not record. A compiler names thousands of its own files.
#[derive(Clone, Default)]
pub struct Spared {
    pub folders: Vec<PathBuf>,
    /// Asking where a link leads, of a step that opens each file by the name that it was given.
    pub links: bool,
}

/// Whether a variable only says where and how a build is shown and run, and differs from one shell
/// or person to the next. It still counts when a script or a macro asks for it by name.
pub fn is_incidental(name: &str) -> bool {
    const NAMES: &str = "_ DISPLAY EDITOR HOME HOSTNAME LANG LANGUAGE LOGNAME LS_COLORS MAIL \
        OLDPWD PAGER PWD SHELL SHLVL USER VISUAL WAYLAND_DISPLAY WINDOWID";
    const PREFIXES: &str = "BUCKAL_ DBUS_ LC_ SSH_ TERM_ TMUX VSCODE_ XDG_";
    is_plumbing(name) || is_among(name, NAMES, PREFIXES)
}

/// Whether a variable never counts: it belongs to the jobserver, the terminal or the watcher, or
/// only finds things, which are recorded themselves.
pub(super) fn is_plumbing(name: &str) -> bool {
    const NAMES: &str = "CARGO_MAKEFLAGS COLORTERM COLUMNS GCC_COLORS LD_LIBRARY_PATH LD_PRELOAD \
        LINES MAKEFLAGS MFLAGS NO_COLOR PATH RUST_BACKTRACE RUST_LIB_BACKTRACE RUST_MIN_STACK \
        RUST_RECURSION_COUNT TEMP TERM TMP TMPDIR";
    is_among(name, NAMES, "BUCKAL_WATCH CARGO_TERM_ CLICOLOR")
}

pub(super) fn is_among(name: &str, names: &str, prefixes: &str) -> bool {
    let mut prefixes = prefixes.split_whitespace();
    names.split_whitespace().any(|it| it == name) || prefixes.any(|it| name.starts_with(it))
}
