//! Splits Rust source into the few sorts of token that `scan` needs. It never fails.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Word(&'a str),
    Text(Literal<'a>),
    Open,
    Close,
    Punct(u8),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Literal<'a> {
    /// What stands between the quotes.
    pub(super) raw: &'a str,
    has_escapes: bool,
}

impl Literal<'_> {
    /// The string, as far as the escapes in a path go.
    pub(super) fn value(self) -> String {
        match self.has_escapes {
            true => self.raw.replace("\\\\", "/").replace("\\\"", "\""),
            false => self.raw.to_owned(),
        }
    }
}

pub(super) struct Tokens<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Tokens<'a> {
    pub(super) fn new(text: &'a str) -> Tokens<'a> {
        Tokens { text, at: 0 }
    }

    fn peek(&self, ahead: usize) -> u8 {
        self.text
            .as_bytes()
            .get(self.at + ahead)
            .copied()
            .unwrap_or(0)
    }

    fn rest(&self) -> &'a str {
        self.text.get(self.at..).unwrap_or_default()
    }

    fn skip_block_comment(&mut self) {
        let mut depth = 1;
        self.at += 1;
        while depth > 0 && self.at < self.text.len() {
            match [self.peek(0), self.peek(1)] {
                [b'/', b'*'] => (depth, self.at) = (depth + 1, self.at + 2),
                [b'*', b'/'] => (depth, self.at) = (depth - 1, self.at + 2),
                _ => self.at += 1,
            }
        }
    }

    /// Passes a character literal. The quote of a lifetime is simply dropped.
    fn skip_character(&mut self) {
        let mut characters = self.rest().chars();
        match (characters.next(), characters.next()) {
            (Some('\\'), _) => {
                self.at += 2;
                self.at += self.rest().find('\'').map_or(0, |end| end + 1);
            }
            (Some(character), Some('\'')) => self.at += character.len_utf8() + 1,
            _ => {}
        }
    }

    fn string(&mut self) -> Token<'a> {
        let start = self.at;
        while self.at < self.text.len() && self.peek(0) != b'"' {
            self.at += if self.peek(0) == b'\\' { 2 } else { 1 };
        }
        let raw = self.text.get(start..self.at).unwrap_or_default();
        self.at += 1;
        Token::Text(Literal {
            raw,
            has_escapes: true,
        })
    }

    fn word(&mut self) -> Option<Token<'a>> {
        let start = self.at - 1;
        while is_in_word(self.peek(0)) {
            self.at += 1;
        }
        let word = self.text.get(start..self.at).unwrap_or_default();
        if !matches!(word, "r" | "br" | "cr") {
            return Some(Token::Word(word));
        }
        let hashes = self.rest().bytes().take_while(|byte| *byte == b'#').count();
        self.at += hashes;
        if self.peek(0) != b'"' {
            // After `r#`, the word itself follows.
            return (hashes == 0).then_some(Token::Word(word));
        }
        self.at += 1;
        let rest = self.rest();
        let end = rest
            .find(&format!("\"{}", "#".repeat(hashes)))
            .unwrap_or(rest.len());
        self.at += end + 1 + hashes;
        Some(Token::Text(Literal {
            raw: &rest[..end],
            has_escapes: false,
        }))
    }
}

impl<'a> Iterator for Tokens<'a> {
    type Item = Token<'a>;

    fn next(&mut self) -> Option<Token<'a>> {
        loop {
            let byte = *self.text.as_bytes().get(self.at)?;
            self.at += 1;
            match byte {
                b' ' | b'\n' | b'\r' | b'\t' => {}
                b'/' if self.peek(0) == b'/' => {
                    self.at += self.rest().find('\n').unwrap_or(self.rest().len())
                }
                b'/' if self.peek(0) == b'*' => self.skip_block_comment(),
                b'\'' => self.skip_character(),
                b'"' => return Some(self.string()),
                b'(' | b'[' | b'{' => return Some(Token::Open),
                b')' | b']' | b'}' => return Some(Token::Close),
                _ if is_in_word(byte) => {
                    if let Some(token) = self.word() {
                        return Some(token);
                    }
                }
                _ => return Some(Token::Punct(byte)),
            }
        }
    }
}

fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte >= 0x80
}
