//! The variables and flags that rustc and rustdoc have in common.

use std::path::PathBuf;
use std::process::Command;

use crate::facts::directives::LinkScope;
use crate::unit::{self, Native, Unit};

/// The compiler, with the variables that `env!` and macros see.
pub fn command(unit: &Unit, native: &Native, program: PathBuf) -> Command {
    let mut command = unit.command(program);
    command.env("CARGO_CRATE_NAME", unit.name.replace('-', "_"));
    if unit.is("bin") || unit.is("example") && !unit.spec.has("crate-type") {
        command.env("CARGO_BIN_NAME", unit.name.as_str());
    }
    if unit.is("test") || unit.is("bench") {
        command.env("CARGO_TARGET_TMPDIR", unit.lasting_folder("tmp"));
    }
    if unit.origin == "member" {
        command.env("CARGO_PRIMARY_PACKAGE", "1");
    }
    unit.add_programs(&mut command);
    command.envs(native.own.env.clone());
    unit::add_library_path(&mut command, native, &[]);
    command
}

/// The flags that rustc and rustdoc share.
pub fn common_flags(unit: &Unit, native: &Native) -> Vec<String> {
    let mut flags = Vec::new();
    if unit.triple != unit.toolchain.host() {
        flags.push(format!("--target={}", unit.triple.as_str()));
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
                .check_cfgs
                .iter()
                .map(|cfg| format!("--check-cfg={cfg}")),
        );
    }
    flags.extend(unit.linker().map(|linker| format!("-Clinker={linker}")));
    flags.extend(native.own.cfgs.iter().map(|cfg| format!("--cfg={cfg}")));
    flags.extend(native.search.iter().map(|folder| format!("-L{folder}")));
    flags
}

pub fn link_args(unit: &Unit, native: &Native, crate_type: &str) -> Vec<String> {
    let is_cdylib = crate_type == "cdylib";
    let applies = |scope: &LinkScope| match scope {
        LinkScope::All => true,
        LinkScope::Cdylib => is_cdylib,
        LinkScope::Kind(kind) => unit.is(kind) && !unit.spec.has("crate-type"),
        LinkScope::Binary(name) => unit.is("bin") && *name == unit.name,
    };
    let own = native.own.link_args.iter().filter(|pair| applies(&pair.0));
    let inherited = native.inherited_cdylib_args.iter().filter(|_| is_cdylib);
    let arguments = own.map(|pair| &pair.1).chain(inherited);
    arguments
        .map(|argument| format!("-Clink-arg={argument}"))
        .collect()
}
