//! What a build script tells Cargo on its standard output.

use std::path::{Path, PathBuf};

#[derive(Debug, Default, PartialEq)]
pub struct Directives {
    pub cfgs: Vec<String>,
    pub check_cfgs: Vec<String>,
    pub env: Vec<(String, String)>,
    /// Values for `-l`, which [`Library`] takes apart.
    pub libraries: Vec<String>,
    /// Values for `-L`, which [`search_folder`] takes apart.
    pub search: Vec<String>,
    pub link_args: Vec<(LinkScope, String)>,
    pub metadata: Vec<(String, String)>,
    pub watched_paths: Vec<String>,
    pub watched_variables: Vec<String>,
    pub warnings: Vec<String>,
    pub errors: Vec<String>,
}

/// The targets that get a linker argument.
#[derive(Clone, Debug, PartialEq)]
pub enum LinkScope {
    All,
    Cdylib,
    /// `bin`, `test`, `bench` or `example`.
    Kind(&'static str),
    Binary(String),
}

/// The lines of a script's output that Cargo reads.
pub fn lines(output: &[u8]) -> impl Iterator<Item = &str> {
    let lines = output.split(|byte| *byte == b'\n');
    let lines = lines.filter_map(|line| std::str::from_utf8(line).ok());
    lines.map(str::trim).filter(|it| it.starts_with("cargo:"))
}

impl Directives {
    pub fn parse(output: &[u8]) -> Result<Directives, String> {
        let mut directives = Directives::default();
        for line in lines(output) {
            let rest = &line["cargo:".len()..];
            let strict = rest.strip_prefix(':');
            pair(strict.unwrap_or(rest), "expected `KEY=VALUE`")
                .and_then(|(key, value)| directives.add(&key, value, strict.is_some()))
                .map_err(|reason| format!("the build script printed `{line}`: {reason}"))?;
        }
        Ok(directives)
    }

    /// Each file that `libraries` may mean in the folders of `search`, whether it exists or not.
    pub fn library_candidates(&self) -> Vec<PathBuf> {
        let libraries = self.libraries.iter().map(|it| Library::parse(it));
        let names: Vec<String> = libraries.flat_map(|it| it.file_names()).collect();
        let folders = self.search.iter().map(|it| Path::new(search_folder(it)));
        let files = folders.flat_map(|folder| names.iter().map(|name| folder.join(name)));
        files.collect()
    }

    /// With one colon, any other key is metadata. With two, it is a mistake.
    fn add(&mut self, key: &str, value: String, is_strict: bool) -> Result<(), &'static str> {
        let scope = match key {
            "rustc-link-arg" => Some(LinkScope::All),
            "rustc-link-arg-cdylib" | "rustc-cdylib-link-arg" => Some(LinkScope::Cdylib),
            "rustc-link-arg-bins" => Some(LinkScope::Kind("bin")),
            "rustc-link-arg-tests" => Some(LinkScope::Kind("test")),
            "rustc-link-arg-benches" => Some(LinkScope::Kind("bench")),
            "rustc-link-arg-examples" => Some(LinkScope::Kind("example")),
            _ => None,
        };
        if let Some(scope) = scope {
            self.link_args.push((scope, value));
            return Ok(());
        }
        match key {
            "rustc-link-arg-bin" => {
                let (name, argument) = pair(&value, "expected `BIN=ARG`")?;
                self.link_args.push((LinkScope::Binary(name), argument));
            }
            "rustc-flags" => self.add_flags(&value)?,
            "rustc-link-lib" => self.libraries.push(value),
            "rustc-link-search" => self.search.push(value),
            "rustc-cfg" => self.cfgs.push(value),
            "rustc-check-cfg" => self.check_cfgs.push(value),
            "rustc-env" => self.env.push(pair(&value, "expected `NAME=VALUE`")?),
            "rerun-if-changed" => self.watched_paths.push(value),
            "rerun-if-env-changed" => self.watched_variables.push(value),
            "warning" => self.warnings.push(value),
            _ if !is_strict => self.metadata.push((key.to_owned(), value)),
            "error" => self.errors.push(value),
            "metadata" => self.metadata.push(pair(&value, "expected `KEY=VALUE`")?),
            _ => return Err("Cargo has no such key"),
        }
        Ok(())
    }

    fn add_flags(&mut self, flags: &str) -> Result<(), &'static str> {
        let mut words = flags.split_whitespace();
        while let Some(word) = words.next() {
            let (list, attached) = match (word.strip_prefix("-l"), word.strip_prefix("-L")) {
                (Some(rest), _) => (&mut self.libraries, rest),
                (None, Some(rest)) => (&mut self.search, rest),
                (None, None) => return Err("only `-l` and `-L` are allowed"),
            };
            let attached = Some(attached).filter(|rest| !rest.is_empty());
            let value = attached.or_else(|| words.next());
            list.push(value.ok_or("a flag has no value")?.to_owned());
        }
        Ok(())
    }
}

fn pair(text: &str, expected: &'static str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or(expected)?;
    Ok((name.to_owned(), value.to_owned()))
}

/// A value of `-l`: `[KIND[:MODIFIERS]=]NAME[:RENAME]`.
pub struct Library<'a> {
    pub kind: &'a str,
    modifiers: &'a str,
    /// What the linker looks for, which is the new name where there is one.
    pub name: &'a str,
}

impl<'a> Library<'a> {
    pub fn parse(value: &'a str) -> Library<'a> {
        let (kind, name) = value.split_once('=').unwrap_or(("dylib", value));
        let (kind, modifiers) = kind.split_once(':').unwrap_or((kind, ""));
        Library {
            kind,
            modifiers,
            name: name.split_once(':').map_or(name, |(_, rename)| rename),
        }
    }

    /// Such as `+verbatim` or `-bundle`.
    pub fn has(&self, modifier: &str) -> bool {
        self.modifiers.split(',').any(|it| it == modifier)
    }

    pub fn file_names(&self) -> Vec<String> {
        let name = self.name;
        if self.has("+verbatim") {
            return vec![name.to_owned()];
        }
        let unix = ["a", "so", "dylib"].map(|extension| format!("lib{name}.{extension}"));
        unix.into_iter().chain([format!("{name}.lib")]).collect()
    }
}

/// The folder in a value of `-L`, which may start with a kind.
pub fn search_folder(value: &str) -> &str {
    match value.split_once('=') {
        Some(("native" | "crate" | "dependency" | "framework" | "all", folder)) => folder,
        _ => value,
    }
}
