//! The little JSON that the runner reads: strings.

/// Reads the string that starts just after an opening quote. Gives it, and the text after it.
pub fn string(text: &str) -> Option<(String, &str)> {
    let mut units: Vec<u16> = Vec::new();
    let mut characters = text.chars();
    loop {
        let character = match characters.next()? {
            '"' => return Some((String::from_utf16_lossy(&units), characters.as_str())),
            '\\' => match characters.next()? {
                'b' => '\u{8}',
                'f' => '\u{c}',
                'n' => '\n',
                'r' => '\r',
                't' => '\t',
                'u' => {
                    let digits: String = characters.by_ref().take(4).collect();
                    units.push(u16::from_str_radix(&digits, 16).ok()?);
                    continue;
                }
                other => other,
            },
            other => other,
        };
        units.extend_from_slice(character.encode_utf16(&mut [0; 2]));
    }
}

/// The last string that is stored under `key`, at any depth.
pub fn field(object: &str, key: &str) -> Option<String> {
    let (_, rest) = object.rsplit_once(&format!("\"{key}\":\""))?;
    string(rest).map(|(value, _)| value)
}

pub fn quote(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_inside_a_string_is_no_key() {
        let object = r#"{"rendered":"\u001b\"rendered\":\"\ud83e\udd80\n"}"#;
        let expected = "\u{1b}\"rendered\":\"🦀\n";
        assert_eq!(field(object, "rendered").as_deref(), Some(expected));
    }
}
