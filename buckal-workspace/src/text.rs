//! The one place that turns a user's file into text, or into TOML values.

use std::io::{ErrorKind, Read};

use anyhow::Result;
use camino::Utf8Path;
use serde::de::DeserializeOwned;

use crate::error::{Hint, refusal};

/// The largest file that is parsed. The lockfile of 5,000 packages is about 1.5 MiB.
pub const SIZE_LIMIT: u64 = 16 << 20;

/// What some editors put at the start of a UTF-8 file.
pub const BYTE_ORDER_MARK: char = '\u{feff}';

/// Reads a file as it is, byte-order mark and line ends included. A missing file is `None`.
pub fn read(path: &Utf8Path) -> Result<Option<String>> {
    read_bytes(path)?
        .map(|bytes| decode(path, bytes))
        .transpose()
}

/// Reads a file of at most [`SIZE_LIMIT`] bytes. A missing file is `None`.
pub fn read_bytes(path: &Utf8Path) -> Result<Option<Vec<u8>>> {
    let unreadable = "check that it is a file that you may read";
    let file = match fs_err::File::open(path) {
        Ok(file) => file,
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            return Ok(None);
        }
        Err(error) => return Err(error).hint(unreadable),
    };
    let size = file.metadata().hint(unreadable)?.len();
    let mut bytes = Vec::with_capacity(size.min(SIZE_LIMIT) as usize + 1);
    if size <= SIZE_LIMIT {
        let mut limited = file.take(SIZE_LIMIT + 1);
        limited.read_to_end(&mut bytes).hint(unreadable)?;
    }
    if size.max(bytes.len() as u64) > SIZE_LIMIT {
        return Err(refusal(
            format!(
                "`{path}` is larger than the limit of {} MiB",
                SIZE_LIMIT >> 20
            ),
            "check that it is the right file, and make it smaller",
        ));
    }
    Ok(Some(bytes))
}

/// The text of a file, or a refusal that says why it is not UTF-8.
pub fn decode(path: &Utf8Path, bytes: Vec<u8>) -> Result<String> {
    let marked = bytes.starts_with(&[0xff, 0xfe]) || bytes.starts_with(&[0xfe, 0xff]);
    if marked || bytes.iter().take(2).any(|byte| *byte == 0) {
        return Err(refusal(
            format!("`{path}` is encoded as UTF-16"),
            "save it as UTF-8",
        ));
    }
    if bytes.contains(&b'\r') && !bytes.contains(&b'\n') {
        return Err(refusal(
            format!("`{path}` ends its lines with CR alone"),
            "save it with LF or CRLF",
        ));
    }
    String::from_utf8(bytes).map_err(|error| {
        let line = line_at(error.as_bytes(), error.utf8_error().valid_up_to());
        refusal(
            format!("`{path}` is not valid UTF-8 at line {line}"),
            "save it as UTF-8",
        )
    })
}

/// The line, counted from 1, that holds a byte offset.
pub fn line_at(text: impl AsRef<[u8]>, offset: usize) -> usize {
    let before = text.as_ref().iter().take(offset);
    before.filter(|byte| **byte == b'\n').count() + 1
}

/// Parses TOML. An unknown key is answered with the nearest known one.
pub fn parse_toml<T: DeserializeOwned>(path: &Utf8Path, text: &str) -> Result<T> {
    toml::from_str(text).map_err(|error| {
        let line = error.span().map_or(1, |span| line_at(text, span.start));
        let message = match error.message().trim_end() {
            deep if deep.contains("recurs") => {
                "values are nested deeper than the limit of 80 levels"
            }
            message => message,
        };
        let mut quoted = message.split('`').skip(1).step_by(2);
        let suggestion = quoted
            .next()
            .filter(|_| message.starts_with("unknown "))
            .and_then(|unknown| nearest(unknown, quoted));
        refusal(
            format!(
                "`{path}`, line {line}: {}",
                message.replace("unknown field", "unknown key")
            ),
            match suggestion {
                Some(known) => format!("did you mean `{known}`?"),
                None => format!("correct or remove line {line}"),
            },
        )
    })
}

/// The candidate that a mistyped word most likely meant.
pub fn nearest<'a>(word: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    candidates
        .map(|candidate| (strsim::damerau_levenshtein(word, candidate), candidate))
        .filter(|(distance, _)| *distance <= (word.len() / 3).max(2))
        .min()
        .map(|(_, candidate)| candidate)
}

/// A number with its noun, as in `2 members`.
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A word as a shell must be given it.
pub fn shell_word(word: &str) -> String {
    let is_plain = |it: char| it.is_ascii_alphanumeric() || "/._-+".contains(it);
    match word.chars().all(is_plain) {
        true => word.to_owned(),
        false => format!("'{}'", word.replace('\'', "'\\''")),
    }
}

/// The line end that a text uses.
pub fn line_end(text: &str) -> &'static str {
    if text.contains("\r\n") { "\r\n" } else { "\n" }
}

/// A text as it would be with no byte-order mark and no CRLF.
pub fn plain(text: &str) -> std::borrow::Cow<'_, str> {
    let text = text.trim_start_matches(BYTE_ORDER_MARK);
    match text.contains("\r\n") {
        true => text.replace("\r\n", "\n").into(),
        false => text.into(),
    }
}
