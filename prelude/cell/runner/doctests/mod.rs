//! Compiles each doctest once, and gives rustdoc the same program until something it read changes.
//!
//! rustdoc starts the `bin/rustc` of the sysroot from which it has loaded the compiler's library.
//! So it gets that library from a sysroot of ours, whose `bin/rustc` is the runner.

mod compiler;
mod shelf;
mod sysroot;

use std::path::PathBuf;
use std::process::Command;

use crate::cargo::environment;
use crate::error::Result;
use crate::facts::spec::Spec;
use crate::facts::watch;
use crate::files;
use crate::unit::Unit;

pub use compiler::{compile, is_compiler};

/// Makes rustdoc reuse the programs that were made from these libraries. Where nothing can watch
/// it compiles them all, as it does below another watcher, which then sees what they are made from.
pub fn reuse(unit: &Unit, rustdoc: &mut Command, libraries: &[PathBuf]) -> Result<()> {
    let real = unit.toolchain.sysroot()?;
    let usual = files::real(&real.join("bin/rustdoc"));
    let is_usual = usual.is_some() && usual == files::real(rustdoc.get_program().as_ref());
    if !is_usual || watch::check().is_err() {
        return Ok(());
    }
    let Some(ours) = sysroot::stand_in_for(&real)? else {
        return Ok(());
    };
    let mut setting = Spec::default();
    setting.add(
        "shelf",
        files::text(&shelf::clear_for(unit, &ours, libraries)?),
    );
    setting.add("sysroot", files::text(&real));
    setting.add("watcher", files::text(&unit.spec.path("watcher")?));
    rustdoc.env(compiler::SETTING, setting.to_string());
    environment::add_library_path(rustdoc, vec![ours.join("lib")]);
    Ok(())
}
