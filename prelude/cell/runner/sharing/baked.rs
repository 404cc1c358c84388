//! Finds a checkout's path in a file, outside the parts that only debuggers and linkers read.

use std::io::BufRead;
use std::path::Path;

pub struct Scanner {
    spellings: Vec<String>,
}

impl Scanner {
    pub fn new(root: &Path) -> Scanner {
        let root = root.to_string_lossy();
        let mut spellings = vec![
            root.to_string(),
            root.escape_default().to_string(),
            root.replace('\\', "/"),
            root.replace(' ', "\\ "),
            root.replace(' ', "%20"),
        ];
        spellings.sort();
        spellings.dedup();
        Scanner { spellings }
    }

    /// A file in a format that is not known here is searched whole.
    pub fn finds(&self, bytes: &[u8]) -> bool {
        // LLVM's bitcode does not store strings as bytes, so it may hold anything.
        if bytes.starts_with(b"BC\xc0\xde") || bytes.starts_with(b"\xde\xc0\x17\x0b") {
            return true;
        }
        if let Some(members) = archive_members(bytes) {
            return members.into_iter().any(|member| self.finds(member));
        }
        let parts = program_sections(bytes).unwrap_or_else(|| vec![bytes]);
        let holds = |part: &[u8]| {
            self.spellings
                .iter()
                .any(|it| contains(part, it.as_bytes()))
        };
        parts.into_iter().any(holds)
    }
}

/// The runner is compiled without optimization, so the standard library does the skipping.
fn contains(mut bytes: &[u8], wanted: &[u8]) -> bool {
    let Some((first, rest)) = wanted.split_first() else {
        return true;
    };
    let mut skipped = Vec::new();
    while bytes
        .read_until(*first, &mut skipped)
        .is_ok_and(|it| it > 0)
    {
        if bytes.starts_with(rest) {
            return true;
        }
        skipped.clear();
    }
    false
}

fn archive_members(bytes: &[u8]) -> Option<Vec<&[u8]>> {
    let mut rest = bytes.strip_prefix(b"!<arch>\n")?;
    let mut members = Vec::new();
    while !rest.is_empty() {
        let size = std::str::from_utf8(rest.get(48..58)?).ok()?;
        let end = size.trim().parse::<usize>().ok()?.checked_add(60)?;
        members.push(rest.get(60..end)?);
        rest = rest.get(end + end % 2..).unwrap_or_default();
    }
    Some(members)
}

/// The sections that a program may read, in a 64-bit little-endian ELF file.
fn program_sections(bytes: &[u8]) -> Option<Vec<&[u8]>> {
    const WITHOUT_BYTES: usize = 8;
    const FOR_TOOLS: [&[u8]; 5] = [b".debug", b".zdebug", b".rela.debug", b".llvm", b".strtab"];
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
        let name = names.get(number(header, 4)?..)?;
        let is_for_tools = FOR_TOOLS.iter().any(|prefix| name.starts_with(prefix));
        if !is_for_tools && number(header + 4, 4)? != WITHOUT_BYTES {
            sections.push(content(header)?);
        }
    }
    Some(sections)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_searched_in_each_spelling() {
        let scanner = Scanner::new(Path::new("/my tree"));
        assert!(scanner.finds(b"-I//my\\ tree/include"));
        assert!(scanner.finds(b"!<arch>\nbroken /my tree"));
        assert!(!scanner.finds(b"/my /my tre"));
    }

    #[cfg(all(target_os = "linux", target_pointer_width = "64"))]
    #[test]
    fn debug_info_does_not_count_and_a_constant_does() {
        let folder = tempfile::tempdir().unwrap();
        let scanner = Scanner::new(folder.path());
        let library = |code: &str| {
            let source = folder.path().join("a.c");
            fs_err::write(&source, code).unwrap();
            let mut shell = std::process::Command::new("sh");
            shell.args(["-c", "cc -g -c \"$0\" && ar r a.a a.o"]);
            crate::error::stdout(shell.arg(source).current_dir(&folder)).unwrap();
            fs_err::read(folder.path().join("a.a")).unwrap()
        };
        let clean = library("int a(void) { return 1; }");
        assert!(contains(&clean, scanner.spellings[0].as_bytes()));
        assert!(!scanner.finds(&clean));
        assert!(scanner.finds(&library("char *a(void) { return __FILE__; }")));
    }
}
