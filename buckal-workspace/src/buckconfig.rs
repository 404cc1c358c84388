//! Reads and edits a `.buckconfig`, leaving every other byte of it alone.

use std::collections::BTreeSet;
use std::ops::Range;

use camino::Utf8Path;

use crate::{paths, text};

/// The text of one config file. An edit leaves all other lines as they are.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Buckconfig {
    text: String,
}

/// A section's header, or one of its keys with the lines that continue it.
struct Item {
    section: String,
    entry: Option<(String, String)>,
    /// Without the last line end.
    span: Range<usize>,
}

impl Buckconfig {
    /// Takes any text, and passes over the lines that it does not understand.
    pub fn new(text: String) -> Buckconfig {
        Buckconfig { text }
    }

    /// The text, with the edits so far.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The value of a key.
    pub fn get(&self, section: &str, key: &str) -> Option<String> {
        Some(self.find(section, key)?.entry?.1)
    }

    /// The keys of a section, with their values.
    pub fn section(&self, section: &str) -> Vec<(String, String)> {
        let items = self
            .items()
            .into_iter()
            .filter(|item| item.section == section);
        items.filter_map(|item| item.entry).collect()
    }

    /// The entries of a list with commas.
    pub fn list(&self, section: &str, key: &str) -> Vec<String> {
        let value = self.get(section, key).unwrap_or_default();
        let entries = value.split(',').map(str::trim).filter(|it| !it.is_empty());
        entries.map(str::to_owned).collect()
    }

    /// Each key with its section. A header has an empty key.
    pub fn keys(&self) -> BTreeSet<(String, String)> {
        let items = self.items().into_iter();
        items
            .map(|item| (item.section, item.entry.unwrap_or_default().0))
            .collect()
    }

