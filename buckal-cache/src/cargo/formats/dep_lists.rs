//! Swapping paths in the two lists of what a compilation read: rustc's `.d` file and Cargo's `dep-*` file.

use camino::Utf8Path;

use crate::portable::item::Relocate;
use crate::portable::roots::Roots;

/// One file with an impossible kind, which older Cargos reject, and then the format's version.
const HEADER: [u8; 6] = [1, 0, 0, 0, 0xff, 1];

/// Copies Cargo's binary list with each path and each value changed. `None` for another format.
pub(crate) fn rewrite(bytes: &[u8], mut change: impl FnMut(&[u8]) -> Vec<u8>) -> Option<Vec<u8>> {
    let mut copier = Copier {
        rest: bytes.strip_prefix(&HEADER)?,
        copy: HEADER.to_vec(),
    };
    for _ in 0..copier.number()? {
        let _relative_to = copier.bytes(1)?;
        copier.text(&mut change)?;
        let has_checksum = copier.bytes(1)? != [0];
        if has_checksum {
            copier.bytes(8)?;
            copier.text(<[u8]>::to_vec)?;
        }
    }
    for _ in 0..copier.number()? {
        copier.text(<[u8]>::to_vec)?;
        let is_set = copier.bytes(1)? != [0];
        if is_set {
            copier.text(&mut change)?;
        }
    }
    copier.rest.is_empty().then_some(copier.copy)
}

struct Copier<'a> {
    rest: &'a [u8],
    copy: Vec<u8>,
}

impl<'a> Copier<'a> {
    fn bytes(&mut self, count: usize) -> Option<&'a [u8]> {
        let bytes = self.rest.split_off(..count)?;
        self.copy.extend(bytes);
        Some(bytes)
    }

    fn number(&mut self) -> Option<u32> {
        Some(u32::from_le_bytes(self.bytes(4)?.try_into().ok()?))
    }

    fn text(&mut self, change: impl FnOnce(&[u8]) -> Vec<u8>) -> Option<()> {
        let length = u32::from_le_bytes(self.rest.split_off(..4)?.try_into().ok()?);
        let text = change(self.rest.split_off(..length as usize)?);
        let length = u32::try_from(text.len()).ok()?;
        self.copy.extend(length.to_le_bytes());
        self.copy.extend(text);
        Some(())
    }
}

/// Swaps paths in a unit's files, these two formats included.
pub(crate) struct UnitPaths<'a>(pub(crate) &'a Roots);

impl UnitPaths<'_> {
    fn swap(&self, path: &Utf8Path, bytes: &[u8], swap: Swap) -> Option<Vec<u8>> {
        if is_cargo_list(path, bytes) {
            return rewrite(bytes, |text| swap(self.0, text));
        }
        let escaped = self.0.for_makefile();
        let lines = bytes.split_inclusive(|byte| *byte == b'\n');
        let swapped = lines.flat_map(|line| match line.starts_with(b"#") {
            true => swap(self.0, line),
            false => swap(&escaped, line),
        });
        Some(swapped.collect())
    }
}

type Swap = fn(&Roots, &[u8]) -> Vec<u8>;

impl Relocate for UnitPaths<'_> {
    fn roots(&self) -> &Roots {
        self.0
    }

    fn mark(&self, path: &Utf8Path, bytes: &[u8]) -> Option<Vec<u8>> {
        let is_makefile = path.extension() == Some("d") && crate::portable::roots::is_text(bytes);
        match is_makefile || is_cargo_list(path, bytes) {
            true => self.swap(path, bytes, Roots::mark),
            false => Relocate::mark(self.0, path, bytes),
        }
    }

    fn fill(&self, path: &Utf8Path, marked: &[u8]) -> Option<Vec<u8>> {
        match path.extension() == Some("d") || is_cargo_list(path, marked) {
            true => self.swap(path, marked, Roots::fill),
            false => Some(self.0.fill(marked)),
        }
    }
}

fn is_cargo_list(path: &Utf8Path, bytes: &[u8]) -> bool {
    path.file_name().is_some_and(|it| it.starts_with("dep-")) && bytes.starts_with(&HEADER)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cut_list_is_not_rewritten() {
        let list = [&HEADER[..], b"\x01\0\0\0\x01\x02\0\0\0/a\0\0\0\0\0"].concat();
        let longer = [&HEADER[..], b"\x01\0\0\0\x01\x03\0\0\0/bb\0\0\0\0\0"].concat();
        assert_eq!(rewrite(&list, |_| b"/bb".to_vec()), Some(longer));
        for length in 0..list.len() {
            assert_eq!(rewrite(&list[..length], <[u8]>::to_vec), None);
        }
    }
}
