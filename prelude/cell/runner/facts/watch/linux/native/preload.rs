//! The library that the loader puts into each watched program. Build it with
//! `rustc --edition=2021 --crate-type=cdylib -Cpanic=abort -O`.

#![cfg(all(
    target_os = "linux",
    target_env = "gnu",
    target_pointer_width = "64",
    any(target_arch = "x86_64", target_arch = "aarch64")
))]
#![no_std]
#![allow(dead_code)]

mod handover;

use core::ffi::{c_char, c_int, c_long, c_ulong, CStr};
use core::ptr::null_mut;

use handover::{__errno_location, close, syscall};

#[link(name = "c")]
extern "C" {
    static mut environ: *mut *mut c_char;
    fn abort() -> !;
    fn getpid() -> c_int;
    fn getauxval(kind: c_ulong) -> c_ulong;
    fn socket(family: c_int, kind: c_int, protocol: c_int) -> c_int;
    fn connect(socket: c_int, address: *const [u8; 110], length: u32) -> c_int;
    fn read(file: c_int, buffer: *mut u8, length: usize) -> isize;
    fn strdup(text: *const c_char) -> *mut c_char;
    fn strcpy(to: *mut c_char, text: *const c_char) -> *mut c_char;
    fn __realpath_chk(path: *const c_char, to: *mut c_char, room: usize) -> *mut c_char;
    fn __sigaction(signal: c_int, new: *const Action, old: *mut Action) -> c_int;
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    unsafe { abort() }
}

/// The place of a variable in `environ`, and its value.
unsafe fn find(name: &[u8]) -> Option<(*mut *mut c_char, *mut c_char)> {
    let mut place = environ;
    while !place.is_null() && !(*place).is_null() {
        let mut expected = name.iter().chain(b"=").enumerate();
        if expected.all(|(index, byte)| *(*place).add(index) as u8 == *byte) {
            return Some((place, (*place).add(name.len() + 1)));
        }
        place = place.add(1);
    }
    None
}

/// In place, since `main` gets the same array. A shell has an `unsetenv` of its own.
unsafe fn remove(mut place: *mut *mut c_char) {
    while !(*place).is_null() {
        *place = *place.add(1);
        place = place.add(1);
    }
}

#[no_mangle]
pub unsafe extern "C" fn getenv(name: *const c_char) -> *mut c_char {
    let error = *__errno_location();
    let folder = handover::VARIABLES_FOLDER as c_long;
    syscall(handover::FACCESSAT, folder, name, getpid() as c_long);
    *__errno_location() = error;
    find(CStr::from_ptr(name).to_bytes()).map_or(null_mut(), |(_, value)| value)
}

#[no_mangle]
pub unsafe extern "C" fn secure_getenv(name: *const c_char) -> *mut c_char {
    const AT_SECURE: c_ulong = 23;
    match getauxval(AT_SECURE) {
        0 => getenv(name),
        _ => null_mut(),
    }
}

/// The C library makes a call for each folder on the way, and C compilers ask about every header.
/// One call settles the usual case, a plain path with no link in it, and halves the cost of watching.
#[no_mangle]
pub unsafe extern "C" fn realpath(path: *const c_char, to: *mut c_char) -> *mut c_char {
    const OPENAT2: c_long = 437;
    const PATH_ONLY_CLOSED_ON_EXEC: u64 = 0o1200_0000;
    const NO_SYMLINKS: u64 = 4;
    const ENOENT: c_int = 2;
    const PATH_MAX: usize = 4096;
    if !path.is_null() && *path as u8 == b'/' {
        let how = [PATH_ONLY_CLOSED_ON_EXEC, 0, NO_SYMLINKS];
        let file = syscall(OPENAT2, -1 as c_long, path, how.as_ptr(), 24usize);
        let mut parts = CStr::from_ptr(path)
            .to_bytes()
            .split(|it| *it == b'/')
            .skip(1);
        if file >= 0 {
            close(file as c_int);
            if parts.all(|part| !matches!(part, b"" | b"." | b"..")) {
                return if to.is_null() {
                    strdup(path)
                } else {
                    strcpy(to, path)
                };
            }
        } else if *__errno_location() == ENOENT {
            return null_mut();
        }
    }
    __realpath_chk(path, to, PATH_MAX)
}

/// `struct sigaction`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Action {
    handler: usize,
    mask: [u64; 16],
    flags: c_int,
    restorer: usize,
}

/// An announced call can be interrupted, which `stat` and `open` otherwise never are. Some shells
/// do not ask for a restart when a child ends, and would then miss a file that is there.
#[no_mangle]
pub unsafe extern "C" fn sigaction(signal: c_int, new: *const Action, old: *mut Action) -> c_int {
    const SIGCHLD: c_int = 17;
    const SA_RESTART: c_int = 0x1000_0000;
    match new.as_ref() {
        Some(&action) if signal == SIGCHLD => {
            let flags = action.flags | SA_RESTART;
            __sigaction(signal, &Action { flags, ..action }, old)
        }
        _ => __sigaction(signal, new, old),
    }
}

/// AddressSanitizer would refuse to start behind a preloaded library.
#[no_mangle]
pub extern "C" fn __asan_default_options() -> *const u8 {
    b"verify_asan_link_order=0\0".as_ptr()
}

#[used]
#[link_section = ".init_array"]
static AT_START: unsafe extern "C" fn() = take_role;

/// Below a build tool, asks the watcher what this program is. Below a step nobody asks again.
unsafe extern "C" fn take_role() {
    let Some((place, name)) = find(handover::SOCKET_VARIABLE.as_bytes()) else {
        return;
    };
    let error = *__errno_location();
    let role = ask(CStr::from_ptr(name).to_bytes());
    if role != handover::DRIVER {
        remove(place);
    }
    if role != handover::DRIVER && role != handover::STEP {
        leave();
    }
    *__errno_location() = error;
}

unsafe fn ask(name: &[u8]) -> u8 {
    const UNIX: c_int = 1;
    const STREAM_CLOSED_ON_EXEC: c_int = 1 | 0x8_0000;
    // A name that starts with a zero byte is in no filesystem.
    let mut address = [0; 110];
    address[0] = UNIX as u8;
    address[3..]
        .iter_mut()
        .zip(name)
        .for_each(|(to, it)| *to = *it);
    let watcher = socket(UNIX, STREAM_CLOSED_ON_EXEC, 0);
    let (mut role, mut filter) = (0, [0u64; 256]);
    if connect(watcher, &address, 3 + name.len().min(100) as u32) == 0
        && read(watcher, &mut role, 1) == 1
        && role == handover::STEP
    {
        let length = read(watcher, filter.as_mut_ptr().cast(), 8 * filter.len());
        handover::hand_over(filter.get(..length as usize / 8).unwrap_or(&[]), watcher);
    }
    close(watcher);
    role
}

/// Takes this library, which comes last, off `LD_PRELOAD`.
unsafe fn leave() {
    if let Some((place, value)) = find(b"LD_PRELOAD") {
        let list = CStr::from_ptr(value).to_bytes();
        match list.iter().rposition(|byte| *byte == b':') {
            Some(separator) => *value.add(separator) = 0,
            None => remove(place),
        }
    }
}
