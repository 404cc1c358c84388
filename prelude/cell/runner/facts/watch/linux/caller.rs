//! Reading the arguments of a call out of the process that waits to make it.

use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;

use super::calls::At;
use super::native::kernel::{read_memory, Call};

const PAGE: u64 = 4096;
const AT_FDCWD: i32 = -100;

pub fn bytes<const N: usize>(call: &Call, address: u64) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    read_memory(call.thread, address, &mut bytes).map(|_| bytes)
}

/// A C string.
pub fn text(call: &Call, mut address: u64) -> io::Result<Vec<u8>> {
    let mut text = Vec::new();
    loop {
        let start = text.len();
        // The next page may not be mapped.
        let length = (PAGE - address % PAGE).min(256 + start as u64);
        text.resize(start + length as usize, 0);
        read_memory(call.thread, address, &mut text[start..])?;
        if let Ok(end) = std::ffi::CStr::from_bytes_until_nul(&text[start..]) {
            text.truncate(start + end.to_bytes().len());
            return Ok(text);
        }
        address += length;
    }
}

/// An array of C strings, joined by spaces.
pub fn words(call: &Call, mut address: u64) -> io::Result<String> {
    let mut words = String::new();
    loop {
        match u64::from_ne_bytes(bytes(call, address)?) {
            0 => return Ok(words),
            word => words += &String::from_utf8_lossy(&text(call, word)?),
        }
        words.push(' ');
        address += 8;
    }
}

/// An absolute path, as it was spelled.
pub fn path(call: &Call, At(folder, name): At) -> io::Result<PathBuf> {
    let name = text(call, call.arguments[name])?;
    let folder = folder.map_or(AT_FDCWD, |index| call.arguments[index] as i32);
    resolve(call, folder, name)
}

pub fn resolve(call: &Call, folder: i32, name: Vec<u8>) -> io::Result<PathBuf> {
    if name.is_empty() && folder == AT_FDCWD {
        return Err(ErrorKind::NotFound.into());
    }
    let is_absolute = name.first() == Some(&b'/');
    let name = PathBuf::from(OsString::from_vec(name));
    match is_absolute {
        true => Ok(name),
        false => Ok(open_file(call, folder)?.join(name)),
    }
}

pub fn in_working_folder(call: &Call, name: Vec<u8>) -> io::Result<PathBuf> {
    resolve(call, AT_FDCWD, name)
}

/// The path of a descriptor.
pub fn open_file(call: &Call, file: i32) -> io::Result<PathBuf> {
    let path = std::fs::read_link(match file {
        AT_FDCWD => format!("/proc/{}/cwd", call.thread),
        _ => format!("/proc/{}/fd/{file}", call.thread),
    })?;
    // A pipe has a name such as `pipe:[7]`.
    match path.is_absolute() {
        true => Ok(path),
        false => Err(ErrorKind::NotFound.into()),
    }
}
