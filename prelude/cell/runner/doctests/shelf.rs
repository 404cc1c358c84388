//! The compiled doctests of one library, each with the state of all that its compiler read.
//!
//! They never leave this checkout, so a file's stamp can stand for its content.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Output;
use std::time::{Duration, SystemTime};

use crate::error::Result;
use crate::facts::file_identity::{nanoseconds, Stamp};
use crate::facts::spec::Spec;
use crate::facts::tools;
use crate::facts::watch::{Access, Record};
use crate::unit::Unit;
use crate::{digests, files, lasting};

/// A full shelf takes no more, and the other doctests are compiled each time.
const MOST_BYTES: u64 = 1 << 30;
/// A filesystem's clock may be behind by this much.
const TICK: Duration = Duration::from_millis(20);

/// Gives the library's shelf. What was made from an earlier build of it goes.
pub fn clear_for(unit: &Unit, sysroot: &Path, libraries: &[PathBuf]) -> Result<PathBuf> {
    let states = Vec::from_iter(libraries.iter().map(|it| (it, identity(it))));
    let all = lasting::folder("doctests").join(digests::of(files::text(&unit.root)));
    let shelf = all.join(digests::of(format!("{sysroot:?} {states:?}")));
    if !shelf.exists() {
        files::remove(&all)?;
        files::create_folder(&shelf)?;
    }
    Ok(shelf)
}

/// Unlike a whole stamp, this stays the same when the file gets another name.
pub fn identity(path: &Path) -> String {
    let stamp = Stamp::of(path);
    format!("{} {} {}", stamp.size, stamp.modified, stamp.inode)
}

/// The place of one compilation.
pub struct Slot(pub PathBuf);

impl Slot {
    /// Puts the products into a folder if they are still right, and gives what the compiler printed.
    pub fn restore(&self, folder: &Path) -> Option<[String; 2]> {
        let stored = Spec::read(self.0.join("conditions")).ok()?;
        let holds = |kind: &str| {
            let mut conditions = stored.all(kind).map(|it| it.split_once(' '));
            conditions.all(|it| it.is_some_and(|(then, name)| then == state(kind, name)))
        };
        if !["variable", "content", "entry", "program"]
            .into_iter()
            .all(holds)
        {
            return None;
        }
        let is_restored = |name: &str| {
            let (from, to) = (self.0.join("products").join(name), folder.join(name));
            files::overlay(&from, &to).is_ok() && to.exists()
        };
        if !stored.all("product").all(is_restored) {
            // The compiler must not write through a link, into the shelf.
            for name in stored.all("product") {
                let _ = files::remove(&folder.join(name));
            }
            return None;
        }
        Some(["stdout", "stderr"].map(|it| stored.get(it).unwrap_or_default().to_owned()))
    }

    /// Keeps nothing if an input has changed since the compiler `began`.
    pub fn keep(
        &self,
        record: &Record,
        began: SystemTime,
        output: &Output,
        products: &[PathBuf],
    ) -> Result<()> {
        files::remove(&self.0)?;
        let others = files::below(self.0.parent().unwrap_or(&self.0));
        if others.iter().map(|it| Stamp::of(it).size).sum::<u64>() > MOST_BYTES {
            return Ok(());
        }
        let mut stored = Spec::default();
        let mut add = |kind, name: &str| stored.add(kind, format!("{} {name}", state(kind, name)));
        for (path, access) in &record.paths {
            let Some(name) = path.to_str() else {
                return Ok(());
            };
            let kind = if *access > Access::Probed {
                "content"
            } else {
                "entry"
            };
            add(kind, name);
            if has_changed(path, *access, began) {
                return Ok(());
            }
        }
        record.programs.iter().for_each(|it| add("program", it));
        let asked = record.asked.values().flatten();
        asked.for_each(|it| add("variable", it));
        stored.add("stdout", String::from_utf8_lossy(&output.stdout));
        stored.add("stderr", String::from_utf8_lossy(&output.stderr));

        let draft = self.0.with_extension(std::process::id().to_string());
        for product in products {
            let name = product.file_name().unwrap_or_default();
            files::overlay(product, &draft.join("products").join(name))?;
            stored.add("product", name.to_string_lossy());
        }
        files::write(draft.join("conditions"), stored.to_string())?;
        std::fs::rename(&draft, &self.0).or_else(|_| files::remove(&draft))
    }
}

fn state(kind: &str, name: &str) -> String {
    let path = Path::new(name);
    let content = |path: &Path| match files::is_built(path) {
        // The folder of each test links to Buck2's outputs.
        true => identity(path),
        false => format!("{:?}", Stamp::of(path)),
    };
    digests::of(match kind {
        "variable" => format!("{:?}", env::var_os(name)),
        "program" => tools::find_program(name).map_or(String::new(), |it| content(&it)),
        "entry" if path.is_dir() => format!("folder {:?}", path.read_link().ok()),
        _ => content(path),
    })
}

fn has_changed(path: &Path, access: Access, began: SystemTime) -> bool {
    let stamp = Stamp::of(path);
    match access {
        Access::Missing => path.exists(),
        _ if path.symlink_metadata().is_err() => true,
        Access::Probed if path.is_dir() => false,
        _ if files::is_built(path) => stamp.modified > nanoseconds(began),
        _ => stamp.is_after(nanoseconds(began - TICK)),
    }
}
