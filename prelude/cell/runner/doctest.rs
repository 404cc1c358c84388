//! Doctests on stable Rust, which the stock rules do not offer.
//!
//! A stock binary that depends on the library knows every crate that a doctest needs. Its action
//! gathers them in a folder instead of compiling, and the test hands that folder to rustdoc.

use std::path::Path;

use crate::error::{self, Result};
use crate::spec::Spec;
use crate::stock_args::StockArgs;
use crate::unit::{self, Unit};
use crate::{files, rustc_flags};

const INDEX: &str = "index";

pub fn gather_crates(stock: &StockArgs) -> Result<()> {
    for flag in &stock.flags {
        flag.strip_prefix("--out-dir=")
            .map_or(Ok(()), files::create_folder)?;
    }
    let Some((_, output)) = stock.emit.first() else {
        return Ok(());
    };
    let output = Path::new(output);
    let mut index = Spec::default();
    let mut crates = Vec::new();
    for (name, path) in &stock.externs {
        let file = Path::new(path).file_name().unwrap_or_default();
        index.add("extern", format!("{name}={}", file.to_string_lossy()));
        crates.push(path.into());
    }
    for folder in &stock.crate_folders {
        for link in files::list(Path::new(folder))? {
            let target = link.read_link().unwrap_or_default();
            crates.push(Path::new(folder).join(target));
        }
    }
    files::create_folder(output)?;
    for path in crates {
        let link = output.join(path.file_name().unwrap_or_default());
        if link.symlink_metadata().is_err() {
            files::link_relative(&path, &link)?;
        }
    }
    let is_for_rustdoc = |flag: &&String| {
        flag.starts_with("--cfg=")
            || flag.starts_with("--edition=")
            || flag.starts_with("--crate-name=")
    };
    for flag in stock.flags.iter().filter(is_for_rustdoc) {
        index.add("flag", flag);
    }
    files::write(output.join(INDEX), index.to_string())
}

pub fn run(unit: &str, crates: &str, test_arguments: &[&str]) -> Result<u8> {
    let unit = Unit::read(unit)?;
    let native = unit.native()?;
    let crates = files::absolute(crates);
    let index = Spec::read(crates.join(INDEX))?;
    let (folder, source) = unit.source()?;
    let mut command = rustc_flags::command(&unit, &native, unit.toolchain.tool("rustdoc"));
    let crate_type = if unit.spec.has("macro") {
        "proc-macro"
    } else {
        "lib"
    };
    command
        .args(["--test", "--crate-type", crate_type])
        .args(index.all("flag"));
    if unit.toolchain.minor_version() >= 72 {
        command
            .current_dir(folder)
            .arg(source)
            .arg("--test-run-directory")
            .arg(unit.root());
    } else {
        command.current_dir(unit.root()).arg(folder.join(source));
    }
    for (name, file) in index.pairs("extern") {
        command.arg(format!("--extern={name}={}", crates.join(file).display()));
    }
    command
        .arg(format!("-Ldependency={}", crates.display()))
        .args(rustc_flags::common_flags(&unit, &native))
        .args(rustc_flags::link_args(&unit, &native, "bin"))
        .args(unit.spec.all("rustdocflag"));
    for argument in test_arguments {
        command.arg(format!("--test-args={argument}"));
    }
    let standard = unit.toolchain.library_folder(unit.triple.as_str())?;
    unit::add_library_path(&mut command, &native, &[standard]);
    error::status(&mut command)
}
