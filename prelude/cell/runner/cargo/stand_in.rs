//! The folder that holds a step's `target`, and that code which climbs there takes for the workspace.
//!
//! It cannot simply link to the workspace's folders: Buck2's file watcher follows such a link,
//! reports the folder's changes as being in `buck-out`, and so ignores them. It starts empty, and
//! gets real folders with links to files when a step turns out to look there.

use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::facts::watch::{Access, Record};
use crate::files;

/// Tools find these by climbing on to the real workspace, and must not find them twice.
const LEFT_OUT: [&str; 5] = [".cargo", ".git", "buck-out", "node_modules", "target"];

pub struct StandIn {
    pub folder: PathBuf,
    pub workspace: PathBuf,
}

impl StandIn {
    /// Adds what the step has looked for in vain. Tells whether to run it again.
    pub fn supply(&self, record: &Record) -> Result<bool> {
        let mut has_changed = false;
        for (path, access) in &record.paths {
            let Some(real) = self.counterpart(path) else {
                continue;
            };
            match access {
                Access::Listed => has_changed |= mirror(&real, path)?,
                // It has climbed on, and found the real one.
                Access::Missing if record.paths.contains_key(&real) => {}
                Access::Missing if real.exists() => {
                    mirror(&real, path)?;
                    has_changed = true;
                }
                // It may want to create a file there.
                Access::Missing if real.parent().is_some_and(Path::is_dir) => {
                    let folder = path.parent().unwrap_or(path);
                    has_changed |= !folder.exists();
                    files::create_folder(folder)?;
                }
                _ => {}
            }
        }
        Ok(has_changed)
    }

    /// Where nothing watches, the files at the top are all that a step gets.
    pub fn supply_blindly(&self) -> Result<()> {
        let can_link = files::can_link(&self.folder);
        if !can_link {
            for copy in files::list(&self.folder)?.iter().filter(|it| it.is_file()) {
                if self.counterpart(copy).is_some_and(|it| !it.exists()) {
                    // Another action may have been quicker.
                    let _ = files::remove(copy);
                }
            }
        }
        for file in files::list(&self.workspace)? {
            let name = file.file_name().unwrap_or_default();
            if file.is_file() && !name.to_string_lossy().starts_with("Cargo.") && name != ".git" {
                match can_link {
                    true => mirror(&file, &self.folder.join(name)).map(drop)?,
                    false => keep_copy(&file, &self.folder.join(name))?,
                }
            }
        }
        Ok(())
    }

    /// Moves into the workspace what the step has created here, and renames the record's paths.
    pub fn settle(&self, record: &mut Record) -> Result<()> {
        for path in std::mem::take(&mut record.written) {
            let real = self.counterpart(&path);
            if let Some(real) = real
                .as_ref()
                .filter(|_| path.is_file() && !path.is_symlink())
            {
                files::rename(&path, real)?;
            }
            record.written.insert(real.unwrap_or(path));
        }
        let here = record
            .paths
            .iter()
            .filter_map(|(path, access)| Some((self.counterpart(path)?, *access)));
        for (real, access) in here.collect::<Vec<_>>() {
            record.paths.entry(real).or_insert(access);
        }
        Ok(())
    }

    /// A script that prints this folder's path means the workspace.
    pub fn translate(&self, printed: Vec<u8>) -> Vec<u8> {
        let (text, folder) = (String::from_utf8_lossy(&printed), files::text(&self.folder));
        if !text.contains(&folder) {
            return printed;
        }
        let mut parts = text.split(&folder);
        let mut translated = parts.next().unwrap_or_default().to_owned();
        for part in parts {
            let is_output = part
                .strip_prefix(['/', '\\'])
                .is_some_and(|it| it.starts_with("target"));
            translated += &files::text(if is_output {
                &self.folder
            } else {
                &self.workspace
            });
            translated += part;
        }
        translated.into()
    }

    fn counterpart(&self, path: &Path) -> Option<PathBuf> {
        let inside = path.strip_prefix(&self.folder).ok()?;
        let is_left_out = LEFT_OUT.iter().any(|it| inside.starts_with(it));
        (!is_left_out).then(|| files::normalize(&self.workspace.join(inside)))
    }
}

/// Stands for a link where there can be none. Another action may be reading the copy.
fn keep_copy(real: &Path, copy: &Path) -> Result<()> {
    match std::fs::read(real) {
        Ok(content) if std::fs::read(copy).ok().as_ref() != Some(&content) => {
            let draft = files::scratch()?.join("copy");
            files::write(&draft, content)?;
            files::rename(&draft, copy)
        }
        Ok(_) => Ok(()),
        Err(_) => files::remove(copy),
    }
}

/// Tells whether anything was added or removed.
fn mirror(real: &Path, copy: &Path) -> Result<bool> {
    if !real.is_dir() {
        files::create_folder(copy.parent().unwrap_or(copy))?;
        // Another action may have been quicker.
        return Ok(files::link(real, copy).is_ok());
    }
    let mut has_changed = !copy.exists();
    files::create_folder(copy)?;
    for link in files::list(copy)?.iter().filter(|it| !it.exists()) {
        has_changed |= std::fs::remove_file(link).is_ok();
    }
    for child in files::list(real)? {
        let is_loop =
            child.is_symlink() && files::real(&child).map_or(true, |it| real.starts_with(it));
        if !is_loop && !LEFT_OUT.iter().any(|it| child.ends_with(it)) {
            has_changed |= mirror(&child, &copy.join(child.file_name().unwrap_or_default()))?;
        }
    }
    Ok(has_changed)
}
