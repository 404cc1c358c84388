//! The key and the paths of a `[[cache.artifacts]]` entry.

use anyhow::{Context, Result, ensure};
use buckal_workspace::settings::Artifact;
use camino::{Utf8Path, Utf8PathBuf};

use crate::portable::item;
use crate::process;

/// The key's files, and its other parts.
pub(super) fn key_parts(
    artifact: &Artifact,
    root: &Utf8Path,
) -> Result<(Vec<Utf8PathBuf>, Vec<String>)> {
    let mut key_files = Vec::new();
    for path in &artifact.key_files {
        ensure!(
            root.join(&**path).exists(),
            "its key file `{}` is missing",
            &**path
        );
        key_files.extend(item::list(root, path)?);
    }
    for path in &key_files {
        let path = root.join(path);
        let is_linked_folder = path.is_symlink() && path.is_dir();
        ensure!(
            !is_linked_folder,
            "its key has `{path}`, a symlink to a folder"
        );
    }
    key_files.retain(|path| root.join(path).is_file());

    let mut parts = vec!["artifact".to_owned(), artifact.name.clone()];
    parts.extend(artifact.paths.iter().map(|path| path.to_string()));
    for command in &artifact.key_commands {
        // Some tools print their version on stderr.
        let printed = process::all_output(process::shell(command).current_dir(root));
        let printed = printed.with_context(|| format!("its key command `{command}` failed"))?;
        parts.extend([command.clone(), printed]);
    }
    Ok((key_files, parts))
}

/// Its paths, without those that another one holds.
pub(super) fn outermost_paths(artifact: &Artifact) -> Vec<Utf8PathBuf> {
    let mut paths: Vec<_> = artifact.paths.iter().map(|it| it.to_path_buf()).collect();
    paths.sort();
    paths.dedup_by(|later, earlier| later.starts_with(earlier));
    paths
}
