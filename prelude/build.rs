//! Embeds every file under `cell/`, and builds the watcher's preloaded library.

#![allow(clippy::print_stdout)]

use std::path::Path;
use std::process::Command;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo:rerun-if-changed=cell");
    let mut names = Vec::new();
    list("cell", &mut names)?;
    names.sort();
    let mut table = String::from("&[\n");
    for name in names {
        let inside = &name["cell/".len()..];
        let source = format!("concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/\", {name:?})");
        table += &format!("({inside:?}, include_str!({source})),\n");
    }
    let out_dir = env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?;
    build_watch_library(&Path::new(&out_dir).join("watch-library"))?;
    fs::write(Path::new(&out_dir).join("cell.rs"), table + "]")
}

/// Leaves the file empty where there is no such library, or it cannot be linked.
fn build_watch_library(output: &Path) -> io::Result<()> {
    let variable = |name| env::var(name).unwrap_or_default();
    let mut rustc = Command::new(variable("RUSTC"));
    rustc.args(["--edition=2021", "--crate-type=cdylib", "-O"]);
    rustc.args(["-Cpanic=abort", "-Cstrip=symbols", "--target"]);
    rustc.arg(variable("TARGET"));
    rustc.args(env::var("RUSTC_LINKER").map(|it| format!("-Clinker={it}")));
    rustc.args(["cell/runner/facts/watch/linux/native/preload.rs", "-o"]);
    if !variable("TARGET").ends_with("-linux-gnu") {
        return fs::write(output, "");
    }
    if !rustc.arg(output).status()?.success() {
        println!("cargo:warning=the watcher's library was not built, so the cache will guess");
        fs::write(output, "")?;
    }
    Ok(())
}

fn list(folder: &str, names: &mut Vec<String>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = format!("{folder}/{}", entry.file_name().to_string_lossy());
        if entry.file_type()?.is_dir() {
            list(&name, names)?;
        } else {
            names.push(name);
        }
    }
    Ok(())
}
