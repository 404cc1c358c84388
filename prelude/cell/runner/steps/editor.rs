//! What Buck2's `rust-project` needs of a crate.

use super::compile::{self, Outputs};
use crate::cargo::scripts::Outcome;
use crate::error::Result;
use crate::unit::Unit;
use crate::{files, reading};

/// It shows the messages only if the action succeeds.
pub fn diagnose(mode: &str, unit: &str, outputs: &Outputs<'_>) -> Result<u8> {
    if compile::run(mode, unit, outputs)? != 0 {
        files::write(outputs.product, "")?;
        // Nobody knows what a failed run has read, so any input counts.
        let every = reading::every_input(&Unit::read(unit)?)?;
        every.report(outputs.used)?;
    }
    Ok(0)
}

/// It wants `OUT_DIR` and the flags at paths that are known before the script runs.
pub fn show_script(directives: &str, folder: &str) -> Result<u8> {
    let (outcome, folder) = (Outcome::read(directives)?, files::absolute(folder));
    let out = folder.join("out");
    if files::can_link(&folder) {
        files::link_relative(&outcome.out_dir, &out)?;
    } else {
        files::create_folder(&out)?;
        files::copy_folder(&outcome.out_dir, &out)?;
    }
    let flags = outcome
        .directives
        .cfgs
        .iter()
        .map(|it| format!("--cfg={it}\n"));
    files::write(folder.join("cfgs"), flags.collect::<String>()).map(|()| 0)
}
