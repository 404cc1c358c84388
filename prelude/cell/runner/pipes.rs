//! Pipes, each as its reading and its writing end. Unlike the standard library's, they stay open
//! when a program starts.

#![allow(unsafe_code)]

use std::ffi::{c_char, CString};
use std::fs::File;
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

extern "C" {
    fn dup(file: i32) -> i32;
    fn mkfifo(path: *const c_char, mode: u32) -> i32;
    fn pipe(ends: *mut [i32; 2]) -> i32;
}

pub fn create(path: &Path) -> Option<[File; 2]> {
    let name = CString::new(path.as_os_str().as_bytes()).ok()?;
    // SAFETY: the name ends with a zero.
    (unsafe { mkfifo(name.as_ptr(), 0o600) } == 0).then(|| open(path))?
}

pub fn open(path: &Path) -> Option<[File; 2]> {
    // Opened for one direction, it would wait for the other.
    let both = File::options().read(true).write(true).open(path).ok()?;
    // SAFETY: the call takes only a number, and the file is open.
    let end = || owned(unsafe { dup(both.as_raw_fd()) });
    Some([end()?, end()?])
}

pub fn unnamed() -> Option<[File; 2]> {
    let mut ends = [-1; 2];
    // SAFETY: the call writes two numbers, or none if it fails.
    unsafe { pipe(&mut ends) };
    Some([owned(ends[0])?, owned(ends[1])?])
}

fn owned(number: i32) -> Option<File> {
    // SAFETY: the system has just given out the number, and nothing else has it.
    (number >= 0).then(|| unsafe { File::from_raw_fd(number) })
}
