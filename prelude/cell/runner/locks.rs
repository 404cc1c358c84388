//! Locks on files. The system frees one when its process ends, so it shows that a step is alive.

use std::fs::{File, OpenOptions};
use std::path::Path;

use crate::files;

const SHARED: i32 = 1;
const ALONE: i32 = 2;
const AT_ONCE: i32 = 4;

/// It is held until it is dropped. Only Unix has any.
pub struct Lock {
    _file: File,
}

impl Lock {
    pub fn shared(path: &Path) -> Option<Lock> {
        Lock::take(path, SHARED)
    }

    pub fn alone(path: &Path) -> Option<Lock> {
        Lock::take(path, ALONE)
    }

    pub fn try_shared(path: &Path) -> Option<Lock> {
        Lock::take(path, SHARED | AT_ONCE)
    }

    pub fn try_alone(path: &Path) -> Option<Lock> {
        Lock::take(path, ALONE | AT_ONCE)
    }

    fn take(path: &Path, how: i32) -> Option<Lock> {
        let open = || OpenOptions::new().append(true).create(true).open(path).ok();
        let file = open().or_else(|| {
            files::create_folder(path.parent()?)
                .ok()
                .and_then(|()| open())
        })?;
        lock(&file, how).then_some(Lock { _file: file })
    }
}

#[cfg(unix)]
fn lock(file: &File, how: i32) -> bool {
    #![allow(unsafe_code)]
    extern "C" {
        fn flock(file: i32, how: i32) -> i32;
    }
    // SAFETY: the call takes only numbers, and the file is open.
    unsafe { flock(std::os::fd::AsRawFd::as_raw_fd(file), how) == 0 }
}

#[cfg(not(unix))]
fn lock(_: &File, _: i32) -> bool {
    false
}
