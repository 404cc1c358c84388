//! The sysroot whose `bin/rustc` is the runner.

use std::env;
use std::path::{Path, PathBuf};

use super::shelf;
use crate::error::Result;
use crate::{digests, files, lasting};

const DRIVER: &str = "librustc_driver-";
/// The rest of a toolchain's `lib`. In a folder that holds more, the order of a search may matter.
const OTHERS: [&str; 4] = ["libLLVM", "libstd-", "libtest-", "rustlib"];

/// `None` for a toolchain that shares its folder with other software.
pub fn stand_in_for(real: &Path) -> Result<Option<PathBuf>> {
    let libraries = files::list(&real.join("lib"))?;
    let is_known = |it: &PathBuf| is_named(it, DRIVER) || OTHERS.iter().any(|x| is_named(it, x));
    let driver = libraries.iter().find(|it| is_named(it, DRIVER));
    let Some(driver) = driver.filter(|_| libraries.iter().all(is_known)) else {
        return Ok(None);
    };
    let runner = env::current_exe().map_err(|error| error.to_string())?;
    let name = digests::of(format!("{driver:?} {} {runner:?}", shelf::identity(driver)));
    let all = lasting::folder("sysroots");
    let (folder, draft) = (
        all.join(&name),
        all.join(format!("{name}.{}", std::process::id())),
    );
    if folder.exists() {
        return Ok(Some(folder));
    }
    files::create_folder(draft.join("bin"))?;
    files::create_folder(draft.join("lib"))?;
    files::link(&runner, &draft.join("bin/rustc"))?;
    for library in &libraries {
        let ours = draft
            .join("lib")
            .join(library.file_name().unwrap_or_default());
        match library == driver {
            // rustdoc would follow a symlink back to the real sysroot.
            true => files::overlay(library, &ours)?,
            false => files::link(library, &ours)?,
        }
    }
    // Another library's doctests may have been quicker.
    if std::fs::rename(&draft, &folder).is_err() {
        files::remove(&draft)?;
    }
    for other in files::list(&all)?.iter().filter(|it| !is_named(it, &name)) {
        let _ = files::remove(other);
    }
    Ok(Some(folder))
}

fn is_named(path: &Path, start: &str) -> bool {
    let name = path.file_name().unwrap_or_default();
    name.to_string_lossy().starts_with(start)
}
