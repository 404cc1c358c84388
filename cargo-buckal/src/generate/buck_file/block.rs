//! The marked block that is ours in a BUCK file. Every byte outside it is the user's.

use std::ops::Range;

use anyhow::Result;
use buckal_workspace::error::refusal;
use buckal_workspace::text;
use camino::Utf8Path;

use super::syntax::{self, Outline};
use crate::generate::project::Project;

/// Statements for a BUCK file.
#[derive(Default)]
pub(crate) struct Text {
    pub(crate) loads: Vec<String>,
    pub(crate) body: String,
    /// The targets that it declares. Names that start with one of them and a dot are its too.
    pub(crate) names: Vec<String>,
}

const BEGIN: &str = "# BEGIN cargo-buckal";
const END: &str = "# END cargo-buckal";
const ADVICE: &str =
    "# Written by `cargo buckal` from Cargo's files. Put your own rules outside this block.";

/// What follows a name of ours and a dot, in the names of the targets that go with it.
const SUFFIXES: [&str; 11] = [
    "unit",
    "test",
    "host",
    "host-test",
    "unittest",
    "doctest",
    "macro",
    "script",
    "cdylib",
    "dylib",
    "staticlib",
];

/// One workspace's markers. Several workspaces can have a block in one file.
pub(crate) struct Marker {
    begin: String,
    end: String,
}

impl Marker {
    pub(crate) fn of(project: &Project) -> Marker {
        Marker::new(&project.workspace_folder())
    }

    fn new(workspace: &str) -> Marker {
        let suffix = if workspace.is_empty() {
            String::new()
        } else {
            format!(" ({workspace})")
        };
        Marker {
            begin: format!("{BEGIN}{suffix}"),
            end: format!("{END}{suffix}"),
        }
    }

    pub(crate) fn is_in(&self, text: &str) -> bool {
        lines(text).any(|(_, line)| line == self.begin || line == self.end)
    }

    pub(crate) fn is_all_of(&self, text: &str) -> bool {
        self.is_in(text)
            && self
                .remove(Utf8Path::new(""), text)
                .is_ok_and(|rest| text::plain(&rest).trim().is_empty())
    }

    /// The text with `block` in place of the old block, or at its end.
    pub(crate) fn put(&self, path: &Utf8Path, text: &str, block: &Text) -> Result<String> {
        // Buck2 cannot parse a byte-order mark.
        let text = text.trim_start_matches(text::BYTE_ORDER_MARK);
        let span = self.find(path, text)?;
        let end = text::line_end(&text[span.clone().unwrap_or(0..text.len())]);
        let span = span.unwrap_or(text.len()..text.len());
        let (before, after) = (&text[..span.start], &text[span.end..]);
        refuse_clashes(path, text, block)?;

        // buildifier moves every `load` to the top, which may be in or out of the block.
        let theirs = blanked(before);
        let loads: Vec<&str> = block
            .loads
            .iter()
            .map(String::as_str)
            .filter(|load| !lines(&theirs).any(|(_, line)| line == *load))
            .collect();
        let loads = if loads.is_empty() {
            String::new()
        } else {
            loads.join("\n") + "\n\n"
        };
        let new = format!(
            "{}\n{ADVICE}\n\n{loads}{}\n{}\n",
            self.begin, block.body, self.end
        );
        let is_open = !before.is_empty() && !before.ends_with('\n');
        Ok(format!(
            "{before}{}{}{}{after}",
            if is_open { end } else { "" },
            rescued(&text[span]),
            new.replace('\n', end)
        ))
    }

    /// The text without the block.
    pub(crate) fn remove(&self, path: &Utf8Path, text: &str) -> Result<String> {
        let Some(span) = self.find(path, text)? else {
            return Ok(text.to_owned());
        };
        Ok(format!(
            "{}{}{}",
            &text[..span.start],
            rescued(&text[span.clone()]),
            &text[span.end..]
        ))
    }

    fn find(&self, path: &Utf8Path, text: &str) -> Result<Option<Range<usize>>> {
        let damaged = |offset: usize, what: String| {
            refusal(
                format!("`{path}`, line {}: {what}", text::line_at(text, offset)),
                format!(
                    "keep one `{}` and one `{}` around the generated rules, or delete both and all between them",
                    self.begin, self.end
                ),
            )
        };
        let (mut start, mut found) = (None, None);
        for (span, line) in lines(text) {
            match (line == self.begin, line == self.end, start) {
                (true, _, None) if found.is_none() => start = Some(span.start),
                (true, _, _) => {
                    return Err(damaged(
                        span.start,
                        format!("`{line}` appears a second time"),
                    ));
                }
                (_, true, Some(begin)) => (found, start) = (Some(begin..span.end), None),
                (_, true, None) => {
                    return Err(damaged(
                        span.start,
                        format!("`{line}` has no `{}` before it", self.begin),
                    ));
                }
                (_, _, Some(begin)) if line.starts_with(BEGIN) => {
                    return Err(damaged(
                        begin,
                        format!("`{}` has no `{}` after it", self.begin, self.end),
                    ));
                }
                _ => {}
            }
        }
        match start {
            Some(begin) => Err(damaged(
                begin,
                format!("`{}` has no `{}` after it", self.begin, self.end),
            )),
            None => Ok(found),
        }
    }
}

/// Whether a file has nothing but blocks of ours, of any workspace.
pub(crate) fn has_only_blocks(text: &str) -> bool {
    blanked(text)
        .trim_start_matches(text::BYTE_ORDER_MARK)
        .trim()
        .is_empty()
}

