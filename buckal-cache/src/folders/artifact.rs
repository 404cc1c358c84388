//! The key and the paths of a `[[cache.artifacts]]` entry.

use anyhow::{Context, Result, ensure};
use buckal_workspace::settings::Artifact;
use camino::{Utf8Path, Utf8PathBuf};

use super::key::Key;
use crate::{process, shell};

pub(super) fn key(artifact: &Artifact, root: &Utf8Path) -> Result<Key> {
    let named: Vec<_> = artifact
        .key_files
        .iter()
        .map(|it| it.to_path_buf())
        .collect();
    for path in &named {
        ensure!(root.join(path).exists(), "its key file `{path}` is missing");
    }
    let mut parts = vec!["artifact".to_owned(), artifact.name.clone()];
    parts.extend(artifact.paths.iter().map(|path| path.to_string()));
    for command in &artifact.key_commands {
        // Some tools print their version on stderr.
        let printed = process::all_output(shell::command(command).current_dir(root));
        let printed = printed.with_context(|| format!("its key command `{command}` failed"))?;
        parts.extend([command.clone(), printed]);
    }
    Key::new(root, named, parts)
}

/// Its paths, without those that another one holds.
pub(super) fn outermost_paths(artifact: &Artifact) -> Vec<Utf8PathBuf> {
    let mut paths: Vec<_> = artifact.paths.iter().map(|it| it.to_path_buf()).collect();
    paths.sort();
    paths.dedup_by(|later, earlier| later.starts_with(earlier));
    paths
}
