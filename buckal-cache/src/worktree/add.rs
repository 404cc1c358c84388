//! Making a worktree.

use std::ffi::OsString;
use std::process::{ExitStatus, Stdio};

use anyhow::{Context, Result};
use buckal_workspace::{git, paths};
use camino::{Utf8Path, Utf8PathBuf};

/// Runs `git worktree add`. Returns the folder that `folder` is in the new tree, or its root
/// where it has none, or else how Git failed.
pub fn add_worktree(
    folder: &Utf8Path,
    arguments: &[OsString],
) -> Result<Result<Utf8PathBuf, ExitStatus>> {
    let mut git = git::at(folder);
    git.args(["worktree", "add"]).stdin(Stdio::inherit());
    let status = git.args(arguments).status().context("cannot run `git`")?;
    if !status.success() {
        return Ok(Err(status));
    }
    let path = path_argument(arguments).context("cannot tell the new worktree's path")?;
    let tree = paths::real(&paths::utf8(folder.as_std_path().join(path))?)?;
    let inside = git::checkout_of(folder).and_then(|checkout| folder.strip_prefix(checkout).ok());
    let same_place = paths::real(&tree.join(inside.unwrap_or("".into())));
    Ok(Ok(same_place.unwrap_or(tree)))
}

/// The first argument that is neither an option nor an option's value.
fn path_argument(arguments: &[OsString]) -> Option<&OsString> {
    let mut arguments = arguments.iter();
    loop {
        let argument = arguments.next()?;
        let text = argument.to_string_lossy();
        let takes_value = match text.strip_prefix('-') {
            None => return Some(argument),
            Some("-") => return arguments.next(),
            // Git accepts any unambiguous start of `--reason`.
            Some(long) if long.starts_with('-') => long.len() > 3 && "-reason".starts_with(long),
            Some(short) => short
                .find(['b', 'B'])
                .is_some_and(|at| at + 1 == short.len()),
        };
        if takes_value {
            arguments.next();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_path_is_found_among_gits_options() {
        let lines = [
            "tree main",
            "-b topic tree",
            "-fB topic tree main",
            "-bclub tree",
            "--lock --reason away tree",
            "--reason=away --detach -- tree",
        ];
        for line in lines {
            let arguments: Vec<OsString> = line.split(' ').map(Into::into).collect();
            assert_eq!(path_argument(&arguments), Some(&"tree".into()), "{line}");
        }
    }
}