    /// Buck2 still reads `[cells]` under its old name.
    pub fn cells_section(&self) -> &'static str {
        match self.section("cells").is_empty() && !self.section("repositories").is_empty() {
            true => "repositories",
            false => "cells",
        }
    }

    /// The name and the path of each cell.
    pub fn cells(&self) -> impl Iterator<Item = (String, String)> + use<> {
        self.section(self.cells_section()).into_iter()
    }

    /// Gives a key this value, and adds the key or the section if it is missing.
    pub fn set(&mut self, section: &str, key: &str, value: &str) {
        let line = format!("  {key} = {value}");
        let end = text::line_end(&self.text);
        if let Some(item) = self.find(section, key) {
            if item.entry.is_none_or(|(_, old)| old != value) {
                self.text.replace_range(item.span, &line);
            }
        } else if let Some(last) = self
            .items()
            .into_iter()
            .rfind(|item| item.section == section)
        {
            let blanks = self.text[last.span.end..].find(['\r', '\n']);
            let offset = blanks.map_or(self.text.len(), |length| last.span.end + length);
            self.text.insert_str(offset, &format!("{end}{line}"));
        } else {
            while !self.text.is_empty() && !self.text.ends_with(&end.repeat(2)) {
                self.text += end;
            }
            self.text += &format!("[{section}]{end}{line}{end}");
        }
    }

    /// Sets a key that has no value yet.
    pub fn set_default(&mut self, section: &str, key: &str, value: &str) {
        if self.get(section, key).is_none() {
            self.set(section, key, value);
        }
    }

    /// Sets a key to JSON, in a form that Buck2 leaves unchanged.
    pub fn set_json(&mut self, section: &str, key: &str, value: &serde_json::Value) {
        // Buck2 would expand `$(`.
        self.set(section, key, &value.to_string().replace('$', "\\u0024"));
    }

    /// Appends to a list with commas, unless the entry is in it.
    pub fn add_to_list(&mut self, section: &str, key: &str, entry: &str) {
        let Some(item) = self.find(section, key) else {
            return self.set(section, key, entry);
        };
        if self
            .list(section, key)
            .iter()
            .all(|present| present != entry)
        {
            let added = match self.text[..item.span.end].chars().last() {
                Some('=') => format!(" {entry}"),
                Some(',') => format!(" {entry},"),
                _ => format!(", {entry}"),
            };
            self.text.insert_str(item.span.end, &added);
        }
    }

    /// Undoes [`Buckconfig::add_to_list`]. The key goes with its last entry.
    pub fn remove_from_list(&mut self, section: &str, key: &str, entry: &str) {
        let Some(item) = self.find(section, key) else {
            return;
        };
        if self.list(section, key) == [entry] {
            return self.remove(section, key);
        }
        let Some((name, list)) = self.text[item.span.clone()].split_once('=') else {
            return;
        };
        let kept: Vec<&str> = list.split(',').filter(|it| it.trim() != entry).collect();
        self.text
            .replace_range(item.span, &format!("{name}={}", kept.join(",")));
    }

    /// Removes a key, and its section's header if nothing else stands below that.
    pub fn remove(&mut self, section: &str, key: &str) {
        if self.remove_key(section, key) {
            self.remove_empty_section(section);
        }
    }

    /// Says whether it was there.
    pub fn remove_key(&mut self, section: &str, key: &str) -> bool {
        let found = self.find(section, key);
        found.map(|item| self.remove_lines(item.span)).is_some()
    }

    /// Removes the header of a section that has neither keys nor comments.
    pub fn remove_empty_section(&mut self, section: &str) {
        let header = self
            .items()
            .into_iter()
            .rfind(|item| item.section == section);
        if let Some(header) = header.filter(|item| item.entry.is_none()) {
            let rest = self.text[header.span.end..].trim_start();
            if rest.is_empty() || rest.starts_with('[') {
                let end = self.text.len() - rest.len();
                self.text.replace_range(header.span.start..end, "");
            }
        }
    }

    /// Turns a key into a comment.
    pub fn disable(&mut self, section: &str, key: &str) {
        if let Some(item) = self.find(section, key) {
            let commented = format!("# {}", self.text[item.span.clone()].replace('\n', "\n# "));
            self.text.replace_range(item.span, &commented);
        }
    }

    fn remove_lines(&mut self, span: Range<usize>) {
        let after = self.text[span.end..].find('\n');
        let end = after.map_or(self.text.len(), |offset| span.end + offset + 1);
        self.text.replace_range(span.start..end, "");
    }

    fn find(&self, section: &str, key: &str) -> Option<Item> {
        let has_key = |item: &Item| item.entry.as_ref().is_some_and(|(name, _)| name == key);
        self.items()
            .into_iter()
            .rfind(|item| item.section == section && has_key(item))
    }

    fn items(&self) -> Vec<Item> {
        let mut items: Vec<Item> = Vec::new();
        let (mut offset, mut section, mut continues) = (0, String::new(), false);
        for whole in self.text.split_inclusive('\n') {
            let span = offset..offset + whole.trim_end().len();
            offset += whole.len();
            let line = whole.trim_start_matches(text::BYTE_ORDER_MARK).trim();
            if line.starts_with(['#', ';']) {
                continue;
            }
            let content = line.trim_end_matches('\\');
            match (
                items.last_mut(),
                line.strip_prefix('['),
                content.split_once('='),
            ) {
                (
                    Some(Item {
                        entry: Some((_, value)),
                        span: so_far,
                        ..
                    }),
                    _,
                    _,
                ) if continues => {
                    *value += content;
                    so_far.end = span.end;
                }
                (_, Some(header), _) => {
                    section = header
                        .split(']')
                        .next()
                        .unwrap_or_default()
                        .trim()
                        .to_owned();
                    items.push(Item {
                        section: section.clone(),
                        entry: None,
                        span,
                    });
                }
                (_, _, Some((key, value))) => items.push(Item {
                    section: section.clone(),
                    entry: Some((key.trim().to_owned(), value.trim_start().to_owned())),
                    span,
                }),
                _ => {}
            }
            continues = line.ends_with('\\');
        }
        items
    }
}

/// The line by which a buckconfig includes a file that may be missing.
pub fn include(path: &Utf8Path) -> String {
    // Buck2 takes no `..` in an absolute path.
    let folder = path.with_file_name("");
    let real = match path.components().any(|part| part.as_str() == "..") {
        true => paths::real(&folder).unwrap_or(folder),
        false => folder,
    };
    let name = path.file_name().unwrap_or_default();
    format!("<?file:{}>", real.join(name))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn edits_keep_comments_and_line_ends() {
        let before = "# mine\r\n[a]\r\n  list = x, \\\r\n    y\r\n; note\r\n[b]\r\nk=v";
        let mut config = Buckconfig::new(before.to_owned());
        config.add_to_list("a", "list", "y");
        config.add_to_list("a", "list", "z");
        config.set_default("b", "k", "other");
        config.set_default("a", "new", "1");
        config.set_default("c", "new", "2");
        let after = "# mine\r\n[a]\r\n  list = x, \\\r\n    y, z\r\n  new = 1\r\n; note\r\n[b]\r\nk=v\r\n\r\n[c]\r\n  new = 2\r\n";
        assert_eq!(config.text(), after);
        assert_eq!(config.get("a", "list").unwrap(), "x, y, z");
        config.remove("c", "new");
        assert!(config.text().ends_with("k=v\r\n\r\n"));
    }
}
