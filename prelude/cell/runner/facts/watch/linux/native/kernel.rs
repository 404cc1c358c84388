//! Safe wrappers around the system calls that the watcher needs and the standard library lacks.

use std::ffi::{c_int, c_long, c_ulong};
use std::io;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::Command;

use super::handover::{self, close, syscall, Message, Rights, Span};

extern "C" {
    fn ioctl(file: c_int, request: c_ulong, ...) -> c_int;
    fn poll(files: *mut Polled, count: c_ulong, timeout: c_int) -> c_int;
    fn recvmsg(socket: c_int, message: *mut Message, flags: c_int) -> isize;
    fn getsockopt(file: c_int, level: c_int, name: c_int, to: *mut u32, size: *mut u32) -> c_int;
    fn process_vm_readv(
        process: c_int,
        to: *const Span,
        spans: c_ulong,
        from: *const Span,
        spans: c_ulong,
        flags: c_ulong,
    ) -> isize;
    fn fork() -> c_int;
    fn setsid() -> c_int;
    fn geteuid() -> u32;
    fn waitpid(process: c_int, status: *mut c_int, options: c_int) -> c_int;
    fn _exit(code: c_int) -> !;
}

/// `struct pollfd`.
#[repr(C)]
struct Polled(c_int, i16, i16);
const READABLE: i16 = 1;

/// `struct seccomp_notif`: a thread that waits to make a system call.
#[repr(C)]
#[derive(Default)]
pub struct Call {
    id: u64,
    pub thread: u32,
    flags: u32,
    pub number: u32,
    pub architecture: u32,
    address: u64,
    pub arguments: [u64; 6],
}

pub enum Event {
    Call(Call),
    /// No process is left under the filter.
    Ended,
    Stopped,
}

/// Where the calls under one filter are announced.
pub struct Listener(OwnedFd);

impl Listener {
    /// Waits for what `hand_over` sends. `None` if the other end closes first.
    pub fn receive(socket: &UnixStream) -> Option<Listener> {
        const CLOSE_ON_EXEC: c_int = 0x4000_0000;
        // The caller and the watcher take turns on one processor, from Linux 6.6.
        const SET_FLAGS: c_ulong = 0x4008_2104;
        const SYNC_WAKE_UP: c_ulong = 1;
        let mut byte = 0;
        let (mut data, mut rights) = (Span(&mut byte, 1), Rights::of(-1));
        let mut message = Message::new(&mut data, &mut rights);
        // SAFETY: the message points at locals of the sizes that it states. The kernel replaces
        // -1 only by a descriptor that nothing else owns.
        unsafe {
            while recvmsg(socket.as_raw_fd(), &mut message, CLOSE_ON_EXEC) < 0 && is_interrupted() {
            }
            let file = (*message.rights).file;
            (file >= 0).then(|| {
                ioctl(file, SET_FLAGS, SYNC_WAKE_UP);
                Listener(OwnedFd::from_raw_fd(file))
            })
        }
    }

    /// Waits for a call, or until the other end of `stop` is closed.
    pub fn next(&self, stop: Option<&UnixStream>) -> Event {
        const RECEIVE: c_ulong = 0xc050_2100;
        let listener = self.0.as_raw_fd();
        loop {
            let stop = Polled(stop.map_or(-1, AsRawFd::as_raw_fd), READABLE, 0);
            let mut files = [Polled(listener, READABLE, 0), stop];
            let mut call = Call::default();
            // SAFETY: both calls get locals with the kernel's layout.
            unsafe { poll(files.as_mut_ptr(), 2, -1) };
            match (files[0].2, files[1].2) {
                (0, 0) => {}
                (events, _) if events != 0 && events & READABLE == 0 => return Event::Ended,
                (_, 0) if unsafe { ioctl(listener, RECEIVE, &mut call) } == 0 => {
                    return Event::Call(call)
                }
                // The caller was interrupted or killed first.
                (_, 0) => {}
                _ => return Event::Stopped,
            }
        }
    }

