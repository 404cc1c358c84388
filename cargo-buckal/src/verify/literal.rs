//! Reads the plain data that generated files consist of: calls, lists, dictionaries and strings.

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Map, Value};

/// Generated files nest five deep.
const DEPTH_LIMIT: usize = 32;

/// `text` starts just after the call's bracket. A call reads as a dictionary of its arguments.
pub(super) fn call(mut text: &str) -> Result<Value> {
    entries(&mut text, ')', 0)
}

fn value(text: &mut &str, depth: usize) -> Result<Value> {
    ensure!(depth < DEPTH_LIMIT, "it nests more than {DEPTH_LIMIT} deep");
    if take(text, '"') {
        return string(text);
    }
    if take(text, '{') {
        return entries(text, '}', depth + 1);
    }
    if take(text, '[') {
        let mut items = Vec::new();
        while !take(text, ']') {
            items.push(value(text, depth + 1)?);
            take(text, ',');
        }
        return Ok(items.into());
    }
    let end = text
        .find(|character: char| !character.is_alphanumeric() && !matches!(character, '_' | '.'));
    let word;
    (word, *text) = text.split_at(end.unwrap_or(text.len()));
    match take(text, '(') {
        true => entries(text, ')', depth + 1),
        false if word.is_empty() => bail!(
            "unexpected `{}`",
            text.lines().next().unwrap_or("end of file")
        ),
        false => Ok(word.into()),
    }
}

fn entries(text: &mut &str, close: char, depth: usize) -> Result<Value> {
    let mut entries = Map::new();
    while !take(text, close) {
        let key = value(text, depth)?
            .as_str()
            .context("expected a key")?
            .to_owned();
        ensure!(take(text, '=') || take(text, ':'), "`{key}` has no value");
        entries.insert(key, value(text, depth)?);
        take(text, ',');
    }
    Ok(entries.into())
}

/// Names and labels, which are all that is compared, have no escapes but quotes and backslashes.
fn string(text: &mut &str) -> Result<Value> {
    let (mut string, mut characters) = (String::new(), text.chars());
    loop {
        match characters.next().context("a string has no end")? {
            '"' => break,
            '\\' => string.extend(characters.next()),
            other => string.push(other),
        }
    }
    *text = characters.as_str();
    Ok(string.into())
}

fn take(text: &mut &str, expected: char) -> bool {
    *text = text.trim_start();
    while text.starts_with('#') {
        *text = text
            .split_once('\n')
            .map_or("", |(_, rest)| rest.trim_start());
    }
    text.strip_prefix(expected)
        .map(|rest| *text = rest)
        .is_some()
}
