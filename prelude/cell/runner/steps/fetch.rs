//! Brings the sources of a dependency that is not vendored.

use std::path::Path;
use std::process::Command;

use crate::error::{self, Result};
use crate::facts::git;
use crate::files;

/// Buck2 has downloaded the archive and checked its digest.
pub fn unpack(archive: &str, folder: &str) -> Result<u8> {
    files::create_folder(folder)?;
    let mut tar = Command::new("tar");
    tar.args([
        "-xzf",
        archive,
        "-C",
        folder,
        "--strip-components=1",
        "--no-same-owner",
    ]);
    error::stdout(&mut tar).map(|_| 0)
}

pub fn checkout(url: &str, commit: &str, folder: &str) -> Result<u8> {
    files::create_folder(folder)?;
    let git = |arguments: &[&str]| {
        let mut command = git::at(folder);
        command.args(["-c", "core.autocrlf=false"]);
        if url.starts_with("file:") {
            command.args(["-c", "protocol.file.allow=always"]);
        }
        command.args(arguments).env("GIT_TERMINAL_PROMPT", "0");
        error::stdout(&mut command)
    };
    git(&["init", "--quiet"])?;
    git(&["remote", "add", "--", "origin", url])?;
    // Not every server hands out a single commit.
    git(&["fetch", "--quiet", "--depth=1", "origin", commit])
        .or_else(|_| git(&["fetch", "--quiet", "origin", "+refs/*:refs/all/*"]))?;
    git(&["checkout", "--quiet", "--detach", commit])?;
    git(&["submodule", "--quiet", "update", "--init", "--recursive"])?;
    // Its content differs from fetch to fetch.
    files::remove(&Path::new(folder).join(".git"))?;
    Ok(0)
}
