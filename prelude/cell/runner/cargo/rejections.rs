//! Directives that are well formed, and that Cargo still rejects for some packages.

use crate::error::Result;
use crate::facts::directives::{self, Directives, LinkScope};
use crate::unit::Unit;

pub fn check(unit: &Unit, printed: &[u8], found: &Directives) -> Result<()> {
    check_spelling(unit, printed)?;
    check_link_scopes(unit, found)?;
    check_bootstrap(unit, found)
}

fn check_spelling(unit: &Unit, printed: &[u8]) -> Result<()> {
    let oldest = unit
        .spec
        .pairs("env")
        .find(|it| it.0 == "CARGO_PKG_RUST_VERSION");
    let oldest = oldest.map_or("", |it| it.1);
    let numbers: Vec<u32> = oldest.split('.').flat_map(str::parse).collect();
    let is_too_old = !numbers.is_empty() && numbers < vec![1, 77];
    match directives::lines(printed).find(|line| is_too_old && line.starts_with("cargo::")) {
        Some(line) => Err(format!(
            "the build script printed `{line}`, which needs Rust 1.77, but `rust-version` is {oldest}\n\
             help: write `cargo:` with one colon, or raise `rust-version`"
        )),
        None => Ok(()),
    }
}

/// The targets of a published package are not described, and Cargo has checked it before.
fn check_link_scopes(unit: &Unit, found: &Directives) -> Result<()> {
    let known: Vec<&str> = unit.spec.all("link-scope").collect();
    for (scope, argument) in found.link_args.iter().filter(|_| !known.is_empty()) {
        let (exists, target) = match scope {
            LinkScope::All | LinkScope::Cdylib => continue,
            LinkScope::Kind(kind) => (
                known.iter().any(|it| it.split('/').next() == Some(kind)),
                format!("{kind} target"),
            ),
            LinkScope::Binary(name) => (
                known.contains(&format!("bin/{name}").as_str()),
                format!("binary `{name}`"),
            ),
        };
        if !exists {
            return Err(format!(
                "the build script gives `{argument}` to the linker of a {target}, which the package does not have\n\
                 help: correct the directive, or add the target"
            ));
        }
    }
    Ok(())
}

fn check_bootstrap(unit: &Unit, found: &Directives) -> Result<()> {
    let allowed = std::env::var("RUSTC_BOOTSTRAP").unwrap_or_default();
    let is_allowed = unit.toolchain.is_nightly()
        || allowed == "1"
        || allowed.split(',').any(|it| it == unit.crate_name());
    match !is_allowed && found.env.iter().any(|it| it.0 == "RUSTC_BOOTSTRAP") {
        true => Err(format!(
            "the build script sets `RUSTC_BOOTSTRAP`, which Cargo forbids on a stable compiler\n\
             help: to allow it, set `RUSTC_BOOTSTRAP={}` yourself and run `buck2 kill`",
            unit.crate_name()
        )),
        false => Ok(()),
    }
}
