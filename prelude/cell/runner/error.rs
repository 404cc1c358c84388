//! An error is the text to show.

use std::process::{Command, ExitStatus, Stdio};

pub type Result<T> = std::result::Result<T, String>;

/// Where a process can be replaced, signals and the exit code need no passing on.
pub fn become_or_wait(command: &mut Command) -> Result<u8> {
    #[cfg(unix)]
    let status = Err(std::os::unix::process::CommandExt::exec(command));
    #[cfg(not(unix))]
    let status = command.status();
    match status {
        Ok(status) => Ok(exit_code(command, status)),
        Err(error) => Err(cannot_start(command, error)),
    }
}

/// Runs a command that must succeed, and gives what it printed.
pub fn stdout(command: &mut Command) -> Result<String> {
    let output = command.stdin(Stdio::null()).output();
    let output = output.map_err(|error| cannot_start(command, error))?;
    if !output.status.success() {
        let arguments: Vec<_> = command.get_args().collect();
        return Err(format!(
            "{:?} failed with the arguments {arguments:?}:\n{}",
            command.get_program(),
            String::from_utf8_lossy(&output.stderr)
        ));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

pub fn cannot_start(command: &Command, error: std::io::Error) -> String {
    format!(
        "cannot start {:?}: {error}\nhelp: run `cargo buckal doctor`",
        command.get_program()
    )
}

pub fn exit_code(command: &Command, status: ExitStatus) -> u8 {
    match status.code() {
        Some(code) => u8::try_from(code).unwrap_or(1),
        None => {
            eprintln!("error: {:?} ended with {status}", command.get_program());
            101
        }
    }
}
