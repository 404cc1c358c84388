//! Short digests of things outside the project. They tell states apart, and guard no secret.

use std::collections::hash_map::DefaultHasher;
use std::hash::Hasher;
use std::path::Path;
use std::{env, io};

use crate::facts::file_identity;
use crate::facts::tools::Survey;
use crate::files;

const ABSENT: &str = "absent";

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
    let states = files::below(path).into_iter().map(|file| {
        let mut digest = Digest::default();
        let read = file_identity::write_content(&file, &mut digest).is_ok();
        format!("{:?} {read} {}", file.strip_prefix(path), digest.0.finish())
    });
    of(states.collect::<String>())
}
