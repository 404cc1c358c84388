//! The `pre-commit` file. A shell script gains a marked block; any other hook is moved and called.

use std::io::Write;

use anyhow::{Context, Result};
use camino::{Utf8Path, Utf8PathBuf};

use crate::error::{Hint, refusal};
use crate::{git, paths, shell, text};

const BEGIN: &str = "# BEGIN cargo-buckal\n";
const END: &str = "# END cargo-buckal\n";

/// A graphical Git client often lacks Cargo's folder in its PATH.
const CHECK: &str = "\
# Written by `cargo buckal hook install`. `cargo buckal hook uninstall` removes it.
PATH=\"$PATH:${CARGO_HOME:-$HOME/.cargo}/bin\" cargo-buckal hook run || exit
";

const SHEBANG: &str = "#!/bin/sh\n";
const MOVED: &str = "pre-commit.before-buckal";
const CALL_MOVED: &str = "\
if [ -x \"$0.before-buckal\" ]; then exec \"$0.before-buckal\" \"$@\"; fi
";

pub(crate) fn install() -> Result<()> {
    let (path, block) = (location()?, format!("{BEGIN}{CHECK}{END}"));
    let old = text::read_bytes(&path)?.map(String::from_utf8);
    let script = old.and_then(Result::ok).filter(|_| !path.is_symlink());
    let script = script.filter(|script| script.contains(BEGIN) || is_live_shell(&path, script));
    if let Some(script) = script {
        let rest = without_block(&path, &script)?;
        let (first, rest) = rest.split_once('\n').unwrap_or((&rest, ""));
        write(&path, &format!("{first}\n{block}{rest}"))?;
    } else {
        let moved = path.with_file_name(MOVED);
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
    shell::status("Installed", format!("the hook in `{path}`"));
    Ok(())
}

pub(crate) fn uninstall() -> Result<()> {
    let path = location()?;
    let old = text::read_bytes(&path)?.and_then(|bytes| String::from_utf8(bytes).ok());
    let Some(script) = old.filter(|script| script.contains(BEGIN)) else {
        shell::note(format!("`{path}` does not have the hook"));
        return Ok(());
    };
    let (rest, moved) = (without_block(&path, &script)?, path.with_file_name(MOVED));
    let unwritable = "check that you may write there";
    match rest.strip_prefix(SHEBANG) {
        Some(CALL_MOVED) if moved.symlink_metadata().is_ok() => {
            fs_err::rename(&moved, &path).hint(unwritable)?
        }
        Some("" | CALL_MOVED) => fs_err::remove_file(&path).hint(unwritable)?,
        _ => write(&paths::real(&path)?, &rest)?,
    }
    shell::status("Removed", format!("the hook from `{path}`"));
    Ok(())
}

/// Git knows of `core.hooksPath`, and that worktrees share their hooks.
fn location() -> Result<Utf8PathBuf> {
    let top = super::index::top()?;
    let folder = git::text(git::at(&top).args(["rev-parse", "--git-path", "hooks"]))?;
    let folder = paths::normalize(&top.join(folder));
    if folder.exists() && !folder.is_dir() {
        return Err(refusal(
            format!("Git looks for hooks in `{folder}`, which is no folder"),
            "change or unset `core.hooksPath`",
        ));
    }
    Ok(folder.join("pre-commit"))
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
    let replace = || -> std::io::Result<()> {
        let folder = path.parent().unwrap_or(path);
        fs_err::create_dir_all(folder)?;
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        file.write_all(script.as_bytes())?;
        #[cfg(unix)]
        {
            use std::os::unix::fs::PermissionsExt;
            let mode = path
                .metadata()
                .map_or(0o755, |old| old.permissions().mode());
            let permissions = std::fs::Permissions::from_mode(mode | 0o100);
            file.as_file().set_permissions(permissions)?;
        }
        Ok(file.persist(path).map(drop)?)
    };
    replace()
        .with_context(|| format!("cannot write `{path}`"))
        .hint("check that you may write there and that the disk has room")
}

#[cfg(unix)]
fn is_executable(path: &Utf8Path) -> bool {
    use std::os::unix::fs::PermissionsExt;
    let metadata = path.metadata();
    metadata.is_ok_and(|metadata| metadata.permissions().mode() & 0o100 != 0)
}

#[cfg(not(unix))]
fn is_executable(_: &Utf8Path) -> bool {
    true
}
