//! Finds a checkout's path in an output, where it cannot be rewritten.
//!
//! Nearly every output names the checkout somewhere harmless: in debug info, or in the list of
//! source files in a crate's metadata. Only a mention anywhere else ties a result to its path.

use std::io::BufRead;
use std::path::{Path, PathBuf};

/// rustc ends each string in its metadata with this byte. The bytes of a constant lack it.
const STRING_END: u8 = 0xc1;

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Finding {
    Absent,
    /// LLVM bitcode, whose strings are not stored as bytes.
    Opaque,
    Present,
}

/// The names and bytes of an object file's sections.
pub type Sections<'a> = Vec<(&'a [u8], &'a [u8])>;

pub struct PathSearch {
    spellings: Vec<String>,
    /// The paths that a crate's metadata may hold: its sources and rustc's working folder.
    pub sources: Vec<PathBuf>,
    /// Takes an object file apart. A file that it does not know is searched whole.
    pub sections: fn(&[u8]) -> Option<Sections<'_>>,
}

/// The ways in which tools write a path.
pub fn spellings(path: &Path) -> Vec<String> {
    let mut spellings = Vec::new();
    for path in [Some(path.to_owned()), super::file_identity::real(path)]
        .iter()
        .flatten()
    {
        let path = path.to_string_lossy();
        spellings.extend([
            path.to_string(),
            path.escape_default().to_string(),
            path.replace('\\', "/"),
            path.replace(' ', "\\ "),
            path.replace(' ', "%20"),
        ]);
    }
    spellings.sort();
    spellings.dedup();
    spellings
}

impl PathSearch {
    pub fn new(folders: &[impl AsRef<Path>]) -> PathSearch {
        let mut all: Vec<_> = folders
            .iter()
            .flat_map(|it| spellings(it.as_ref()))
            .collect();
        all.sort();
        // A folder is found wherever one inside it is.
        all.dedup_by(|inner, outer| inner.starts_with(outer.as_str()));
        PathSearch {
            spellings: all,
            sources: Vec::new(),
            sections: elf_sections,
        }
    }

    pub fn scan(&self, bytes: &[u8]) -> Finding {
        if bytes.starts_with(b"BC\xc0\xde") || bytes.starts_with(b"\xde\xc0\x17\x0b") {
            return Finding::Opaque;
        }
        if bytes.starts_with(b"rust\0") {
            return self.metadata(bytes);
        }
        let findings: Vec<Finding> = if let Some(members) = archive_members(bytes) {
            members.into_iter().map(|it| self.scan(it)).collect()
        } else if let Some(sections) = (self.sections)(bytes) {
            let read = sections.into_iter().filter(|it| !is_for_tools(it.0));
            read.map(|(name, data)| match name {
                b".rmeta" | b".rustc" => self.metadata(data),
                _ => present_if(self.is_named_in(data)),
            })
            .collect()
        } else {
            vec![present_if(self.is_named_in(bytes))]
        };
        findings.into_iter().max().unwrap_or(Finding::Absent)
    }

    pub fn is_named_in(&self, bytes: &[u8]) -> bool {
        self.mentions(bytes).next().is_some()
    }

    fn mentions<'a>(&'a self, bytes: &'a [u8]) -> impl Iterator<Item = usize> + 'a {
        let spellings = self.spellings.iter();
        spellings.flat_map(|it| offsets(bytes, it.as_bytes()))
    }

    fn metadata(&self, bytes: &[u8]) -> Finding {
        let is_source = |start: usize| {
            let string = bytes[start..].split(|byte| *byte == STRING_END).next();
            let path = string.and_then(|it| std::str::from_utf8(it).ok());
            path.is_some_and(|path| self.sources.iter().any(|it| it == Path::new(path)))
        };
        present_if(!self.mentions(bytes).all(is_source))
    }
}

fn present_if(found: bool) -> Finding {
    match found {
        true => Finding::Present,
        false => Finding::Absent,
    }
}

/// The runner may be compiled without optimization, so the standard library does the skipping.
fn offsets<'a>(bytes: &'a [u8], wanted: &'a [u8]) -> impl Iterator<Item = usize> + 'a {
    let (mut rest, mut skipped) = (bytes, Vec::new());
    std::iter::from_fn(move || loop {
        skipped.clear();
        rest.read_until(*wanted.first()?, &mut skipped).ok()?;
        skipped.last().filter(|last| **last == wanted[0])?;
        if rest.starts_with(&wanted[1..]) {
            return Some(bytes.len() - rest.len() - 1);
        }
    })
}

/// Whether a section is read by debuggers and linkers, and never by the program.
fn is_for_tools(section: &[u8]) -> bool {
    let name = String::from_utf8_lossy(section);
    let name = name.trim_start_matches(['.', '_']);
    let prefixes = ["debug", "zdebug", "stab", "llvmbc", "llvmcmd", "bitcode"];
    name == "strtab" || prefixes.iter().any(|prefix| name.starts_with(prefix))
}

/// A thin archive only lists its members' paths, and is not taken apart.
fn archive_members(bytes: &[u8]) -> Option<Vec<&[u8]>> {
    let number = |digits: &[u8]| {
        std::str::from_utf8(digits)
            .ok()?
            .trim()
            .parse::<usize>()
            .ok()
    };
    let mut rest = bytes.strip_prefix(b"!<arch>\n")?;
    let mut members = Vec::new();
    while !rest.is_empty() {
        let end = number(rest.get(48..58)?)?.checked_add(60)?;
        // BSD's format puts a long name before the member.
        let name = rest[..16].strip_prefix(b"#1/").map_or(Some(0), number)?;
        members.push(rest.get(60..end)?.get(name..)?);
        rest = rest.get(end + end % 2..).unwrap_or_default();
    }
    Some(members)
}

/// Reads 64-bit little-endian ELF files.
fn elf_sections(bytes: &[u8]) -> Option<Sections<'_>> {
    const WITHOUT_BYTES: usize = 8;
    bytes.strip_prefix(b"\x7fELF\x02\x01")?;
    let number = |start: usize, length: usize| {
        let mut digits = [0; 8];
        digits[..length].copy_from_slice(bytes.get(start..)?.get(..length)?);
        usize::try_from(u64::from_le_bytes(digits)).ok()
    };
    let table = number(0x28, 8).filter(|table| *table < bytes.len())?;
    let header = |index: usize| Some(table + index * number(0x3a, 2)?);
    let content = |header: usize| {
        let start = bytes.get(number(header + 0x18, 8)?..)?;
        start.get(..number(header + 0x20, 8)?)
    };
    let count = number(0x3c, 2).filter(|count| *count > 0)?;
    let names = content(header(number(0x3e, 2)?)?)?;
    let mut sections = Vec::new();
    for index in 0..count {
        let header = header(index)?;
        let name = names
            .get(number(header, 4)?..)?
            .split(|it| *it == 0)
            .next()?;
        if number(header + 4, 4)? != WITHOUT_BYTES {
            sections.push((name, content(header)?));
        }
    }
    Some(sections)
}
