//! Starts the runner as the rules would, on real compilations and scripts, without Buck2.

#![cfg(unix)]

mod compilations;
mod project;
mod scripts;
mod sharing;
