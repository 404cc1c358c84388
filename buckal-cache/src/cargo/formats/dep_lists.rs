//! Swapping paths in the two lists of what a compilation read: rustc's `.d` file and Cargo's `dep-*` file.

use camino::Utf8Path;

use crate::portable::roots::Roots;

/// One file with an impossible kind, which older Cargos reject, and then the format's version.
const HEADER: [u8; 6] = [1, 0, 0, 0, 0xff, 1];

pub(crate) fn is_list(path: &Utf8Path, bytes: &[u8]) -> bool {
    path.extension() == Some("d") || is_cargos(path, bytes)
}

pub(crate) fn is_cargos(path: &Utf8Path, bytes: &[u8]) -> bool {
    path.file_name().is_some_and(|it| it.starts_with("dep-")) && bytes.starts_with(&HEADER)
}

/// Copies either list. `change` gets the roots as the list spells them, and a piece of text,
/// with the variable whose value that is.
pub(crate) fn swap(
    path: &Utf8Path,
    bytes: &[u8],
    roots: &Roots,
    change: impl Fn(&Roots, Option<&[u8]>, &[u8]) -> Vec<u8>,
) -> Option<Vec<u8>> {
    const VARIABLE: &[u8] = b"# env-dep:";
    if is_cargos(path, bytes) {
        return rewrite(bytes, |variable, text| change(roots, variable, text));
    }
    let escaped = roots.for_makefile();
    let lines = bytes.split(|byte| *byte == b'\n').map(|line| {
        match memchr::memchr(b'=', line).filter(|_| line.starts_with(VARIABLE)) {
            Some(equals) => {
                let (start, value) = line.split_at(equals + 1);
                [
                    start,
                    &change(roots, Some(&line[VARIABLE.len()..equals]), value),
                ]
                .concat()
            }
            None if line.starts_with(b"#") => change(roots, None, line),
            None => change(&escaped, None, line),
        }
    });
    Some(lines.collect::<Vec<_>>().join(&b'\n'))
}

/// Copies Cargo's binary list with each path and each value changed. `None` for another format.
pub(crate) fn rewrite(
    bytes: &[u8],
    change: impl Fn(Option<&[u8]>, &[u8]) -> Vec<u8>,
) -> Option<Vec<u8>> {
    let mut copier = Copier {
        rest: bytes.strip_prefix(&HEADER)?,
        copy: HEADER.to_vec(),
    };
    for _ in 0..copier.number()? {
        let _relative_to = copier.bytes(1)?;
        copier.text(|path| change(None, path))?;
        let has_checksum = copier.bytes(1)? != [0];
        if has_checksum {
            copier.bytes(8)?;
            copier.text(<[u8]>::to_vec)?;
        }
    }
    for _ in 0..copier.number()? {
        let name = copier.text(<[u8]>::to_vec)?;
        let is_set = copier.bytes(1)? != [0];
        if is_set {
            copier.text(|value| change(Some(&name), value))?;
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

    fn text(&mut self, change: impl FnOnce(&[u8]) -> Vec<u8>) -> Option<Vec<u8>> {
        let length = u32::from_le_bytes(self.rest.split_off(..4)?.try_into().ok()?);
        let text = change(self.rest.split_off(..length as usize)?);
        let length = u32::try_from(text.len()).ok()?;
        self.copy.extend(length.to_le_bytes());
        self.copy.extend(&text);
        Some(text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cut_list_is_not_rewritten() {
        let list = [&HEADER[..], b"\x01\0\0\0\x01\x02\0\0\0/a\0\0\0\0\0"].concat();
        let longer = [&HEADER[..], b"\x01\0\0\0\x01\x03\0\0\0/bb\0\0\0\0\0"].concat();
        assert_eq!(rewrite(&list, |_, _| b"/bb".to_vec()), Some(longer));
        for length in 0..list.len() {
            assert_eq!(rewrite(&list[..length], |_, it| it.to_vec()), None);
        }
    }
}
