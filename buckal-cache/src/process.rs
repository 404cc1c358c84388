//! Running other programs.

use std::process::{Command, ExitStatus, Output, Stdio};

use anyhow::{Context, Result, ensure};
use camino::Utf8Path;

/// What a command prints, provided that it succeeds.
pub(crate) fn output(command: &mut Command) -> Result<String> {
    Ok(String::from_utf8_lossy(&succeed(command)?.stdout).into_owned())
}

/// Like [`output`], with stderr after stdout, and bytes that are not text escaped.
pub(crate) fn all_output(command: &mut Command) -> Result<String> {
    let Output { stdout, stderr, .. } = succeed(command)?;
    Ok([stdout, stderr].concat().escape_ascii().to_string())
}

fn succeed(command: &mut Command) -> Result<Output> {
    let program = command.get_program().display().to_string();
    let output = command.stdin(Stdio::null()).output();
    let output = output.with_context(|| format!("cannot run `{program}`"))?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(
        output.status.success(),
        "`{program}` failed ({}): {}",
        output.status,
        complaint.lines().next().unwrap_or("it gave no reason")
    );
    Ok(output)
}

/// Whether rustup chose this process's toolchain for another folder than this one.
pub(crate) fn is_toolchain_for_elsewhere(folder: &Utf8Path) -> bool {
    let source = std::env::var("RUSTUP_TOOLCHAIN_SOURCE").unwrap_or_default();
    ["default", "path-override", "toolchain-file"].contains(&source.as_str())
        && std::env::current_dir().is_ok_and(|current| current != folder)
}

/// Makes a command run in a folder, with the toolchain that a person would get there.
pub(crate) fn enter(command: &mut Command, folder: &Utf8Path) {
    command.current_dir(folder);
    if is_toolchain_for_elsewhere(folder) {
        for name in ["CARGO", "RUSTUP_TOOLCHAIN", "RUSTUP_TOOLCHAIN_SOURCE"] {
            command.env_remove(name);
        }
    }
}

/// Runs a command in this process's place: signals that would end this process end the command.
#[cfg(unix)]
pub(crate) fn run_in_front(command: &mut Command) -> std::io::Result<ExitStatus> {
    use rustix::process::{Pid, Signal, getpgrp, kill_process};
    use signal_hook::consts::{SIGCHLD, SIGINT, SIGTERM};
    use std::sync::Arc;
    use std::sync::atomic::{AtomicBool, Ordering};

    let finished = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_default(signal, finished.clone())?;
    }
    let mut signals = signal_hook::iterator::Signals::new([SIGINT, SIGTERM, SIGCHLD])?;
    let status = command.spawn().and_then(|mut child| {
        loop {
            if let Some(status) = child.try_wait()? {
                return Ok(status);
            }
            for signal in signals.wait() {
                // A terminal sends Ctrl-C to the whole foreground group, so the child has it.
                let from_terminal = || {
                    let terminal = fs_err::File::open("/dev/tty").ok();
                    terminal.and_then(|it| rustix::termios::tcgetpgrp(it).ok()) == Some(getpgrp())
                };
                let signal = match signal {
                    SIGTERM => Signal::TERM,
                    SIGINT if !from_terminal() => Signal::INT,
                    _ => continue,
                };
                let _ = kill_process(Pid::from_child(&child), signal);
            }
        }
    });
    finished.store(true, Ordering::SeqCst);
    status
}

#[cfg(not(unix))]
pub(crate) fn run_in_front(command: &mut Command) -> std::io::Result<ExitStatus> {
    command.status()
}
