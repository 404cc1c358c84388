//! The version of `cargo buckal` that wrote a project's files, which the `buckal` cell records.

use anyhow::Result;
use buckal_workspace::error::refusal;
use buckal_workspace::text;
use camino::Utf8Path;
use semver::Version;

use super::observe::Observer;

/// In the `buckal` cell.
pub(crate) const FILE_NAME: &str = "VERSION";

pub(crate) const CURRENT: &str = env!("CARGO_PKG_VERSION");

/// The release that recorded none.
const FIRST: Version = Version::new(0, 1, 0);

/// What a user must do by hand after an upgrade from before each version.
const STEPS: [(Version, &str); 1] = [(
    Version::new(0, 2, 0),
    "if you use the Git hook, run `cargo buckal hook install` again, so that it covers merges too",
)];

pub(crate) fn steps_since(older: &Version) -> impl Iterator<Item = &'static str> {
    STEPS
        .into_iter()
        .filter(move |(version, _)| older < version)
        .map(|(_, step)| step)
}

/// The writer's version, if it is older than this one. A newer one is refused, because two
/// versions would rewrite each other's files for ever.
pub(crate) fn older_writer(cell: &Utf8Path, observer: &Observer) -> Result<Option<Version>> {
    let path = cell.join(FILE_NAME);
    let written = match observer.read_bytes(&path)? {
        // After a merge with conflicts, the newer side counts.
        Some(bytes) => {
            let text = String::from_utf8_lossy(&bytes);
            let versions = text::plain(&text).into_owned();
            versions
                .lines()
                .filter_map(|line| Version::parse(line.trim()).ok())
                .max()
        }
        None => cell.join("defs.bzl").exists().then_some(FIRST),
    };
    let current = Version::parse(CURRENT)?;
    match written {
        Some(newer) if newer > current => Err(refusal(
            format!(
                "`{path}` says that cargo-buckal {newer} wrote this project's files, and this is {current}"
            ),
            format!(
                "install cargo-buckal {newer} or later; to take the project back to {current} on purpose, delete that file"
            ),
        )),
        written => Ok(written.filter(|older| *older < current)),
    }
}
