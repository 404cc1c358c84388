//! What a set of folders follows from, and whether that has changed since they were made.

use std::time::{SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result, ensure};
use buckal_prelude::facts::file_identity::{last_change, write_content};
use buckal_workspace::{files, git};
use camino::{Utf8Path, Utf8PathBuf};
use rayon::prelude::*;

use crate::portable::item;
use crate::store::Digest;

/// The first version's entries may have had any text rewritten, so none of them is looked at.
const VERSION: &str = "folders-v2";

/// In one checkout. Paths are relative to the project's root.
pub(crate) struct Key {
    pub(crate) digest: Digest,
    /// The files and folders that it names, whether they exist or not.
    pub(super) named: Vec<Utf8PathBuf>,
    /// What those hold.
    pub(super) found: Vec<Utf8PathBuf>,
}

impl Key {
    pub(super) fn new(
        root: &Utf8Path,
        named: Vec<Utf8PathBuf>,
        mut parts: Vec<String>,
    ) -> Result<Key> {
        let libc = if cfg!(target_env = "musl") {
            "musl"
        } else {
            ""
        };
        let platform = [VERSION, std::env::consts::OS, std::env::consts::ARCH, libc];
        parts.extend(platform.map(String::from));
        let mut found = Vec::new();
        for path in named.iter().filter(|path| root.join(path).exists()) {
            found.extend(item::list(root, path)?);
        }
        for name in &found {
            let path = root.join(name);
            let is_linked_folder = path.is_symlink() && path.is_dir();
            ensure!(
                !is_linked_folder,
                "its key has `{path}`, a symlink to a folder"
            );
            if path.is_file() {
                parts.extend([name.to_string(), files::digest(path)?.to_string()]);
            }
        }
        let digest = Digest::of_parts(parts);
        Ok(Key {
            digest,
            named,
            found,
        })
    }

    /// A tool may rewrite only the outputs that an edit reaches, so files are held against the time
    /// of the `last` output. The output of a deleted file stays behind, and is among the `first`.
    pub(super) fn check_older(
        &self,
        root: &Utf8Path,
        first: SystemTime,
        last: SystemTime,
    ) -> Result<()> {
        let (folders, files): (Vec<_>, Vec<_>) =
            self.found.iter().partition(|it| root.join(it).is_dir());
        let changed =
            changed_after(root, files, last).or_else(|| changed_after(root, folders, first));
        match changed
            .cloned()
            .or_else(|| deleted_after(root, &self.named, first))
        {
            None => Ok(()),
            Some(path) => {
                anyhow::bail!("it is older than the files of its key: `{path}` has changed")
            }
        }
    }
}

/// All that a script of the project could read: every file that Git does not ignore.
pub(super) struct Sources {
    pub(super) digest: Digest,
    files: Vec<Utf8PathBuf>,
}

impl Sources {
    /// Leaves out the folders that are `made` from them.
    pub(super) fn read(root: &Utf8Path, made: &[Utf8PathBuf]) -> Result<Sources> {
        let mut files = listed_by_git(root, "".into()).context(
            "a script has written into it, and only Git can tell which files are its sources",
        )?;
        files.retain(|file| !made.iter().any(|folder| file.starts_with(folder)));
        files.retain(|file| root.join(file).symlink_metadata().is_ok());
        files.sort();
        files.dedup();
        let digests = files.par_iter().map(|file| {
            let mut hasher = blake3::Hasher::new();
            hasher.update(file.as_str().as_bytes()).update(b"\0");
            let hashed = write_content(root.join(file).as_ref(), &mut hasher);
            hashed.with_context(|| format!("cannot read `{file}`"))?;
            Ok(Digest::from(hasher.finalize()))
        });
        let digest = Digest::of_parts(digests.collect::<Result<Vec<_>>>()?);
        Ok(Sources { digest, files })
    }

    /// The key's own files do not count: a manager may write its lockfile last.
    pub(super) fn check_older(&self, root: &Utf8Path, key: &Key, time: SystemTime) -> Result<()> {
        let others = self.files.iter().filter(|it| !key.found.contains(it));
        let changed = changed_after(root, others, time).cloned();
        match changed.or_else(|| deleted_after(root, &[".".into()], time)) {
            None => Ok(()),
            Some(path) => anyhow::bail!("`{path}` has changed since a script wrote into it"),
        }
    }
}

/// Goes into submodules too.
fn listed_by_git(root: &Utf8Path, folder: &Utf8Path) -> Result<Vec<Utf8PathBuf>> {
    let list = [
        "ls-files",
        "-z",
        "--cached",
        "--others",
        "--exclude-standard",
    ];
    let mut files = Vec::new();
    for name in git::entries(git::at(root.join(folder)).args(list))? {
        let path = folder.join(name);
        let full = root.join(&path);
        if full.is_symlink() || !full.is_dir() {
            files.push(path);
        } else if full.join(".git").exists() && !git::is_linked_worktree(&full) {
            files.extend(listed_by_git(root, &path)?);
        }
    }
    Ok(files)
}

fn changed_after<'a>(
    root: &Utf8Path,
    paths: impl IntoIterator<Item = &'a Utf8PathBuf>,
    time: SystemTime,
) -> Option<&'a Utf8PathBuf> {
    let is_newer =
        |path: &&Utf8PathBuf| last_change(root.join(path).as_ref()).is_none_or(|it| it > time);
    paths.into_iter().find(is_newer)
}

/// A deleted file has no time of its own. Git knows what the commit of that time held, and the
/// folder of a file that is gone has changed when it went.
fn deleted_after(root: &Utf8Path, named: &[Utf8PathBuf], time: SystemTime) -> Option<Utf8PathBuf> {
    // Git's log has whole seconds.
    let second = time
        .duration_since(UNIX_EPOCH)
        .ok()?
        .as_secs()
        .checked_sub(1)?;
    let commits = [format!("HEAD@{{{second}}}"), "HEAD".to_owned()];
    let deleted = commits
        .iter()
        .filter(|_| !named.is_empty())
        .flat_map(|commit| {
            let mut command = git::at(root);
            command.args([
                "--literal-pathspecs",
                "diff-index",
                "-z",
                "--name-only",
                "--relative",
            ]);
            command.args(["--diff-filter=D", commit, "--"]).args(named);
            git::entries(&mut command).unwrap_or_default()
        });
    deleted.map(Utf8PathBuf::from).find(|path| {
        let mut above = path.ancestors().skip(1);
        let changed = above.find_map(|it| files::modified(&root.join(it)).ok());
        changed.is_none_or(|it| it > time)
    })
}
