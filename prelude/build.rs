//! Embeds every file under `cell/`.

#![allow(clippy::print_stdout)]

use std::path::Path;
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
    fs::write(Path::new(&out_dir).join("cell.rs"), table + "]")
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
