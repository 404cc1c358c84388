//! Finding a checkout's path in compiled code, where it cannot be rewritten.
//!
//! Nearly every output names the checkout somewhere harmless: in debug info, or in the list of
//! source files in a crate's metadata. Only a mention anywhere else ties a unit to its path.

use camino::{Utf8Path, Utf8PathBuf};
use object::read::archive::ArchiveFile;
use object::{Object, ObjectSection};

use crate::roots::{Roots, is_text};

/// rustc ends each string in its metadata with this byte. The bytes of a constant lack it.
const STRING_END: u8 = 0xc1;

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub(super) enum Finding {
    Clean,
    /// LLVM bitcode, whose strings are not stored as bytes.
    Opaque,
    Baked,
}

pub(super) struct Scanner<'a> {
    pub(super) roots: &'a Roots,
    /// The paths that metadata may hold: the crate's sources and rustc's working folder.
    pub(super) sources: &'a [Utf8PathBuf],
}

impl Scanner<'_> {
    pub(super) fn scan(&self, bytes: &[u8]) -> Finding {
        if let Ok(archive) = ArchiveFile::parse(bytes) {
            // A thin archive only lists its members' paths.
            if archive.is_thin() {
                return self.verdict(bytes);
            }
            let members = archive.members().map(|member| member?.data(bytes));
            let findings = members.map(|data| data.map_or(Finding::Baked, |it| self.member(it)));
            return findings.max().unwrap_or(Finding::Clean);
        }
        if is_text(bytes) {
            return baked_if(self.roots.are_disguised_in(bytes));
        }
        self.member(bytes)
    }

    fn member(&self, bytes: &[u8]) -> Finding {
        if bytes.starts_with(b"BC\xc0\xde") || bytes.starts_with(b"\xde\xc0\x17\x0b") {
            return Finding::Opaque;
        }
        if !self.roots.are_named_in(bytes) {
            return Finding::Clean;
        }
        if bytes.starts_with(b"rust\0") {
            return self.metadata(bytes);
        }
        let Ok(file) = object::File::parse(bytes) else {
            return Finding::Baked;
        };
        let findings = file.sections().map(|section| {
            match (section.name().unwrap_or_default(), section.data()) {
                (name, _) if is_for_tools(name) => Finding::Clean,
                (".rmeta" | ".rustc", Ok(data)) => self.metadata(data),
                (_, Ok(data)) => self.verdict(data),
                (_, Err(_)) => Finding::Baked,
            }
        });
        findings.max().unwrap_or(Finding::Clean)
    }

    fn metadata(&self, bytes: &[u8]) -> Finding {
        let is_source = |start: usize| {
            let length = memchr::memchr(STRING_END, &bytes[start..])?;
            let path = Utf8Path::new(str::from_utf8(&bytes[start..start + length]).ok()?);
            self.sources.iter().find(|source| *source == path)
        };
        baked_if(self.roots.mentions(bytes).any(|it| is_source(it).is_none()))
    }

    fn verdict(&self, bytes: &[u8]) -> Finding {
        baked_if(self.roots.are_named_in(bytes))
    }
}

fn baked_if(found: bool) -> Finding {
    if found {
        Finding::Baked
    } else {
        Finding::Clean
    }
}

/// Whether a section is read by debuggers and linkers, and never by the program.
fn is_for_tools(section: &str) -> bool {
    let name = section.trim_start_matches(['.', '_']);
    let prefixes = ["debug", "zdebug", "stab", "llvmbc", "llvmcmd", "bitcode"];
    name == "strtab" || prefixes.iter().any(|prefix| name.starts_with(prefix))
}
