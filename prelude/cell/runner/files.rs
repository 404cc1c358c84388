//! Paths, and file operations whose errors name the path.

use std::path::{Component, Path, PathBuf};
use std::{fs, io};

use crate::error::Result;
pub use crate::facts::file_identity::real;
use crate::facts::spec::{Spec, ROOT_MARK};

/// The absolute path of the project.
pub fn root() -> &'static Path {
    static ROOT: std::sync::OnceLock<PathBuf> = std::sync::OnceLock::new();
    ROOT.get_or_init(|| std::env::current_dir().unwrap_or_default())
}

pub fn absolute(path: impl AsRef<Path>) -> PathBuf {
    normalize(&root().join(path))
}

impl Spec {
    pub fn path(&self, key: &str) -> Result<PathBuf> {
        self.text(key).map(absolute)
    }
}

pub fn with_root(stored: &str) -> String {
    stored.replace(ROOT_MARK, &text(root()))
}

pub fn without_root(present: &str) -> String {
    present.replace(&text(root()), ROOT_MARK)
}

/// Whether an absolute path is among Buck2's outputs, whose folder may be a link.
pub fn is_built(path: &Path) -> bool {
    static OUTPUTS: std::sync::OnceLock<Vec<PathBuf>> = std::sync::OnceLock::new();
    let outputs = OUTPUTS.get_or_init(|| {
        let folder = root().join("buck-out");
        real(&folder)
            .filter(|it| *it != folder)
            .into_iter()
            .chain([folder])
            .collect()
    });
    outputs.iter().any(|it| path.starts_with(it))
}

pub fn home() -> Option<PathBuf> {
    let home = std::env::var_os("HOME").or_else(|| std::env::var_os("USERPROFILE"));
    home.map(PathBuf::from)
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

/// Fails if the folder exists, since another user may then have made it.
pub fn create_private_folder(path: &Path) -> Result<()> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    named("create", path, builder.recursive(false).create(path))
}

/// Removes a file, a link or a whole folder, if it is there.
pub fn remove(path: &Path) -> Result<()> {
    match path.symlink_metadata() {
        Ok(found) if found.is_dir() => named("remove", path, fs::remove_dir_all(path)),
        // To Windows, a link to a folder is no file.
        Ok(found) if cfg!(windows) && found.is_symlink() => {
            let removed = fs::remove_file(path).or_else(|_| fs::remove_dir(path));
            named("remove", path, removed)
        }
        Ok(_) => named("remove", path, fs::remove_file(path)),
        Err(_) => Ok(()),
    }
}

pub fn rename(from: &Path, to: &Path) -> Result<()> {
    create_folder(to.parent().unwrap_or(to))?;
    let copy = |_| fs::copy(from, to).and_then(|_| fs::remove_file(from));
    named("move", from, fs::rename(from, to).or_else(copy))
}

/// Writes a file that another action may be reading or writing.
pub fn replace(path: &Path, content: String) -> Result<()> {
    create_folder(path.parent().unwrap_or(path))?;
    let draft = path.with_file_name(format!(".{}", std::process::id()));
    write(&draft, content)?;
    rename(&draft, path)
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

/// Gives each file at or below `from` a second name below `to`, unless one is there already.
pub fn overlay(from: &Path, to: &Path) -> Result<()> {
    for file in below(from) {
        let link = normalize(&to.join(file.strip_prefix(from).unwrap_or(&file)));
        if let Some(file) = real(&file).filter(|it| it.is_file() && !link.exists()) {
            create_folder(link.parent().unwrap_or(to))?;
            let copy = |_| fs::copy(&file, &link).map(drop);
            named("create", &link, fs::hard_link(&file, &link).or_else(copy))?;
        }
    }
    Ok(())
}

pub fn copy_folder(from: &Path, to: &Path) -> Result<()> {
    for file in below(from).iter().filter(|it| it.is_file()) {
        let copy = to.join(file.strip_prefix(from).unwrap_or(file));
        create_folder(copy.parent().unwrap_or(to))?;
        named("copy", file, fs::copy(file, copy))?;
    }
    Ok(())
}

/// Links two absolute paths, so that the link holds wherever the project is.
pub fn link_relative(original: &Path, link: &Path) -> Result<()> {
    let (original, link) = (normalize(original), normalize(link));
    let pairs = original.components().zip(link.components());
    let shared = pairs.take_while(|(left, right)| left == right).count();
    let ups = link
        .components()
        .skip(shared + 1)
        .map(|_| Component::ParentDir);
    let target: PathBuf = ups.chain(original.components().skip(shared)).collect();
    self::link(&target, &link)
}

pub fn link(target: &Path, link: &Path) -> Result<()> {
    #[cfg(unix)]
    let outcome = std::os::unix::fs::symlink(target, link);
    #[cfg(windows)]
    let outcome = match link.with_file_name("").join(target).is_dir() {
        true => std::os::windows::fs::symlink_dir(target, link),
        false => std::os::windows::fs::symlink_file(target, link),
    };
    named("link", link, outcome)
}

/// Whether links can be made in a folder. Windows allows them only in Developer Mode.
pub fn can_link(folder: &Path) -> bool {
    let trial = folder.join(format!(".link-{}", std::process::id()));
    let _ = create_folder(folder).and_then(|()| link("nothing".as_ref(), &trial));
    let is_made = trial.is_symlink();
    let _ = remove(&trial);
    is_made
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
