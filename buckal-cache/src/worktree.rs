//! Making a worktree, and making it ready to work in.

use std::ffi::OsString;
use std::process::{ExitStatus, Stdio};

use anyhow::{Context, Result, ensure};
use camino::{Utf8Path, Utf8PathBuf};

use crate::cargo::has_rustc_wrapper;
use crate::{Project, WorktreeSettings, git, process};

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
    let tree = Utf8PathBuf::try_from(fs_err::canonicalize(folder.as_std_path().join(path))?)?;
    let inside = git::checkout_of(folder).and_then(|checkout| folder.strip_prefix(checkout).ok());
    let same_place = tree.join(inside.unwrap_or("".into())).canonicalize_utf8();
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

impl Project<'_> {
    /// Restores, runs `init`, saves what was missing and runs `setup`.
    pub fn prepare(&self, settings: &WorktreeSettings) -> Result<()> {
        let lacking = self.restore_from(None, self.in_main_checkout().as_deref());
        let sccache = which::which("sccache").ok();
        let sccache = sccache.filter(|_| settings.sccache && !has_rustc_wrapper(self.root));
        let run = |name: &str, script: &str| {
            let shown = script.trim().replace('\n', "\n             ");
            self.reporter
                .announce("Running", &format!("{name}: {shown}"));
            let mut command = process::shell(script);
            process::enter(&mut command, self.root);
            git::forget_repository(&mut command);
            command.envs(sccache.iter().map(|path| ("RUSTC_WRAPPER", path)));
            let status = command.status();
            let status = status.with_context(|| format!("cannot start the `{name}` script"))?;
            ensure!(status.success(), "the `{name}` script failed ({status})");
            Ok(())
        };
        if let Some(init) = &settings.init {
            run("init", init)?;
        }
        self.save_lacking(&lacking);
        settings.setup.iter().try_for_each(|it| run("setup", it))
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
