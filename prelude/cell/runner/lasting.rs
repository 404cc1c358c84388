//! Folders that outlive an action, and that `buck2 clean` removes. Nothing in them is an input:
//! whatever an action needs there, it makes again.

use std::env;
use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::files;

pub fn folder(name: &str) -> PathBuf {
    // The runner is itself an output, so its path tells the isolation dir.
    let runner = PathBuf::from(env::args_os().next().unwrap_or_default());
    let is_isolation_dir = |it: &&Path| it.parent().is_some_and(|it| it.ends_with("buck-out"));
    let found = runner.ancestors().find(is_isolation_dir);
    let outputs =
        Path::new("buck-out").join(found.and_then(Path::file_name).unwrap_or("v2".as_ref()));
    files::absolute(outputs.join("buckal").join(name))
}

/// Computes a text only if `state` is not what it was the last time for this name.
pub fn remembered(
    name: &str,
    state: &str,
    compute: impl FnOnce() -> Result<String>,
) -> Result<String> {
    let file = folder("remembered").join(name);
    let stored = files::read(&file).unwrap_or_default();
    if let Some((_, text)) = stored.split_once('\n').filter(|it| it.0 == state) {
        return Ok(text.to_owned());
    }
    let text = compute()?;
    // It only saves time, so a failure to keep it is none.
    let _ = files::replace(&file, format!("{state}\n{text}"));
    Ok(text)
}

/// Computes a text once for each command of Buck2, and not in each of its actions.
pub fn once_per_build(name: &str, compute: impl FnOnce() -> Result<String>) -> Result<String> {
    match env::var("BUCK_BUILD_ID") {
        Ok(build) => remembered(name, &build, compute),
        Err(_) => compute(),
    }
}
