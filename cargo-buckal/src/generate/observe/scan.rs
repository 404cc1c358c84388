//! Finds the files that a Rust file refers to. It may find too many; the runner catches too few.

use buckal_workspace::text;
use camino::Utf8Path;

use super::tokens::{Token, Tokens};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Scan {
    pub(crate) references: Vec<Reference>,
    /// Whether it has `#![feature(…)]`, which only a nightly compiler accepts.
    pub(crate) is_unstable: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Reference {
    /// `mod name;`, inside these inline modules.
    Module { inline: Vec<String>, name: String },
    /// `#[path = "…"]`.
    ModulePath { inline: Vec<String>, path: String },
    /// The argument of `include!` or its kin, as far as it is written out. `env!` gives `${NAME}`.
    Include(String),
    /// A string with `..` or `$CARGO_MANIFEST_DIR`, given to any other macro or attribute.
    Hint(String),
    /// `env!("CARGO_PKG_README")`.
    Readme,
}

/// An unreadable file refers to nothing: rustc will say what is wrong with it.
pub(crate) fn file(path: &Utf8Path) -> Scan {
    let bytes = text::read_bytes(path).ok().flatten().unwrap_or_default();
    // The strict check is far quicker than the lossy one.
    std::str::from_utf8(&bytes).map_or_else(|_| source(&String::from_utf8_lossy(&bytes)), source)
}

/// What an open bracket belongs to.
#[derive(Clone, Copy, PartialEq)]
enum Group<'a> {
    Module(&'a str),
    Attribute,
    Macro(&'a str),
    Other,
}

pub(crate) fn source(text: &str) -> Scan {
    use Token::{Close, Open, Punct, Text, Word};
    let mut scan = Scan::default();
    let mut groups: Vec<Group<'_>> = Vec::new();
    let mut recent = [Punct(b' '); 4];
    let mut included = String::new();
    for token in Tokens::new(text) {
        let inline = |groups: &[Group<'_>]| {
            let names = groups.iter().filter_map(|group| match group {
                Group::Module(name) => Some((*name).to_owned()),
                _ => None,
            });
            names.collect()
        };
        match (recent, token) {
            ([.., Word("mod"), Word(name)], Punct(b';')) => {
                scan.references.push(Reference::Module {
                    inline: inline(&groups),
                    name: name.to_owned(),
                });
            }
            ([Punct(b'#'), Punct(b'!'), Open, Word("feature")], Open) => {
                scan.is_unstable = true;
                groups.push(Group::Other);
            }
            ([.., Word("mod"), Word(name)], Open) => groups.push(Group::Module(name)),
            ([.., Punct(b'#')] | [.., Punct(b'#'), Punct(b'!')], Open) => {
                groups.push(Group::Attribute)
            }
            ([.., Word(name), Punct(b'!')], Open) => groups.push(Group::Macro(name)),
            (_, Open) => groups.push(Group::Other),
            (_, Close) => {
                let ends_include = groups.pop().is_some_and(is_include);
                let path = ends_include.then(|| std::mem::take(&mut included));
                scan.references
                    .extend(path.filter(|path| !path.is_empty()).map(Reference::Include));
            }
            (_, Text(literal)) if literal.raw == "CARGO_PKG_README" => {
                scan.references.push(Reference::Readme)
            }
            ([.., Word("env"), Punct(b'!'), Open], Text(name))
                if groups.iter().copied().any(is_include) =>
            {
                included += &format!("${{{}}}", name.raw)
            }
            (_, Text(_)) if groups.last() == Some(&Group::Macro("env")) => {}
            ([.., Word("path"), Punct(b'=')], Text(literal))
                if groups.contains(&Group::Attribute) =>
            {
                scan.references.push(Reference::ModulePath {
                    inline: inline(&groups),
                    path: literal.value(),
                });
            }
            (_, Text(literal)) if groups.iter().copied().any(is_include) => {
                included += &literal.value()
            }
            (_, Text(literal))
                if leads_elsewhere(literal.raw) && groups.iter().copied().any(is_expanded) =>
            {
                scan.references.push(Reference::Hint(literal.value()));
            }
            _ => {}
        }
        recent = [recent[1], recent[2], recent[3], token];
    }
    scan
}

fn is_include(group: Group<'_>) -> bool {
    matches!(
        group,
        Group::Macro("include" | "include_str" | "include_bytes")
    )
}

fn is_expanded(group: Group<'_>) -> bool {
    matches!(group, Group::Attribute | Group::Macro(_))
}

fn leads_elsewhere(text: &str) -> bool {
    let starts = ["$CARGO_MANIFEST_DIR/", "${CARGO_MANIFEST_DIR}/"];
    could_be_path(text) && (text.contains("../") || starts.iter().any(|it| text.starts_with(it)))
}

fn could_be_path(text: &str) -> bool {
    (1..300).contains(&text.len()) && !text.contains('\n')
}

/// Every string of a build script that could be a path, and whether the script climbs folders.
pub(crate) fn script_strings(text: &str) -> (Vec<String>, bool) {
    let (mut strings, mut climbs) = (Vec::new(), false);
    for token in Tokens::new(text) {
        match token {
            Token::Word("parent" | "ancestors" | "pop") => climbs = true,
            Token::Text(literal) if could_be_path(literal.raw) => {
                let value = literal.value();
                climbs |=
                    value.split('/').all(|part| matches!(part, ".." | "")) && value.contains("..");
                let watched = value
                    .split_once("rerun-if-changed=")
                    .map(|(_, path)| path.to_owned());
                strings.push(watched.unwrap_or(value));
            }
            _ => {}
        }
    }
    (strings, climbs)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn references_are_found_in_code_only() {
        let text = r###"
            #![feature(test)]
            // mod commented; /* include!("no") */
            const Q: (char, &'static str) = ('"', r#"mod quoted; ""#);
            mod outer { #[cfg_attr(unix, path = "sys/unix.rs")] mod r#inner; }
            const A: &str = include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/../a", ".txt"));
            #[derive(Embed)] #[folder = "../web"] struct Assets;
            fn plain() { open("../at/run/time"); }
        "###;
        let inline = vec!["outer".to_owned()];
        let expected = [
            Reference::ModulePath {
                inline: inline.clone(),
                path: "sys/unix.rs".to_owned(),
            },
            Reference::Module {
                inline,
                name: "inner".to_owned(),
            },
            Reference::Include("${CARGO_MANIFEST_DIR}/../a.txt".to_owned()),
            Reference::Hint("../web".to_owned()),
        ];
        assert_eq!(
            source(text),
            Scan {
                references: expected.to_vec(),
                is_unstable: true
            }
        );
    }
}
