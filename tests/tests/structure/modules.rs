//! Which module of a crate uses an item of which other, read from the source's tokens.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// From the crate's root, which has the empty path.
pub type Path = Vec<String>;

#[derive(Default)]
struct Module {
    /// What `use` has brought in, by name.
    scope: BTreeMap<String, Path>,
    /// Every path that it names. A re-export alone uses nothing.
    named: Vec<Path>,
}

#[derive(Default)]
pub struct Crate(BTreeMap<Path, Module>);

impl Crate {
    /// Adds a file, such as `store/mod.rs`.
    pub fn add(&mut self, file: &str, text: &str) {
        let parts = file.trim_end_matches(".rs").split(['/', '\\']);
        let parts = parts.filter(|it| !["mod", "lib", "main"].contains(it));
        let module = self
            .0
            .entry(parts.map(str::to_owned).collect())
            .or_default();
        module.read(text.parse().unwrap());
    }

    /// Each module with another whose item it uses. An item belongs to the module that defines it.
    pub fn uses(&self) -> BTreeSet<(Path, Path)> {
        let mut uses = BTreeSet::new();
        for (path, module) in &self.0 {
            let homes = module
                .named
                .iter()
                .filter_map(|it| self.home_of(path, it, 0));
            uses.extend(homes.filter(|it| it != path).map(|it| (path.clone(), it)));
        }
        uses
    }

    /// `None` for a path that ends at a module, or that leads out of the crate.
    fn home_of(&self, from: &[String], path: &[String], depth: usize) -> Option<Path> {
        let mut at = from.to_vec();
        for (index, name) in path.iter().enumerate() {
            let child = [&at[..], std::slice::from_ref(name)].concat();
            match name.as_str() {
                "crate" => at.clear(),
                "super" => drop(at.pop()),
                "self" => {}
                _ if self.0.contains_key(&child) => at = child,
                _ => {
                    let Some(origin) = self.0.get(&at)?.scope.get(name) else {
                        let is_foreign = index == 0 && path.len() > 1;
                        return (!is_foreign).then_some(at);
                    };
                    let onward = [origin, &path[index + 1..]].concat();
                    return (depth < 16).then(|| self.home_of(&at, &onward, depth + 1))?;
                }
            }
        }
        None
    }
}

impl Module {
    fn read(&mut self, stream: TokenStream) {
        let tokens: Vec<TokenTree> = stream.into_iter().collect();
        let is = |at: usize, text: &str| match tokens.get(at) {
            Some(TokenTree::Group(_)) | None => false,
            Some(token) => token.to_string() == text,
        };
        let mut at = 0;
        while let Some(token) = tokens.get(at) {
            let start = at;
            at += 1;
            match token {
                _ if is(start, "mod") && is(at, "tests") => at += 2,
                _ if is(start, "use") && !is(at, "<") => {
                    at = (at..tokens.len()).find(|it| is(*it, ";")).unwrap_or(at);
                    let is_export = (1..=2).any(|back| is(start.wrapping_sub(back), "pub"));
                    self.import(&tokens[start + 1..at], &[], is_export);
                }
                TokenTree::Group(group) => self.read(group.stream()),
                TokenTree::Ident(name) => {
                    let mut path = vec![name.to_string()];
                    while let Some(TokenTree::Ident(next)) = tokens
                        .get(at + 2)
                        .filter(|_| is(at, ":") && is(at + 1, ":"))
                    {
                        path.push(next.to_string());
                        at += 3;
                    }
                    let is_member =
                        is(start.wrapping_sub(1), ".") && !is(start.wrapping_sub(2), ".");
                    self.named.extend((!is_member).then_some(path));
                }
                _ => {}
            }
        }
    }

    /// Reads `a::{b, c as d}`.
    fn import(&mut self, tokens: &[TokenTree], prefix: &[String], is_export: bool) {
        let is_comma = |it: &TokenTree| matches!(it, TokenTree::Punct(it) if it.as_char() == ',');
        for tree in tokens.split(is_comma).filter(|it| !it.is_empty()) {
            let names = tree.iter().filter(|it| matches!(it, TokenTree::Ident(_)));
            let names = names.map(ToString::to_string).filter(|it| it != "self");
            let mut path: Path = prefix.iter().cloned().chain(names).collect();
            match tree.last() {
                Some(TokenTree::Group(list)) if list.delimiter() == Delimiter::Brace => {
                    self.import(&Vec::from_iter(list.stream()), &path, is_export);
                    continue;
                }
                Some(TokenTree::Punct(_)) => path.push("*".into()),
                _ => {}
            }
            let name = path.last().cloned().unwrap_or_default();
            path.truncate(path.iter().position(|it| it == "as").unwrap_or(path.len()));
            self.named.extend((!is_export).then(|| path.clone()));
            self.scope.insert(name, path);
        }
    }
}
