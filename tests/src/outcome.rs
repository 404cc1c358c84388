//! What a command did, and checks of it that can be chained.

use std::process::Command;

#[derive(Debug)]
pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

/// One string, or a list of them.
pub trait Texts {
    fn each(&self) -> Vec<&str>;

    /// A list's items as they are, or a string's words.
    fn words(&self) -> Vec<&str> {
        self.each()
    }
}

impl Texts for str {
    fn each(&self) -> Vec<&str> {
        vec![self]
    }

    fn words(&self) -> Vec<&str> {
        self.split_whitespace().collect()
    }
}

impl Texts for String {
    fn each(&self) -> Vec<&str> {
        vec![self]
    }

    fn words(&self) -> Vec<&str> {
        self.as_str().words()
    }
}

impl Texts for [&str] {
    fn each(&self) -> Vec<&str> {
        self.to_vec()
    }
}

impl Texts for [&String; 1] {
    fn each(&self) -> Vec<&str> {
        vec![self[0]]
    }
}

impl<const N: usize> Texts for [&str; N] {
    fn each(&self) -> Vec<&str> {
        self.to_vec()
    }
}

impl Texts for Vec<&str> {
    fn each(&self) -> Vec<&str> {
        self.clone()
    }
}

impl Outcome {
    pub fn of(command: &mut Command) -> Outcome {
        let output = command
            .output()
            .unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Outcome {
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }

    #[track_caller]
    pub fn succeeds(self) -> Outcome {
        self.exits(0)
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Outcome {
        assert_eq!(self.code, Some(code), "\n{}\n{}", self.stdout, self.stderr);
        self
    }

    /// Checks that stderr has each of these.
    #[track_caller]
    pub fn says(self, parts: &(impl Texts + ?Sized)) -> Outcome {
        for part in parts.each() {
            assert!(
                self.stderr.contains(part),
                "no `{part}` in:\n{}",
                self.stderr
            );
        }
        self
    }

    /// Checks all of stdout, but for the space around it.
    #[track_caller]
    pub fn prints(self, expected: &str) -> Outcome {
        assert_eq!(self.printed(), expected, "{}", self.stderr);
        self
    }

    pub fn printed(&self) -> String {
        self.stdout.trim().to_owned()
    }

    #[track_caller]
    pub fn never_says(self, text: &str) -> Outcome {
        assert!(!self.stderr.contains(text), "`{text}` in:\n{}", self.stderr);
        self
    }

    /// Exactly these packages had anything compiled or their script run.
    #[track_caller]
    pub fn builds(self, expected: &[&str]) -> Outcome {
        assert_eq!(self.built(), expected, "{}", self.stderr);
        self
    }

    pub fn built(&self) -> Vec<&str> {
        let lines = self.stderr.lines().map(str::words);
        let busy = lines.filter(|it| matches!(it[..], ["Compiling" | "Checking", _, ..]));
        let mut packages: Vec<_> = busy.map(|words| words[1]).collect();
        packages.sort_unstable();
        packages.dedup();
        packages
    }

    /// The `Adding`, `Updating` and `Removing` lines.
    pub fn changes(&self) -> Vec<&str> {
        let is_change = |line: &&str| {
            ["Adding ", "Updating ", "Removing "]
                .iter()
                .any(|verb| line.starts_with(verb))
        };
        self.stderr
            .lines()
            .map(str::trim)
            .filter(is_change)
            .collect()
    }
}
