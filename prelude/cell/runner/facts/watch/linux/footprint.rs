//! The paths that a step has touched so far, each with what was there when it first looked.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};

use super::super::super::tools::is_program;
use super::super::record::{Access, Record};

/// What describes the machine or the person, and shapes no output. The libraries that the loader
/// finds are recorded themselves.
const UNRECORDED: [&str; 17] = [
    "/dev/",
    "/proc/",
    "/sys/",
    "/etc/group",
    "/etc/ld.so.",
    "/etc/locale.",
    "/etc/localtime",
    "/etc/malloc.conf",
    "/etc/nsswitch.conf",
    "/etc/passwd",
    "/etc/terminfo",
    "/lib/terminfo",
    "/run/systemd/",
    "/usr/lib/locale",
    "/usr/share/locale",
    "/usr/share/terminfo",
    "/usr/share/zoneinfo",
];

#[derive(Clone, Default)]
pub struct Footprint {
    /// Each path as it was spelled, which spares most calls any further work.
    spelled: HashSet<(OsString, Access, bool)>,
    seen: HashMap<PathBuf, Access>,
    /// Whether the present call is Git's.
    pub is_git: bool,
    read_by_git: BTreeSet<PathBuf>,
    /// Whether each was there before.
    written: HashMap<PathBuf, bool>,
    /// Those whose content is all the step's own.
    own: HashSet<PathBuf>,
    reads_processor: bool,
    /// Each ends with a slash.
    spared: Vec<Vec<u8>>,
}

impl Footprint {
    pub fn spare(&mut self, folders: &[PathBuf]) {
        let spelled = folders
            .iter()
            .map(|it| it.join("").as_os_str().as_bytes().to_vec());
        self.spared.extend(spelled);
    }

    /// The runner is not optimized, so this compares plain bytes. `realpath` also asks about each folder above.
    fn is_spared(&self, path: &Path, access: Access) -> bool {
        let bytes = path.as_os_str().as_bytes();
        let is_plain = || std::str::from_utf8(bytes).is_ok_and(|it| !it.contains(".."));
        self.spared
            .iter()
            .any(|folder| match bytes.len() < folder.len() {
                true => {
                    access == Access::Probed
                        && folder.starts_with(bytes)
                        && folder[bytes.len()] == b'/'
                }
                false => bytes.starts_with(folder) && is_plain(),
            })
    }

    pub fn look(&mut self, path: &Path, access: Access) {
        let by_git = self.is_git;
        if self.is_spared(path, access) || !self.spelled.insert((path.into(), access, by_git)) {
            return;
        }
        self.reads_processor |= path.as_os_str() == "/proc/cpuinfo";
        let Some(path) = self.settle(path) else {
            return;
        };
        let is_own = self.is_own(&path);
        let is_made = |it: &&Path| self.own.contains(*it) || is_own && self.is_own(it);
        if let Some(link) = path.ancestors().filter(is_made).find(|it| it.is_symlink()) {
            return self.look_through(link, &path, access);
        }
        if is_own {
            return;
        }
        let access = match path.symlink_metadata() {
            Err(_) => Access::Missing,
            Ok(found) if access == Access::Read && !found.is_file() && !path.is_file() => {
                Access::Probed
            }
            Ok(_) => access,
        };
        if access > Access::Probed && !by_git {
            self.read_by_git.remove(&path);
        } else if access > Access::Probed && self.seen.get(&path) <= Some(&Access::Probed) {
            self.read_by_git.insert(path.clone());
        }
        let known = self.seen.entry(path).or_insert(access);
        // What has appeared since is not what the step first acted on.
        if *known != Access::Missing {
            *known = access.max(*known);
        }
    }

    /// A link that the step has made may lead to a file that it has not.
    fn look_through(&mut self, link: &Path, path: &Path, access: Access) {
        match (
            link.canonicalize(),
            path.strip_prefix(link),
            link.read_link(),
        ) {
            (Ok(real), Ok(rest), _) => self.look(&real.join(rest), access),
            (_, _, Ok(dangling)) => self.look(&link.with_file_name("").join(dangling), access),
            _ => {}
        }
    }

    /// The call fails if something is there.
    pub fn create(&mut self, path: &Path) {
        if self.is_spared(path, Access::Read) {
            return;
        }
        match path.symlink_metadata() {
            Ok(_) => self.look(path, Access::Probed),
            Err(_) => self.replace(path),
        }
    }

