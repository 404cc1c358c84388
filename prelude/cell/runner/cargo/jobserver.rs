//! The jobserver, through which rustc, `make` and the `cc` crate ask before they start another thread.
//!
//! The steps that run at one time share a named pipe with a token for each job. A step never waits
//! for its own token, since Buck2 has let it start, and a step that was killed returns none.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::AsRawFd;
use std::path::PathBuf;
use std::process::Command;
use std::thread::{self, JoinHandle};

use crate::locks::Lock;
use crate::{cores, lasting, pipes};

const TOKEN: u8 = b'|';

/// A pipe holds a page at least, and a longer write could block.
const MOST_TOKENS: usize = 4096;

/// A step's part in the jobserver, which ends when this is dropped.
pub struct Jobserver {
    _ends: [File; 2],
    /// The thread takes the step's own token as soon as there is one. Dropping it gives that back.
    _own_token: JoinHandle<Option<Token>>,
    _share: Option<Share>,
}

impl Jobserver {
    pub fn offer(command: &mut Command) -> Option<Jobserver> {
        // Some file systems have no named pipes.
        let (ends, share) = match Share::take() {
            Some((ends, share)) => (ends, Some(share)),
            None => (filled(pipes::unnamed()?)?, None),
        };
        let (from, to) = (ends[0].try_clone().ok()?, ends[1].try_clone().ok()?);
        let waiter = thread::Builder::new().spawn(|| Token::wait(from, to));
        let own_token = waiter.ok()?;
        // `make` before 4.4 takes a pipe only as numbers of open files.
        let numbers = format!("{},{}", ends[0].as_raw_fd(), ends[1].as_raw_fd());
        let flags = format!("-j --jobserver-fds={numbers} --jobserver-auth={numbers}");
        command.env("CARGO_MAKEFLAGS", flags);
        Some(Jobserver {
            _ends: ends,
            _own_token: own_token,
            _share: share,
        })
    }
}

struct Token(File);

impl Token {
    fn wait(mut from: File, to: File) -> Option<Token> {
        from.read_exact(&mut [0]).ok().map(|()| Token(to))
    }
}

impl Drop for Token {
    fn drop(&mut self) {
        let _ = self.0.write_all(&[TOKEN]);
    }
}

/// Keeps the named pipe in place. The first step makes it anew, so lost tokens come back.
struct Share(Option<Lock>);

impl Share {
    fn take() -> Option<([File; 2], Share)> {
        let _gate = Lock::alone(&file("gate"))?;
        let ends = match remove_unused_pipe() {
            true => filled(pipes::create(&file("tokens"))?)?,
            false => pipes::open(&file("tokens"))?,
        };
        Some((ends, Share(Lock::shared(&file("users")))))
    }
}

impl Drop for Share {
    /// A program that reads every file of the project would wait on the pipe for ever.
    fn drop(&mut self) {
        let _gate = Lock::alone(&file("gate"));
        self.0 = None;
        remove_unused_pipe();
    }
}

/// Tells whether it was unused.
fn remove_unused_pipe() -> bool {
    let is_unused = Lock::try_alone(&file("users")).is_some();
    if is_unused {
        let _ = std::fs::remove_file(file("tokens"));
    }
    is_unused
}

fn filled(mut ends: [File; 2]) -> Option<[File; 2]> {
    let tokens = vec![TOKEN; cores::count().min(MOST_TOKENS)];
    ends[1].write_all(&tokens).ok().map(|()| ends)
}

fn file(name: &str) -> PathBuf {
    lasting::folder("jobserver").join(name)
}
