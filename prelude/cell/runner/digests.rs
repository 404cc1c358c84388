//! Short digests of things outside the project. They tell states apart, and guard no secret.

use std::collections::hash_map::DefaultHasher;
use std::hash::Hasher;
use std::path::Path;
use std::time::SystemTime;
use std::{env, io};

use crate::facts::file_identity::{self, Stamp};
use crate::facts::tools::Survey;
use crate::{files, lasting};

const ABSENT: &str = "absent";
/// Up to this size, reading a file is as quick as remembering its digest.
const SMALL: u64 = 32 << 10;

/// The function may change with rustc, whose version is in every key.
#[derive(Default)]
struct Digest(DefaultHasher);

impl io::Write for Digest {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn of(bytes: impl AsRef<[u8]>) -> String {
    let mut hasher = DefaultHasher::new();
    hasher.write(bytes.as_ref());
    format!("{:016x}", hasher.finish())
}

pub fn variable(name: &str) -> String {
    env::var_os(name).map_or(ABSENT.into(), |it| of(it.to_string_lossy().as_bytes()))
}

pub fn survey(survey: Survey) -> String {
    let facts = survey.facts.into_iter();
    of(facts
        .map(|(what, state)| what + &of(state))
        .collect::<String>())
}

/// A file, or everything in a folder.
pub fn path(path: &Path) -> String {
    let states = files::below(path)
        .into_iter()
        .map(|it| format!("{:?} {}", it.strip_prefix(path), file(&it)));
    of(states.collect::<String>())
}

/// A path in the project, with its name.
pub fn named(inside: &Path) -> String {
    files::without_root(&files::text(inside)) + &path(inside)
}

fn file(path: &Path) -> String {
    let compute = || {
        let mut digest = Digest::default();
        let is_read = file_identity::write_content(path, &mut digest).is_ok();
        Ok(format!("{is_read} {}", digest.0.finish()))
    };
    // A file that has just been written may change again and keep its stamp.
    let (stamp, now) = (
        Stamp::of(path),
        file_identity::nanoseconds(SystemTime::now()),
    );
    match stamp.size > SMALL && stamp.latest() < now - file_identity::RESOLUTION {
        true => lasting::remembered(&of(files::text(path)), &format!("{stamp:?}"), compute),
        false => compute(),
    }
    .unwrap_or_default()
}
