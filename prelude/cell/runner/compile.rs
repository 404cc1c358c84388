//! Turns the stock rules' call of rustc into the call that Cargo would make.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use crate::error::{self, Result};
use crate::rustc_flags::{command, common_flags, link_args};
use crate::stock_args::{self, StockArgs};
use crate::unit::{Native, Unit};
use crate::{diagnostics, doctest, files, inputs, sharing};

pub fn run(arguments: &[&str]) -> Result<u8> {
    let stock = StockArgs::parse(arguments)?;
    if let Some(path) = &stock.echo {
        return files::write(path, stock.flags.join("\n") + "\n").map(|()| 0);
    }
    let unit = Unit::read(&stock.unit)?;
    if unit.spec.has("doctest") {
        doctest::gather_crates(&stock)?;
        return diagnostics::report(&stock, "", 0);
    }
    sharing::check_worker(&unit)?;
    let native = unit.native()?;
    let (mut folder, mut source) = unit.source()?;
    let mut flags = unit_flags(&unit, &stock, &native);
    if native.foreign && !stock.linking.is_empty() {
        // The stock arguments for the linker are relative to the project.
        source = folder.join(source);
        flags.push(format!("--remap-path-prefix={}=", folder.display()));
        flags.extend(stock.linking.iter().cloned());
        folder = files::root().to_owned();
    }
    let scratch = files::scratch()?;
    let dep_info = scratch.join("inputs.d");
    if stock.tool == "rustc" {
        flags.push(format!("--emit=dep-info={}", dep_info.display()));
        flags.extend(sharing::macro_salt(&unit));
    }

    let mut command = match stock.tool.as_str() {
        "rustc" | "rustdoc" => command(&unit, &native, unit.toolchain.tool(&stock.tool)),
        wrapper => command(&unit, &native, files::absolute(wrapper)),
    };
    command
        .current_dir(&folder)
        .arg(source)
        .envs(stock.env.iter().cloned());
    add_flags(&mut command, flags, scratch.join("rustc.args"))?;
    let child = command.stdin(Stdio::null()).stderr(Stdio::piped()).spawn();
    let unchanged = unit.toolchain.check_rustc();
    let output = child.and_then(|child| child.wait_with_output());
    let output = output.map_err(|error| error::cannot_start(&command, error))?;
    unchanged?;

    let code = error::exit_code(&command, output.status);
    if code == 0 && stock.tool == "rustc" && unit.is_local() {
        inputs::check_compiled(&unit, &folder, &files::read(&dep_info)?)?;
    }
    let reported = diagnostics::report(&stock, &String::from_utf8_lossy(&output.stderr), code)?;
    if reported == 0 {
        let is_listed = code == 0 && stock.tool == "rustc";
        sharing::after_compiling(&unit, &stock, &command, is_listed.then_some(&dep_info))?;
    }
    Ok(reported)
}

fn unit_flags(unit: &Unit, stock: &StockArgs, native: &Native) -> Vec<String> {
    let crate_type = unit.spec.get("crate-type").unwrap_or(&stock.crate_type);
    let mut flags = stock.flags.clone();
    flags.push(match unit.spec.get("harness") {
        Some("true") => "--test".to_owned(),
        Some(_) => "--cfg=test".to_owned(),
        None => format!("--crate-type={crate_type}"),
    });
    for (kind, path) in &stock.emit {
        flags.push(format!("--emit={kind}={}", stock_args::absolute(path)));
    }
    for (name, path) in &stock.externs {
        flags.push(format!("--extern={name}={}", stock_args::absolute(path)));
    }
    for folder in &stock.crate_folders {
        flags.push(format!("-Ldependency={}", stock_args::absolute(folder)));
    }
    flags.extend(common_flags(unit, native));
    if stock.tool == "rustdoc" {
        flags.extend(unit.spec.all("rustdocflag").map(str::to_owned));
        return flags;
    }

    flags.extend(profile_flags(unit, crate_type));
    if unit.is_local() && unit.profile("incremental").is_some() {
        let folder = unit.lasting_folder("incremental").join(unit.identity());
        let kind = stock.emit.first().map_or("", |(kind, _)| kind);
        flags.push(format!(
            "-Cincremental={}",
            folder.join(format!("{crate_type}-{kind}")).display()
        ));
    }
    // The last match wins. What is left of a path is the same in every checkout.
    flags.push(format!("--remap-path-prefix={}=", files::root().display()));
    if !unit.is_local() {
        let name = unit.package.replace('@', "-");
        flags.push(format!(
            "--remap-path-prefix={}={name}",
            unit.root().display()
        ));
    }
    if unit.is("lib") || !unit.spec.has("package-has-lib") {
        flags.extend(
            native
                .own
                .libraries
                .iter()
                .map(|library| format!("-l{library}")),
        );
    }
    flags.extend(link_args(unit, native, crate_type));
    flags.extend(
        unit.spec
            .all("rustflag")
            .chain(unit.spec.all("flag"))
            .map(str::to_owned),
    );
    flags
}

fn profile_flags(unit: &Unit, crate_type: &str) -> Vec<String> {
    let mut flags = Vec::new();
    for (name, value) in unit.spec.pairs("profile") {
        match name {
            "incremental" | "lto" => {}
            // These formats are stable on some targets only, and Cargo then leaves them out.
            "split-debuginfo" if unit.triple.contains("-windows") => {}
            _ => flags.push(format!("-C{name}={value}")),
        }
    }
    let is_final = matches!(crate_type, "bin" | "cdylib" | "staticlib");
    match unit.profile("lto") {
        None => flags.push("-Cembed-bitcode=no".to_owned()),
        Some("off") => flags.extend(["-Clto=off".to_owned(), "-Cembed-bitcode=no".to_owned()]),
        Some(mode) if is_final => flags.push(format!("-Clto={mode}")),
        Some(_) => {}
    }
    if unit.spec.has("macro") {
        flags.push("-Cprefer-dynamic".to_owned());
    }
    flags
}

/// Windows limits a command to 32 KiB. Macros may read rustc's arguments, so a file is the fallback.
fn add_flags(command: &mut Command, flags: Vec<String>, file: PathBuf) -> Result<()> {
    let limit = if cfg!(windows) { 30_000 } else { 100_000 };
    if flags.iter().map(|flag| flag.len() + 3).sum::<usize>() < limit {
        command.args(flags);
    } else {
        files::write(&file, flags.join("\n"))?;
        command.arg(format!("@{}", file.display()));
    }
    Ok(())
}
