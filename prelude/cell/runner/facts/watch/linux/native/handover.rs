//! How a process puts itself under the watch. The preloaded library compiles this too, and it
//! runs between `fork` and `exec`, so it uses only `core` and does not allocate.

use core::ffi::{c_int, c_long};
use core::mem::size_of;

/// Names the socket at which a program asks for its role.
pub const SOCKET_VARIABLE: &str = "BUCKAL_WATCH_SOCKET";
/// The answers. A step's is followed by the filter.
pub const STEP: u8 = b's';
pub const DRIVER: u8 = b'd';
/// `faccessat` in this folder, which no process has open, announces a variable.
pub const VARIABLES_FOLDER: c_int = -0x6275;

#[cfg(target_arch = "x86_64")]
pub const SECCOMP: c_long = 317;
#[cfg(target_arch = "x86_64")]
pub const FACCESSAT: c_long = 269;
#[cfg(target_arch = "aarch64")]
pub const SECCOMP: c_long = 277;
#[cfg(target_arch = "aarch64")]
pub const FACCESSAT: c_long = 48;

extern "C" {
    pub fn syscall(number: c_long, ...) -> c_long;
    pub fn close(file: c_int) -> c_int;
    pub fn __errno_location() -> *mut c_int;
    fn prctl(option: c_int, ...) -> c_int;
    fn sendmsg(socket: c_int, message: *const Message, flags: c_int) -> isize;
}

/// `struct iovec`.
#[repr(C)]
pub struct Span(pub *mut u8, pub usize);

/// `struct cmsghdr` with one descriptor.
#[repr(C)]
pub struct Rights {
    length: usize,
    level: c_int,
    kind: c_int,
    pub file: c_int,
}

impl Rights {
    const LENGTH: usize = 20;

    pub fn of(file: c_int) -> Rights {
        Rights {
            length: Rights::LENGTH,
            level: 1,
            kind: 1,
            file,
        }
    }
}

/// `struct msghdr`.
#[repr(C)]
pub struct Message {
    address: [usize; 2],
    data: *mut Span,
    spans: usize,
    pub rights: *mut Rights,
    rights_length: usize,
    flags: c_int,
}

impl Message {
    pub fn new(data: &mut Span, rights: &mut Rights) -> Message {
        Message {
            address: [0; 2],
            data,
            spans: 1,
            rights,
            rights_length: size_of::<Rights>(),
            flags: 0,
        }
    }
}

/// Installs a filter on this thread, and returns its listener or the error's number.
pub fn install(filter: &[u64]) -> Result<c_int, c_int> {
    const SET_MODE_FILTER: c_long = 1;
    const SET_NO_NEW_PRIVS: c_int = 38;
    // A listener, and none of the slow defences against speculation that old kernels would add.
    const FLAGS: c_long = 8 | 4;
    // From Linux 5.19, a signal does not interrupt a call that the watcher has begun to look at.
    const WAIT_KILLABLE: c_long = 32;
    const EACCES: c_int = 13;
    #[repr(C)]
    struct Program(u16, *const u64);
    let program = Program(filter.len() as u16, filter.as_ptr());
    // SAFETY: the kernel only reads `program`, which points into `filter`.
    let attempt = |flags: c_long| unsafe {
        match syscall(SECCOMP, SET_MODE_FILTER, flags, &program as *const Program) {
            -1 => Err(*__errno_location()),
            listener => Ok(listener as c_int),
        }
    };
    let attempts = || attempt(FLAGS | WAIT_KILLABLE).or_else(|_| attempt(FLAGS));
    attempts().or_else(|error| {
        if error == EACCES {
            // SAFETY: it takes only numbers.
            unsafe { prctl(SET_NO_NEW_PRIVS, 1usize, 0usize, 0usize, 0usize) };
        }
        attempts()
    })
}

/// Installs the filter and sends its listener to the watcher. If the kernel refuses, the process
/// just runs unwatched.
pub fn hand_over(filter: &[u64], socket: c_int) {
    const NO_SIGPIPE: c_int = 0x4000;
    if let Ok(listener) = install(filter) {
        let mut byte = STEP;
        let (mut data, mut rights) = (Span(&mut byte, 1), Rights::of(listener));
        // SAFETY: the message points at locals that outlive the call, and `listener` is ours.
        unsafe {
            sendmsg(socket, &Message::new(&mut data, &mut rights), NO_SIGPIPE);
            close(listener);
        }
    }
}