    /// Lets the call go ahead as it is.
    pub fn allow(&self, call: &Call) {
        const SEND: c_ulong = 0xc018_2101;
        const CONTINUE: u64 = 1 << 32;
        let answer = [call.id, 0, CONTINUE];
        // SAFETY: `answer` has the layout of `struct seccomp_notif_resp`.
        while unsafe { ioctl(self.0.as_raw_fd(), SEND, &answer) } < 0 && is_interrupted() {}
    }

    /// Without a listener, each announced call fails. So a second process holds it too, and allows
    /// every call once the watcher has finished or was killed, for as long as any comes.
    pub fn start_deputy(&self) -> io::Result<Deputy> {
        const CLOSE_RANGE: c_long = 436;
        let (ours, theirs) = UnixStream::pair()?;
        let (listener, signal) = (self.0.as_raw_fd(), theirs.as_raw_fd());
        // SAFETY: the child makes only system calls, and never returns.
        match unsafe { fork() } {
            -1 => Err(io::Error::last_os_error()),
            0 => unsafe {
                setsid();
                let (low, high) = (listener.min(signal), listener.max(signal));
                for (first, last) in [(0, low - 1), (low + 1, high - 1), (high + 1, c_int::MAX)] {
                    if syscall(CLOSE_RANGE, first as c_long, last as c_long, 0 as c_long) < 0 {
                        (first..=last.min(4096)).for_each(|file| _ = close(file));
                    }
                }
                while poll(&mut Polled(signal, READABLE, 0), 1, -1) <= 0 {}
                while let Event::Call(call) = self.next(None) {
                    self.allow(&call);
                }
                _exit(0)
            },
            process => Ok(Deputy { process, ours }),
        }
    }
}

/// Dropping it makes it take over.
pub struct Deputy {
    process: c_int,
    ours: UnixStream,
}

impl Deputy {
    /// For when no process is left under the filter.
    pub fn dismiss(self) {
        let _ = self.ours.shutdown(std::net::Shutdown::Both);
        // SAFETY: the status may be null.
        unsafe { waitpid(self.process, std::ptr::null_mut(), 0) };
    }
}

fn is_interrupted() -> bool {
    io::Error::last_os_error().kind() == io::ErrorKind::Interrupted
}

/// Makes the command put itself under the filter, just before its program starts.
pub fn hand_over_at_exec(command: &mut Command, filter: Vec<u64>, socket: UnixStream) {
    let hand_over = move || {
        handover::hand_over(&filter, socket.as_raw_fd());
        Ok(())
    };
    // SAFETY: `hand_over` neither allocates nor locks.
    unsafe { command.pre_exec(hand_over) };
}

/// Whether this thread may install a filter with a listener. It keeps the filter for good.
pub fn try_filter(filter: &[u64]) -> io::Result<()> {
    let listener = handover::install(filter).map_err(io::Error::from_raw_os_error)?;
    // SAFETY: nothing else owns it.
    unsafe { close(listener) };
    Ok(())
}

/// Reads another process's memory, up to the first page that is not mapped.
pub fn read_memory(thread: u32, address: u64, buffer: &mut [u8]) -> io::Result<usize> {
    let to = Span(buffer.as_mut_ptr(), buffer.len());
    let from = Span(address as *mut u8, buffer.len());
    // SAFETY: the kernel writes only to `buffer`.
    let count = unsafe { process_vm_readv(thread as c_int, &to, 1, &from, 1, 0) };
    usize::try_from(count).map_err(|_| io::Error::last_os_error())
}

/// The process at the other end, provided that it is this user's.
pub fn peer(socket: &UnixStream) -> Option<u32> {
    const SOL_SOCKET: c_int = 1;
    const SO_PEERCRED: c_int = 17;
    let (mut ids, mut size) = ([0u32; 3], 12);
    let file = socket.as_raw_fd();
    // SAFETY: `ids` has the layout of `struct ucred`.
    let is_ours = unsafe {
        getsockopt(file, SOL_SOCKET, SO_PEERCRED, ids.as_mut_ptr(), &mut size) == 0
            && ids[1] == geteuid()
    };
    is_ours.then_some(ids[0])
}
