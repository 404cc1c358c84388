//! Finds `load`s and target names in Starlark. It also reads text that does not parse.

use std::ops::Range;

#[derive(Clone, Copy, PartialEq)]
enum Token<'a> {
    Word(&'a str),
    Text(&'a str),
    Punct(u8),
}

/// Each token with its offset and the number of brackets that are open after it.
fn tokens(text: &str) -> Vec<(Token<'_>, usize, usize)> {
    let bytes = text.as_bytes();
    let is_in_word = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'_' || byte >= 0x80;
    let (mut tokens, mut at, mut depth) = (Vec::new(), 0, 0_usize);
    while let Some(&byte) = bytes.get(at) {
        let start = at;
        at += 1;
        let token = match byte {
            b'#' => {
                at += text[at..].find('\n').unwrap_or(text.len() - at);
                continue;
            }
            b'"' | b'\'' => {
                let quote = &bytes[start
                    ..start
                        + if bytes[start..].starts_with(&[byte; 3]) {
                            3
                        } else {
                            1
                        }];
                at = start + quote.len();
                while at < bytes.len() && !bytes[at..].starts_with(quote) {
                    at += if bytes[at] == b'\\' { 2 } else { 1 };
                }
                at += quote.len();
                Token::Text(
                    text.get(start + quote.len()..at - quote.len())
                        .unwrap_or_default(),
                )
            }
            _ if byte.is_ascii_whitespace() => continue,
            _ if is_in_word(byte) => {
                at += bytes[at..]
                    .iter()
                    .take_while(|byte| is_in_word(**byte))
                    .count();
                Token::Word(text.get(start..at).unwrap_or_default())
            }
            _ => Token::Punct(byte),
        };
        match byte {
            b'(' | b'[' | b'{' => depth += 1,
            b')' | b']' | b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        tokens.push((token, start, depth));
    }
    tokens
}

/// The `name` of each top-level call, where it is a plain string, with its offset.
pub(super) fn target_names(text: &str) -> Vec<(usize, &str)> {
    let tokens = tokens(text);
    let names = tokens.windows(4).filter_map(|window| match *window {
        [
            (Token::Word("name"), offset, 1),
            (Token::Punct(b'='), ..),
            (Token::Text(name), ..),
            (Token::Punct(b',' | b')'), ..),
        ] => Some((offset, name)),
        _ => None,
    });
    names.collect()
}

pub(super) fn loads(text: &str) -> Vec<Range<usize>> {
    let tokens = tokens(text);
    let starts =
        (0..tokens.len()).filter(|index| matches!(tokens[*index], (Token::Word("load"), _, 0)));
    let spans = starts.filter_map(|index| {
        let (_, end, _) = tokens[index + 1..]
            .iter()
            .find(|(_, _, depth)| *depth == 0)
            .filter(|last| last.0 == Token::Punct(b')'))?;
        Some(tokens[index].1..end + 1)
    });
    spans.collect()
}
