//! The hooks' files. A shell script gains a marked block; any other hook is moved and called.

use anyhow::Result;
use buckal_workspace::error::{Hint, refusal};
use buckal_workspace::{files, git, paths, text};
use camino::{Utf8Path, Utf8PathBuf};

use crate::system::shell;

const BEGIN: &str = "# BEGIN cargo-buckal\n";
const END: &str = "# END cargo-buckal\n";

const ADVICE: &str =
    "# Written by `cargo buckal hook install`. `cargo buckal hook uninstall` removes it.\n";

/// A graphical Git client often lacks Cargo's folder in its PATH.
const RUN: &str = "PATH=\"$PATH:${CARGO_HOME:-$HOME/.cargo}/bin\" cargo-buckal hook run";

/// Each hook, with what stands before and after the check. A merge or a rebase skips `pre-commit`.
const HOOKS: [(&str, &str, &str); 3] = [
    ("pre-commit", "", " || exit"),
    ("pre-merge-commit", "", " || exit"),
    (
        "post-rewrite",
        "[ \"$1\" != rebase ] || ",
        " --after-rebase </dev/null || true",
    ),
];

const SHEBANG: &str = "#!/bin/sh\n";
const MOVED: &str = "before-buckal";
const CALL_MOVED: &str = "\
if [ -x \"$0.before-buckal\" ]; then exec \"$0.before-buckal\" \"$@\"; fi
";

pub(crate) struct Hooks {
    folder: Utf8PathBuf,
}

impl Hooks {
    /// Git knows of `core.hooksPath`, and that worktrees share their hooks.
    pub(super) fn of(top: &Utf8Path) -> Result<Hooks> {
        let folder = git::text(git::at(top).args(["rev-parse", "--git-path", "hooks"]))?;
        let folder = paths::normalize(&top.join(folder));
        if folder.exists() && !folder.is_dir() {
            return Err(refusal(
                format!("Git looks for hooks in `{folder}`, which is no folder"),
                "change or unset `core.hooksPath`",
            ));
        }
        Ok(Hooks { folder })
    }

    pub(crate) fn install(&self) -> Result<()> {
        for (name, before, after) in HOOKS {
            install(
                self.folder.join(name),
                &format!("{BEGIN}{ADVICE}{before}{RUN}{after}\n{END}"),
            )?;
        }
        shell::status("Installed", format!("the hooks in `{}`", self.folder));
        Ok(())
    }

    pub(crate) fn uninstall(&self) -> Result<()> {
        if !self.are_installed() {
            shell::note(format!("`{}` does not have the hooks", self.folder));
            return Ok(());
        }
        self.installed()
            .try_for_each(|(path, script)| uninstall(&path, &script))?;
        shell::status("Removed", format!("the hooks from `{}`", self.folder));
        Ok(())
    }

    pub(super) fn are_installed(&self) -> bool {
        self.installed().next().is_some()
    }

    fn installed(&self) -> impl Iterator<Item = (Utf8PathBuf, String)> {
        let paths = HOOKS.iter().map(|(name, ..)| self.folder.join(name));
        let scripts = paths.filter_map(|path| Some((path.clone(), text::read(&path).ok()??)));
        scripts.filter(|(_, script)| script.contains(BEGIN))
    }
}

fn install(path: Utf8PathBuf, block: &str) -> Result<()> {
    let old = text::read_bytes(&path)?.map(String::from_utf8);
    let script = old.and_then(Result::ok).filter(|_| !path.is_symlink());
    let script = script.filter(|script| script.contains(BEGIN) || is_live_shell(&path, script));
    if let Some(script) = script {
        let rest = without_block(&path, &script)?;
        let (first, rest) = rest.split_once('\n').unwrap_or((&rest, ""));
        write(&path, &format!("{first}\n{block}{rest}"))?;
    } else {
        let moved = path.with_extension(MOVED);
        let exists = |path: &Utf8Path| path.symlink_metadata().is_ok();
        if exists(&path) && exists(&moved) {
            return Err(refusal(
                format!("`{path}` must make way for the hook, and `{moved}` is taken"),
                "keep only one of the two",
            ));
        } else if exists(&path) {
            fs_err::rename(&path, &moved).hint("check that you may write there")?;
            shell::status("Moving", format!("your hook to `{moved}`; it still runs"));
        }
        let call = if exists(&moved) { CALL_MOVED } else { "" };
        write(&path, &format!("{SHEBANG}{block}{call}"))
            .inspect_err(|_| drop(fs_err::rename(&moved, &path)))?;
    }
    Ok(())
}

fn uninstall(path: &Utf8Path, script: &str) -> Result<()> {
    let (rest, moved) = (without_block(path, script)?, path.with_extension(MOVED));
    let unwritable = "check that you may write there";
    match rest.strip_prefix(SHEBANG) {
        Some(CALL_MOVED) if moved.symlink_metadata().is_ok() => {
            fs_err::rename(&moved, path).hint(unwritable)
        }
        Some("" | CALL_MOVED) => fs_err::remove_file(path).hint(unwritable),
        _ => write(&paths::real(path)?, &rest),
    }
}

/// Moving a script would break one that goes by its own name. A disabled one must stay so.
fn is_live_shell(path: &Utf8Path, script: &str) -> bool {
    let first = script.split('\n').next().unwrap_or_default();
    let mut words = first.split([' ', '/']);
    let is_shell = |word| matches!(word, "sh" | "bash" | "dash" | "ksh" | "zsh");
    first.starts_with("#!") && words.any(is_shell) && is_executable(path)
}

fn without_block(path: &Utf8Path, script: &str) -> Result<String> {
    let Some((before, rest)) = script.split_once(BEGIN) else {
        return Ok(script.to_owned());
    };
    let (_, after) = rest.split_once(END).ok_or_else(|| {
        let line = text::line_at(script, before.len());
        let (begin, end) = (BEGIN.trim(), END.trim());
        refusal(
            format!("`{path}`, line {line}: `{begin}` has no `{end}` after it"),
            "delete that line and those that `cargo buckal` wrote below it",
        )
    })?;
    Ok(format!("{before}{after}"))
}

fn write(path: &Utf8Path, script: &str) -> Result<()> {
    let mode = path.metadata().map_or(0o755, |old| files::mode(&old));
    files::write_atomically(path, script, mode | 0o100)
        .hint("check that you may write there and that the disk has room")
}

fn is_executable(path: &Utf8Path) -> bool {
    !cfg!(unix)
        || path
            .metadata()
            .is_ok_and(|metadata| files::mode(&metadata) & 0o100 != 0)
}
