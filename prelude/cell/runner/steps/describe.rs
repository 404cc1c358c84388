//! Prints the command of a test and does not start it, so that `cargo buckal test --cached` can
//! watch the test alone, or skip it. `buckal-cache` reads this in `passes/launch.rs`.

use std::env;
use std::io::Write;
use std::process::Command;

use crate::error::Result;
use crate::facts::spec::Spec;
use crate::files;
use crate::unit::Unit;

/// Takes the place of a test's arguments.
pub const FLAG: &str = "--buckal-describe";

/// `description` has what only the caller knows, such as each `subject`: a file that is tested.
pub fn print(unit: &Unit, command: &Command, mut description: Spec) -> Result<u8> {
    let words = [command.get_program()].into_iter();
    for word in words.chain(command.get_args()) {
        description.add("word", word.to_string_lossy());
    }
    let folder = command.get_current_dir().unwrap_or(files::root());
    description.add("folder", files::text(folder));
    // The reader has those that are not UTF-8 too, since the runner sets none.
    for (name, value) in env::vars_os() {
        if let Some((name, value)) = name.to_str().zip(value.to_str()) {
            description.add("env", format!("{name}={value}"));
        }
    }
    for (name, value) in command.get_envs() {
        let name = name.to_string_lossy();
        match value.map(|it| it.to_str()) {
            Some(Some(value)) => description.add("env", format!("{name}={value}")),
            Some(None) => return Err(format!("the variable `{name}` is not UTF-8")),
            None => description.add("unset", name),
        }
    }
    description.add("probe", files::read(unit.spec.path("probe")?)?);
    description.add("toolchain", files::text(&unit.toolchain.own_folder()?));
    description.add("scratch", files::text(&unit.stand_in().join("target/tmp")));
    if unit.profile("lto").is_some_and(|it| it != "off") {
        description.add("inlined", "");
    }
    let written = std::io::stdout().write_all(description.to_string().as_bytes());
    written.map(|()| 0).map_err(|error| error.to_string())
}
