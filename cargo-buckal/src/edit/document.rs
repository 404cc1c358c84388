//! Edits of a manifest's text that leave its comments and order alone.

use std::ops::Range;

use anyhow::{Context, Result};
use buckal_workspace::error::Hint;
use buckal_workspace::text;
use camino::Utf8Path;
use toml_edit::{Document, DocumentMut, Item, TableLike, Value};

pub(super) fn parse(path: &Utf8Path, text: &str) -> Result<DocumentMut> {
    let parsed = text.trim_start_matches(text::BYTE_ORDER_MARK).parse();
    parsed
        .with_context(|| format!("cannot parse `{path}`"))
        .hint("correct it, until `cargo metadata` works")
}

pub(super) fn table<'a>(root: &'a Item, keys: &[&str]) -> Option<&'a dyn TableLike> {
    let found = keys.iter().try_fold(root, |item, key| item.get(key));
    found?.as_table_like()
}

pub(super) fn table_mut<'a>(root: &'a mut Item, keys: &[&str]) -> Option<&'a mut dyn TableLike> {
    let mut steps = keys.iter();
    let found = steps.try_fold(root, |item, key| item.as_table_like_mut()?.get_mut(key));
    found?.as_table_like_mut()
}

/// Gives a key a new value, and keeps the comments around the old one.
pub(super) fn set(table: &mut dyn TableLike, key: &str, mut value: Value) {
    match table.get_mut(key).and_then(Item::as_value_mut) {
        Some(old) => {
            *value.decor_mut() = old.decor().clone();
            *old = value;
        }
        None => {
            value.decor_mut().clear();
            table.insert(key, Item::Value(value));
        }
    }
}

/// Turns `key = { only = value }` into `key.only = value`, with the same comments.
pub(super) fn make_dotted(table: &mut dyn TableLike, key: &str) {
    let Some((key, Item::Value(Value::InlineTable(entry)))) = table.get_key_value_mut(key) else {
        return;
    };
    if entry.len() == 1 {
        let after = entry.decor().clone();
        entry.set_dotted(true);
        for (mut only, value) in entry.iter_mut() {
            *only.leaf_decor_mut() = key.leaf_decor().clone();
            *value.decor_mut() = after.clone();
        }
    }
}

/// The text without one key of a table. Comments on lines of their own stay: they may be headings.
pub(super) fn without(path: &Utf8Path, text: &str, keys: &[&str], key: &str) -> Result<String> {
    let body = text.trim_start_matches(text::BYTE_ORDER_MARK);
    let document = Document::parse(body).with_context(|| format!("cannot parse `{path}`"))?;
    let mut steps = keys.iter();
    let Some(holder) = steps.try_fold(document.as_item(), |item, key| item.get(key)) else {
        return Ok(text.to_owned());
    };
    if !holder.is_table() {
        let mut document = parse(path, text)?;
        table_mut(document.as_item_mut(), keys).map(|table| table.remove(key));
        return Ok(document.to_string());
    }
    let mut spans = Vec::new();
    holder.get(key).inspect(|item| spans_of(item, &mut spans));
    spans.sort_by_key(|span| span.start);
    let mut rest = body.to_owned();
    for span in spans.into_iter().rev() {
        let start = body[..span.start].rfind('\n').map_or(0, |at| at + 1);
        let end = body[span.end..].find('\n');
        rest.replace_range(start..end.map_or(body.len(), |at| span.end + at + 1), "");
    }
    Ok(text[..text.len() - body.len()].to_owned() + &rest)
}

/// A piece of each line, or run of lines, that an item is written on.
fn spans_of(item: &Item, spans: &mut Vec<Range<usize>>) {
    match item {
        Item::Table(table) => {
            if !table.is_dotted() && !table.is_implicit() {
                spans.extend(table.span().map(|span| span.start..span.start));
            }
            table.iter().for_each(|(_, inner)| spans_of(inner, spans));
        }
        _ => spans.extend(item.span()),
    }
}

/// Makes in `old` the removals and changes that led to `new`, except under the key `spared`.
pub(super) fn replay(old: &mut dyn TableLike, new: &dyn TableLike, spared: Option<&str>) {
    let keys: Vec<String> = old.iter().map(|(key, _)| key.to_owned()).collect();
    for key in keys.iter().filter(|key| Some(key.as_str()) != spared) {
        match (old.get_mut(key), new.get(key)) {
            (Some(inner), Some(after)) => {
                match (inner.as_table_like_mut(), after.as_table_like()) {
                    (Some(inner), Some(after)) => replay(inner, after, None),
                    _ if after.is_value() => *inner = after.clone(),
                    _ => {}
                }
            }
            _ => drop(old.remove(key)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_lines_of_a_key_go_in_whatever_form_it_is_written() {
        let (above, below) = ("[t]\r\n# heading\r\n", "# next\r\n[u]\r\nx = 1");
        for entry in [
            "x = \"1\" # its own\r\n",
            "x = { features = [\r\n  \"a\",\r\n] }\r\n",
            "x.version = \"1\"\r\n\"x\".path = \"p\"\r\n",
            "[t.x] # its own\r\nversion = \"1\"\r\n",
        ] {
            let text = format!("{above}{entry}{below}");
            let rest = without(Utf8Path::new("Cargo.toml"), &text, &["t"], "x").unwrap();
            assert_eq!(rest, format!("{above}{below}"));
        }
    }
}