    pub fn replace(&mut self, path: &Path) {
        if let Some(path) = self.write(path) {
            self.own.insert(path);
        }
    }

    /// What is there stays, in part.
    pub fn alter(&mut self, path: &Path) {
        if self.is_spared(path, Access::Read) {
            return;
        }
        if path.exists() {
            self.look(path, Access::Read);
            self.write(path);
        } else {
            self.replace(path);
        }
    }

    fn write(&mut self, path: &Path) -> Option<PathBuf> {
        if self.is_spared(path, Access::Read) {
            return None;
        }
        let path = self.settle(path)?;
        // The call then fails, which tells the step that the folder is missing.
        if let Some(folder) = path.parent().filter(|it| !it.exists()) {
            self.look(folder, Access::Missing);
        }
        let existed = || path.symlink_metadata().is_ok();
        self.written.entry(path.clone()).or_insert_with(existed);
        Some(path)
    }

    fn is_own(&self, path: &Path) -> bool {
        // A failed `rmdir` does not make what the folder holds the step's own.
        let is_new = |folder: &Path| self.written.get(folder) == Some(&false);
        self.own.contains(path) || path.ancestors().any(is_new)
    }

    /// The path without `..`, or `None` for one that is not recorded.
    fn settle(&mut self, path: &Path) -> Option<PathBuf> {
        let mut settled = PathBuf::new();
        for part in path.components() {
            if part != Component::ParentDir {
                settled.push(part);
                continue;
            }
            match settled.symlink_metadata() {
                Ok(found) if found.is_symlink() => {
                    self.look(&settled, Access::Probed);
                    settled = settled.canonicalize().ok()?;
                }
                Ok(_) => {}
                Err(_) => break,
            }
            settled.pop();
        }
        let bytes = settled.as_os_str().as_bytes();
        let is_below = |start: &&str| bytes.starts_with(start.as_bytes());
        let is_recorded = bytes.starts_with(b"/dev/shm/") || !UNRECORDED.iter().any(is_below);
        is_recorded.then_some(settled)
    }

    /// `search` has the folders of the step's `PATH`.
    pub fn fill(self, record: &mut Record, search: &[PathBuf]) {
        record.reads_processor |= self.reads_processor;
        // `realpath` looks at each folder on its way, which says no more than the file does.
        let found = self.seen.iter().filter(|it| *it.1 != Access::Missing);
        let found = found.map(|it| it.0).chain(self.written.keys());
        let on_the_way: HashSet<_> = found.flat_map(|it| it.ancestors().skip(1)).collect();
        for (path, access) in &self.seen {
            let is_idle = match access {
                Access::Missing => self.is_own(path),
                Access::Probed => on_the_way.contains(path.as_path()) && !path.is_symlink(),
                _ => false,
            };
            if !is_idle {
                record.paths.insert(path.clone(), *access);
            }
        }
        record.read_by_git = self.read_by_git;
        let written = self.written.into_iter();
        let lasting = written.filter(|(path, existed)| *existed || path.symlink_metadata().is_ok());
        record.written.extend(lasting.map(|(path, _)| path));
        fold_searches(record, search);
    }
}

/// A search of `PATH` is one fact, whatever the folders are on this machine.
fn fold_searches(record: &mut Record, search: &[PathBuf]) {
    let Some(first) = search.first() else {
        return;
    };
    let in_first = record.paths.keys().filter(|it| it.parent() == Some(first));
    let names: BTreeSet<_> = in_first.filter_map(|it| it.file_name()?.to_str()).collect();
    let names: Vec<String> = names.into_iter().map(str::to_owned).collect();
    for name in names {
        let tried: Vec<_> = search.iter().map(|folder| folder.join(&name)).collect();
        let is_missing = |path: &&PathBuf| record.paths.get(*path) == Some(&Access::Missing);
        let misses = tried.iter().take_while(is_missing).count();
        let is_hit = |path: &PathBuf| record.paths.contains_key(path) && is_program(path);
        if tried.get(misses).map_or(true, is_hit) {
            // A hit in the first folder may as well have been asked for by its full path.
            for path in tried.iter().take(misses + 1).filter(|_| misses > 0) {
                record.paths.remove(path);
            }
            record.programs.insert(name);
        }
    }
}
