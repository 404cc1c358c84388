//! Finding a project's parts by their lockfiles.

use buckal_workspace::git;
use camino::{Utf8Path, Utf8PathBuf};

/// Dependencies and build outputs, whose lockfiles are not the project's.
const PASSED_OVER: [&str; 9] = [
    "bower_components",
    "buck-out",
    "build",
    "dist",
    "node_modules",
    "out",
    "target",
    "third-party",
    "vendor",
];

/// The folders of a project that may hold its own lockfiles, each before those inside it.
pub(crate) fn own_folders(root: &Utf8Path) -> Vec<Utf8PathBuf> {
    let walk = walkdir::WalkDir::new(root).sort_by_file_name().into_iter();
    let folders = walk.filter_entry(|item| {
        let path = Utf8Path::from_path(item.path());
        item.depth() == 0 || (item.file_type().is_dir() && path.is_some_and(is_own))
    });
    let paths = folders.flatten().map(walkdir::DirEntry::into_path);
    paths.flat_map(Utf8PathBuf::try_from).collect()
}

fn is_own(folder: &Utf8Path) -> bool {
    let name = folder.file_name().unwrap_or_default();
    let signs = ["CACHEDIR.TAG", "pyvenv.cfg", ".cargo-checksum.json"];
    !name.starts_with('.')
        && !PASSED_OVER.contains(&name)
        && !signs.iter().any(|sign| folder.join(sign).exists())
        && !git::is_linked_worktree(folder)
}
