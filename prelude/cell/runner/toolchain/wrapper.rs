//! Makes one program of several words, for whoever takes only a path: `RUSTC`, `CC`, `-C linker`.
//!
//! The program is the runner under another name, beside a file that has the words. Unlike a script
//! it needs no quoting, and brings no shell among the files that a step reads.

use std::env;
use std::path::PathBuf;
use std::process::{self, Command};

use crate::error::{self, Result};
use crate::facts::spec::Spec;
use crate::{digests, files, lasting};

const WORDS: &str = "buckal-words";

/// The program is named `name`. It adds `sysroot` to the arguments, unless they have one.
pub fn make(name: &str, words: &[String], sysroot: Option<&str>) -> Result<PathBuf> {
    let mut described = Spec::default();
    words.iter().for_each(|word| described.add("word", word));
    sysroot.iter().for_each(|it| described.add("sysroot", *it));
    let text = described.to_string();
    let folder = lasting::folder("tools").join(digests::of(files::without_root(&text)));
    let program = folder.join(format!("{name}{}", env::consts::EXE_SUFFIX));
    if files::read(folder.join(WORDS)).ok().as_ref() != Some(&text) {
        files::replace(&folder.join(WORDS), text)?;
    }
    if !program.exists() {
        let runner = env::current_exe().map_err(|error| error.to_string())?;
        let draft = folder.join(format!(".{name}-{}", process::id()));
        files::overlay(&runner, &draft)?;
        files::rename(&draft, &program)?;
        // A rename does nothing if another action has given the same file that name first.
        files::remove(&draft)?;
    }
    Ok(program)
}

/// Runs the words, if this process was started as a wrapper.
pub fn run() -> Option<Result<u8>> {
    let described = Spec::read(env::current_exe().ok()?.with_file_name(WORDS)).ok()?;
    let mut words = described.all("word");
    let mut command = Command::new(words.next()?);
    command.args(words).args(env::args_os().skip(1));
    let mut arguments = command.get_args();
    if !arguments.any(|it| it.to_string_lossy().starts_with("--sysroot")) {
        command.args(described.all("sysroot").map(|it| format!("--sysroot={it}")));
    }
    Some(error::become_or_wait(&mut command))
}
