//! Starts the runner as the rules would, on real compilations and scripts, without Buck2.

mod compilations;
#[cfg(unix)]
mod jobs;
mod platforms;
mod project;
mod scripts;
// These use a C compiler, and links.
#[cfg(unix)]
mod sharing;
