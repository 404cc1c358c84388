//! Paths, and file operations whose errors name the path.

use std::path::{Component, Path, PathBuf};
use std::{fs, io};

use crate::error::Result;

/// The absolute path of the project.
pub fn root() -> &'static Path {
    static ROOT: std::sync::OnceLock<PathBuf> = std::sync::OnceLock::new();
    ROOT.get_or_init(|| std::env::current_dir().unwrap_or_default())
}

pub fn absolute(path: impl AsRef<Path>) -> PathBuf {
    normalize(&root().join(path))
}

/// Stands for the project's path in stored text, which may be read in another checkout.
const ROOT_MARK: &str = "${BUCKAL_PROJECT_ROOT}";

pub fn with_root(stored: &str) -> String {
    stored.replace(ROOT_MARK, &text(root()))
}

pub fn without_root(present: &str) -> String {
    present.replace(&text(root()), ROOT_MARK)
}

/// Whether an absolute path is among Buck2's outputs.
pub fn is_built(path: &Path) -> bool {
    path.starts_with(root().join("buck-out"))
}

/// Resolves `.` and `..` without looking at the disk.
pub fn normalize(path: &Path) -> PathBuf {
    let mut normal = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if normal.file_name().is_some() => {
                normal.pop();
            }
            other => normal.push(other),
        }
    }
    normal
}

pub fn text(path: &Path) -> String {
    path.to_string_lossy().into_owned()
}

pub fn read(path: impl AsRef<Path>) -> Result<String> {
    let bytes = named("read", path.as_ref(), fs::read(&path))?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

pub fn write(path: impl AsRef<Path>, content: impl AsRef<[u8]>) -> Result<()> {
    named("write", path.as_ref(), fs::write(&path, content))
}

pub fn create_folder(path: impl AsRef<Path>) -> Result<()> {
    named("create", path.as_ref(), fs::create_dir_all(&path))
}

pub fn remove_folder(path: &Path) -> Result<()> {
    match fs::remove_dir_all(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        outcome => named("remove", path, outcome),
    }
}

pub fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = fs::read_dir(folder).and_then(|entries| {
        let paths = entries.map(|entry| entry.map(|entry| entry.path()));
        paths.collect::<io::Result<Vec<_>>>()
    });
    named("list", folder, entries)
}

/// The files at or below a path, in order. A link below it is listed and not followed.
pub fn below(path: &Path) -> Vec<PathBuf> {
    let Ok(mut children) = list(path) else {
        return Vec::from_iter(path.exists().then(|| path.to_owned()));
    };
    children.sort();
    let found = children.into_iter().flat_map(|it| match it.is_symlink() {
        true => vec![it],
        false => below(&it),
    });
    found.collect()
}

/// Makes `link` another name of `original`, or a copy where that is not possible.
pub fn duplicate(original: &Path, link: &Path) -> Result<()> {
    let copy = |_| fs::copy(original, link).map(drop);
    named("create", link, fs::hard_link(original, link).or_else(copy))
}

/// Links two project-relative paths, so that the link holds wherever the project is.
pub fn link_relative(original: &Path, link: &Path) -> Result<()> {
    let (original, link) = (normalize(original), normalize(link));
    let pairs = original.components().zip(link.components());
    let shared = pairs.take_while(|(left, right)| left == right).count();
    let ups = link
        .components()
        .skip(shared + 1)
        .map(|_| Component::ParentDir);
    let target: PathBuf = ups.chain(original.components().skip(shared)).collect();
    #[cfg(unix)]
    let outcome = std::os::unix::fs::symlink(target, &link);
    #[cfg(windows)]
    let outcome = match original.is_dir() {
        true => std::os::windows::fs::symlink_dir(target, &link),
        false => std::os::windows::fs::symlink_file(target, &link),
    };
    named("link", &link, outcome)
}

/// A folder of this action's own, for files that nothing reads later.
pub fn scratch() -> Result<PathBuf> {
    let folder = match std::env::var_os("BUCK_SCRATCH_PATH") {
        Some(folder) => absolute(folder),
        None => std::env::temp_dir().join(format!("buckal-{}", std::process::id())),
    };
    create_folder(&folder)?;
    Ok(folder)
}

fn named<T>(verb: &str, path: &Path, outcome: io::Result<T>) -> Result<T> {
    outcome.map_err(|error| format!("cannot {verb} `{}`: {error}", path.display()))
}