pub(crate) fn has_any(text: &str) -> bool {
    lines(text).any(|(_, line)| line.starts_with(BEGIN))
}

/// The text without the `load`s of ours that a formatter has moved out of a block, if nothing uses them.
pub(crate) fn without_idle_loads(text: &str) -> String {
    let is_ours = |line: &&str| {
        line.starts_with("load(") && line.trim_end().ends_with(')') && is_our_load(line)
    };
    let rest: String = text
        .split_inclusive('\n')
        .filter(|line| !is_ours(line))
        .collect();
    let is_used = rest.contains("cargo.") || rest.contains("WORKSPACE");
    if is_used { text.to_owned() } else { rest }
}

/// Whether a line is a `load` that generated rules need.
fn is_our_load(line: &str) -> bool {
    line.contains("\"@buckal//:defs.bzl\"") || line.contains("third-party/rust:workspace.bzl\"")
}

/// Each line without the space around it, and its span with the line end.
fn lines(text: &str) -> impl Iterator<Item = (Range<usize>, &str)> {
    let body = text.trim_start_matches(text::BYTE_ORDER_MARK);
    let mut offset = text.len() - body.len();
    body.split_inclusive('\n').map(move |line| {
        offset += line.len();
        (offset - line.len()..offset, line.trim())
    })
}

/// The text with line ends in place of every block, so that the rest keeps its offsets.
pub(crate) fn blanked(text: &str) -> String {
    let (mut outside, mut is_inside) = (text.to_owned(), false);
    for (span, line) in lines(text) {
        is_inside |= line.starts_with(BEGIN);
        if is_inside {
            outside.replace_range(span.clone(), &"\n".repeat(span.len()));
        }
        is_inside &= !line.starts_with(END);
    }
    outside
}

/// The user's `load`s that a formatter has moved into a block, with their comments.
fn rescued(block: &str) -> String {
    let is_comment = |line: &&str| {
        line.starts_with('#') && !line.starts_with(BEGIN) && line.trim_end() != ADVICE
    };
    let spans = syntax::load_spans(block, |line| !is_our_load(line)).into_iter();
    let with_comments = spans
        .filter(|span| !is_our_load(&block[span.clone()]))
        .map(|span| {
            let before = block[..span.start].split_inclusive('\n').rev();
            let comments: usize = before.take_while(is_comment).map(str::len).sum();
            &block[span.start - comments..span.end]
        });
    with_comments.collect()
}

fn refuse_clashes(path: &Utf8Path, text: &str, block: &Text) -> Result<()> {
    let clashes = |name: &str| {
        block
            .names
            .iter()
            .filter_map(|ours| name.strip_prefix(ours.as_str()))
            .any(|rest| {
                let mut parts = rest.split('.');
                parts.next() == Some("")
                    && parts.all(|part| SUFFIXES.contains(&part) || part.parse::<u8>().is_ok())
            })
    };
    let theirs = blanked(text);
    if theirs.trim().is_empty() {
        return Ok(());
    }
    let rules = Outline::of(&theirs).rules.into_iter();
    match rules
        .filter_map(|rule| rule.name)
        .find(|name| clashes(&name.text))
    {
        None => Ok(()),
        Some(name) => Err(refusal(
            format!(
                "`{path}`, line {}: `{}` is also the name of a generated target",
                text::line_at(text, name.offset),
                name.text
            ),
            "rename or remove your rule; `buckal.toml` can add to the generated one",
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn block(body: &str) -> Text {
        Text {
            loads: vec!["load(\"@buckal//:defs.bzl\", \"cargo\")".to_owned()],
            body: format!("{body}\n"),
            names: vec!["app".to_owned()],
        }
    }

    fn put(text: &str, body: &str) -> Result<String> {
        Marker::new("").put(Utf8Path::new("BUCK"), text, &block(body))
    }

    #[test]
    fn the_users_bytes_survive() {
        for theirs in ["# mine\r\nrule(name = \"x\")\r\n", "a = 1\n\n\n"] {
            let first = put(theirs, "one()").unwrap() + "# below";
            let second = put(&first, "two()").unwrap();
            assert_eq!(second, first.replace("one()", "two()"));
            let rest = Marker::new("")
                .remove(Utf8Path::new("BUCK"), &second)
                .unwrap();
            assert_eq!(rest, format!("{theirs}# below"));
        }
    }

    #[test]
    fn a_load_that_was_moved_into_the_block_is_kept() {
        let theirs = "# why\nload(\n    \":a.bzl\",\n    \"a\",\n)  # note\n";
        let moved = put("", "one()")
            .unwrap()
            .replace("\n\none()", &format!("\n{theirs}\none()"));
        assert_eq!(put(&moved, "one()").unwrap(), put(theirs, "one()").unwrap());
    }

    #[test]
    fn a_fault_is_reported_with_its_line() {
        for (text, expected) in [
            (
                "\n# BEGIN cargo-buckal\n",
                "line 2: `# BEGIN cargo-buckal` has no",
            ),
            (
                "\n\n# END cargo-buckal\n",
                "line 3: `# END cargo-buckal` has no",
            ),
            (
                "# name = \"app\"\nrule(\n  name = 'app.host',\n)\n",
                "line 3: `app.host` is also",
            ),
        ] {
            let message = put(text, "one()").unwrap_err().to_string();
            assert!(message.contains(expected), "{message}");
        }
        assert!(
            put(
                "rule(name = \"app.tar\", x = dict(name = \"app\"))\n",
                "one()"
            )
            .is_ok()
        );
    }
}
