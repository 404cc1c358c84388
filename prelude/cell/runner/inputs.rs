//! Holds what rustc or a script has read against what Buck2 watches.
//!
//! Sources are read where they lie, so nothing stops a read of an undeclared file. Buck2 would
//! then miss that file's next edit and keep a stale program, which is worse than an error.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::facts::dep_info::DepInfo;
use crate::facts::directives::Directives;
use crate::files;
use crate::unit::Unit;

/// Checks the files in rustc's dep-info.
pub fn check_compiled(unit: &Unit, folder: &Path, dep_info: &str) -> Result<()> {
    let declared = declared(unit)?;
    for file in DepInfo::parse(dep_info).sources {
        let written = folder.join(file);
        let missing = |path: &Path| {
            let path = in_project(path)?;
            let is_declared = path.ancestors().any(|ancestor| declared.contains(ancestor));
            (!is_declared).then(|| path.to_owned())
        };
        // Through a link, a file has two paths, and either may be the declared one.
        if missing(&files::normalize(&written)).is_some() && !is_written_by_script(unit, &written) {
            if let Some(path) = written.canonicalize().ok().and_then(|real| missing(&real)) {
                return Err(undeclared(unit, "reads", &path));
            }
        }
    }
    Ok(())
}

/// Buck2 listed the package before its script ran. The next build has this file among the inputs.
fn is_written_by_script(unit: &Unit, file: &Path) -> bool {
    let date = |path: &Path| {
        path.metadata()
            .and_then(|metadata| metadata.modified())
            .ok()
    };
    let (Some(out_dir), Some(directives)) = (unit.spec.get("out-dir"), unit.spec.get("directives"))
    else {
        return false;
    };
    // The runner makes the folders above OUT_DIR first, and writes the directives last.
    let start = Path::new(out_dir).parent().and_then(date);
    let dates = start.zip(date(file)).zip(date(Path::new(directives)));
    dates.is_some_and(|((start, written), end)| start <= written && written <= end)
}

/// The declared files whose change must run the script again, one on each line.
pub fn watched_by_script(unit: &Unit, directives: &Directives) -> Result<String> {
    let declared = declared(unit)?;
    let mut watched: BTreeSet<&Path> = BTreeSet::new();
    if directives.watched_paths.is_empty() && directives.watched_variables.is_empty() {
        watched.extend(declared.iter().map(PathBuf::as_path));
    }
    for written in &directives.watched_paths {
        let absolute = files::normalize(&unit.root().join(written));
        let Some(path) = in_project(&absolute) else {
            continue;
        };
        // A declared path above it is a link to a folder.
        let related = declared
            .iter()
            .filter(|file| file.starts_with(path) || path.starts_with(file));
        let related: Vec<&Path> = related.map(PathBuf::as_path).collect();
        let has_content =
            absolute.is_file() || files::list(&absolute).is_ok_and(|all| !all.is_empty());
        if related.is_empty() && has_content {
            return Err(undeclared(unit, "has a build script that watches", path));
        }
        watched.extend(related);
    }
    Ok(watched
        .iter()
        .map(|path| files::text(path) + "\n")
        .collect())
}

fn declared(unit: &Unit) -> Result<BTreeSet<PathBuf>> {
    let listing = files::read(unit.spec.text("inputs")?)?;
    Ok(listing
        .lines()
        .map(|line| files::normalize(Path::new(line)))
        .collect())
}

/// The relative path of a file that Buck2 could watch.
fn in_project(path: &Path) -> Option<&Path> {
    let relative = path.strip_prefix(files::root()).ok()?;
    let in_git = relative.components().any(|part| part.as_os_str() == ".git");
    (!in_git && !relative.starts_with("buck-out")).then_some(relative)
}

fn undeclared(unit: &Unit, verb: &str, path: &Path) -> String {
    let package = unit.package.as_str();
    format!(
        "`{package}` {verb} `{}`, which Buck2 does not watch for it\n\
         help: run `cargo buckal migrate`; if that changes nothing, add the path to `inputs` \
         under `[package.{}]` in buckal.toml, and keep it out of `project.ignore` in .buckconfig",
        path.display(),
        package.split('@').next().unwrap_or(package),
    )
}
