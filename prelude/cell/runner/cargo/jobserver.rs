//! A jobserver for one step, which `make`, the `cc` crate and rustc use to limit their threads.

use std::process::Command;

pub fn offer(command: &mut Command) {
    static PIPE: std::sync::OnceLock<Option<[i32; 2]>> = std::sync::OnceLock::new();
    if let Some([read, write]) = PIPE.get_or_init(filled_pipe) {
        let flags = format!("-j --jobserver-fds={read},{write} --jobserver-auth={read},{write}");
        command.env("CARGO_MAKEFLAGS", flags);
    }
}

/// The standard library's pipes close when a program starts, and `make` before 4.4 knows no other kind.
#[cfg(unix)]
fn filled_pipe() -> Option<[i32; 2]> {
    #![allow(unsafe_code)]
    extern "C" {
        fn pipe(ends: *mut [i32; 2]) -> i32;
        fn write(end: i32, bytes: *const u8, count: usize) -> isize;
    }
    // A pipe holds a page at least, and a longer write could block.
    const MOST_TOKENS: usize = 4096;
    // The step itself holds one token.
    let (mut ends, tokens) = (
        [0; 2],
        vec![b'|'; crate::cores::count().min(MOST_TOKENS) - 1],
    );
    // SAFETY: both pointers are valid for the lengths that the calls use.
    let is_ready =
        unsafe { pipe(&mut ends) == 0 && write(ends[1], tokens.as_ptr(), tokens.len()) >= 0 };
    is_ready.then_some(ends)
}

#[cfg(not(unix))]
fn filled_pipe() -> Option<[i32; 2]> {
    None
}
