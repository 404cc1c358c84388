//! Turns the stock rules' call of rustc into the call that Cargo would make.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use crate::error::{self, Result};
use crate::stock_args::{self, StockArgs};
use crate::unit::{self, Native, Unit};
use crate::{diagnostics, directives, doctest, files, inputs, sharing};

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
    let (mut folder, mut source) = unit.source();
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

/// The compiler, with the variables that `env!` and macros see.
pub fn command(unit: &Unit, native: &Native, program: PathBuf) -> Command {
    let mut command = unit.command(program);
    command.env("CARGO_CRATE_NAME", unit.spec.text("name").replace('-', "_"));
    if unit.is("bin") || unit.is("example") && !unit.spec.has("crate-type") {
        command.env("CARGO_BIN_NAME", unit.spec.text("name"));
    }
    if unit.is("test") || unit.is("bench") {
        command.env("CARGO_TARGET_TMPDIR", unit.lasting_folder("tmp"));
    }
    if unit.spec.text("origin") == "member" {
        command.env("CARGO_PRIMARY_PACKAGE", "1");
    }
    unit.add_programs(&mut command);
    command.envs(native.own.pairs("env"));
    unit::add_library_path(&mut command, native, &[]);
    command
}

/// The flags that rustc and rustdoc share.
pub fn common_flags(unit: &Unit, native: &Native) -> Vec<String> {
    let mut flags = Vec::new();
    if unit.spec.text("triple") != unit.toolchain.host() {
        flags.push(format!("--target={}", unit.spec.text("triple")));
    }
    if unit.spec.has("macro") {
        flags.push("--extern=proc_macro".to_owned());
    }
    if !unit.is_local() {
        flags.push("--cap-lints=allow".to_owned());
    }
    let checks_cfgs = unit.is_local() && unit.toolchain.minor_version() >= 80;
    let lints = unit.spec.all("lint").map(str::to_owned);
    flags.extend(lints.filter(|flag| checks_cfgs || !flag.starts_with("--check-cfg")));
    if checks_cfgs {
        flags.extend(
            native
                .own
                .all("check-cfg")
                .map(|cfg| format!("--check-cfg={cfg}")),
        );
    }
    flags.extend(linker(unit).map(|linker| format!("-Clinker={linker}")));
    flags.extend(native.own.all("cfg").map(|cfg| format!("--cfg={cfg}")));
    flags.extend(native.search.iter().map(|folder| format!("-L{folder}")));
    flags
}

pub fn linker(unit: &Unit) -> Option<String> {
    let linker = unit.spec.get("linker")?;
    Some(linker.replace(directives::ROOT, &files::text(files::root())))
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
        let name = unit.spec.text("package").replace('@', "-");
        flags.push(format!(
            "--remap-path-prefix={}={name}",
            unit.root().display()
        ));
    }
    if unit.is("lib") || !unit.spec.has("package-has-lib") {
        flags.extend(
            native
                .own
                .all("link-lib")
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
            "split-debuginfo" if unit.spec.text("triple").contains("-windows") => {}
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

pub fn link_args(unit: &Unit, native: &Native, crate_type: &str) -> Vec<String> {
    let is_cdylib = crate_type == "cdylib";
    let applies = |scope: &str| match scope.strip_prefix("bin/") {
        Some(name) => unit.is("bin") && name == unit.spec.text("name"),
        None if scope == "cdylib" => is_cdylib,
        None => scope == "all" || unit.is(scope) && !unit.spec.has("crate-type"),
    };
    let own = native.own.pairs("link-arg").filter(|pair| applies(pair.0));
    let inherited = native.inherited_cdylib_args.iter().filter(|_| is_cdylib);
    let arguments = own.map(|pair| pair.1).chain(inherited.map(String::as_str));
    arguments
        .map(|argument| format!("-Clink-arg={argument}"))
        .collect()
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
