//! Notices a source that was edited during the build.
//!
//! Buck2 hashes a file before the compiler reads it. After an edit in between, the new code would
//! be stored under the old key, and come back whenever the edit is undone.

use std::path::{Path, PathBuf};

use super::withhold::is_on_worker;
use crate::error::Result;
use crate::facts::file_identity::{last_change, may_be_after, nanoseconds};
use crate::files::{self, is_built};
use crate::{lasting, news};

/// Fails unless all these files are older than the command that Buck2 is working on.
pub fn check<'a>(sources: impl IntoIterator<Item = &'a PathBuf>) -> Result<()> {
    let mut sources = sources.into_iter().filter(|it| !is_built(it)).peekable();
    if is_on_worker() || sources.peek().is_none() {
        return Ok(());
    }
    let start = news::start().map(nanoseconds).or_else(logged_start);
    let start = start.ok_or("Buck2 keeps no log that dates this build")?;
    // A file from the same tick of the clock may be later, too.
    let is_older =
        |path: &Path| last_change(path).is_some_and(|it| !may_be_after(nanoseconds(it), start - 1));
    match sources.find(|source| !is_older(source)) {
        Some(source) => Err(format!("`{}` changed as it was built", source.display())),
        None => Ok(()),
    }
}

/// Under plain Buck2, only the name of the command's log tells when it began, to the second.
fn logged_start() -> Option<i64> {
    let id = std::env::var("BUCK_BUILD_ID").ok()?;
    let logs = files::list(&files::normalize(&lasting::folder("../log"))).ok()?;
    let mut names = logs.iter().filter_map(|log| log.file_name()?.to_str());
    let name = names.find(|name| name.contains(&format!("_{id}_events")))?;
    Some(seconds(name)?.saturating_mul(1_000_000_000))
}

/// Reads `YYYYMMDD-hhmmss`, in UTC.
fn seconds(name: &str) -> Option<i64> {
    let field = |start: usize, end: usize| name.get(start..end)?.parse::<i64>().ok();
    // With a year that starts in March, the leap day comes last.
    let months = field(0, 4)? * 12 + field(4, 6)? - 3;
    let (year, month) = (months / 12, months % 12);
    let leap_days = year / 4 - year / 100 + year / 400;
    let days = year * 365 + leap_days + (153 * month + 2) / 5 + field(6, 8)? - 719_469;
    Some(((days * 24 + field(9, 11)?) * 60 + field(11, 13)?) * 60 + field(13, 15)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_logs_name_gives_its_time() {
        assert_eq!(seconds("19700101-000001_build"), Some(1));
        assert_eq!(seconds("20240229-235959_run"), Some(1_709_251_199));
        assert_eq!(seconds("20261221-095631_test"), Some(1_797_846_991));
        assert_eq!(seconds("events"), None);
    }
}
