//! Messages in Cargo's style. Data goes to stdout, everything else to stderr.
//!
//! Write errors are dropped: a reader that has closed its pipe wants no more.

use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use anstyle::{AnsiColor, Style};

#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "Output options")]
pub(crate) struct Options {
    /// Print only warnings and errors
    #[arg(
        short,
        long,
        global = true,
        conflicts_with = "verbose",
        display_order = 900
    )]
    pub(crate) quiet: bool,
    /// Explain more
    #[arg(short, long, global = true, action = clap::ArgAction::Count, display_order = 901)]
    pub(crate) verbose: u8,
    /// When to use colour
    #[arg(long, global = true, value_name = "WHEN", display_order = 902)]
    pub(crate) color: Option<clap::ColorChoice>,
}

static OPTIONS: OnceLock<Options> = OnceLock::new();

pub(crate) fn configure(options: &Options) {
    match options.color {
        Some(clap::ColorChoice::Always) => anstream::ColorChoice::Always.write_global(),
        Some(clap::ColorChoice::Never) => anstream::ColorChoice::Never.write_global(),
        Some(clap::ColorChoice::Auto) | None => {}
    }
    OPTIONS.get_or_init(|| options.clone());
}

pub(crate) fn options() -> &'static Options {
    OPTIONS.get_or_init(Options::default)
}

/// A line led by a right-aligned verb, such as `Adding`.
pub(crate) fn status(verb: &str, message: impl Display) {
    if !options().quiet {
        let style = bold(AnsiColor::Green);
        line(format!("{style}{verb:>12}{style:#} {message}\n"));
    }
}

/// A status line that only `-v` shows.
pub(crate) fn verbose(verb: &str, message: impl Display) {
    if options().verbose > 0 {
        status(verb, message);
    }
}

pub(crate) fn note(message: impl Display) {
    if !options().quiet {
        labelled("note", AnsiColor::Cyan, message);
    }
}

pub(crate) fn help(message: impl Display) {
    labelled("help", AnsiColor::Cyan, message);
}

pub(crate) fn warning(message: impl Display) {
    labelled("warning", AnsiColor::Yellow, message);
}

pub(crate) fn error(message: impl Display) {
    labelled("error", AnsiColor::Red, message);
}

/// Writes a command's result to stdout, as it is.
pub(crate) fn data(text: impl Display) {
    let mut stdout = std::io::stdout().lock();
    let _ = write!(stdout, "{text}").and_then(|()| stdout.flush());
}

fn labelled(label: &str, color: AnsiColor, message: impl Display) {
    let style = bold(color);
    line(format!("{style}{label}:{style:#} {message}\n"));
}

/// Passes on what another program has said.
pub(crate) fn relay(text: impl Display) {
    line(text.to_string());
}

pub(crate) fn is_terminal() -> bool {
    std::io::stderr().is_terminal()
}

pub(crate) fn has_color() -> bool {
    anstream::AutoStream::choice(&std::io::stderr()) != anstream::ColorChoice::Never
}

/// A line on a terminal that the next one replaces, and that goes when this is dropped.
pub(crate) struct Progress {
    is_visible: bool,
}

/// How wide the progress line is, so that blanks can erase it on any terminal.
const PROGRESS_WIDTH: usize = 44;

static HAS_PROGRESS: AtomicBool = AtomicBool::new(false);

pub(crate) fn progress(verb: &str, message: impl Display) -> Progress {
    let is_dumb = std::env::var_os("TERM").is_some_and(|name| name == "dumb");
    let progress = Progress {
        is_visible: is_terminal() && !is_dumb && !options().quiet,
    };
    progress.show(verb, message);
    progress
}

impl Progress {
    pub(crate) fn show(&self, verb: &str, message: impl Display) {
        if self.is_visible {
            let style = bold(AnsiColor::Cyan);
            line(format!("{style}{verb:>12}{style:#} {message}\r"));
            HAS_PROGRESS.store(true, Ordering::Relaxed);
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        line(String::new());
    }
}

fn line(mut text: String) {
    if HAS_PROGRESS.swap(false, Ordering::Relaxed) {
        text = format!("{:PROGRESS_WIDTH$}\r{text}", "");
    }
    let _ = anstream::stderr().write_all(text.as_bytes());
}

fn bold(color: AnsiColor) -> Style {
    color.on_default().bold()
}
