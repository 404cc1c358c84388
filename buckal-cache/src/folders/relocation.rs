//! The checkout's path inside whole folders.
//!
//! With a checkout at `/app`, the route `/app/login` cannot be told from a path. So a path is
//! rewritten only in symlinks and in a package manager's own files. Other bytes are never changed.

use buckal_prelude::facts::path_search::{Finding, PathSearch, spellings};
use camino::Utf8Path;
use memchr::memmem;

use super::node::is_record;
use super::scripts::is_shim;
use crate::portable::item::Relocate;
use crate::portable::roots::{Roots, is_text};

pub(super) struct Relocation {
    roots: Roots,
    spellings: Vec<String>,
    search: PathSearch,
}

impl Relocation {
    pub(super) fn of(root: &Utf8Path) -> Relocation {
        Relocation {
            roots: Roots::new(&[("checkout", root)]),
            spellings: spellings(root.as_ref()),
            search: PathSearch::new(&[root]),
        }
    }

    /// Whether a file may name the checkout in a place that is not rewritten.
    pub(super) fn is_left_in(&self, path: &Utf8Path, bytes: &[u8]) -> bool {
        let is_path = |spelling: &String| {
            let mut starts = memmem::find_iter(bytes, spelling);
            starts.any(|at| may_be_path(&bytes[..at], &bytes[at + spelling.len()..]))
        };
        self.spellings.iter().any(is_path)
            && match is_text(bytes) {
                true => !is_rewritten(path),
                false => self.search.scan(bytes) != Finding::Absent,
            }
    }
}

impl Relocate for Relocation {
    fn roots(&self) -> &Roots {
        &self.roots
    }

    fn mark(&self, path: &Utf8Path, bytes: &[u8]) -> Option<Vec<u8>> {
        (is_rewritten(path) && is_text(bytes)).then(|| self.roots.mark(bytes))
    }

    fn fill(&self, _: &Utf8Path, marked: &[u8]) -> Option<Vec<u8>> {
        Some(self.roots.fill(marked))
    }
}

fn is_rewritten(path: &Utf8Path) -> bool {
    is_shim(path) || is_record(path)
}

/// `/app` may be the checkout in `-I/app/include`, but not in `./app`, `/srv/app` or `/app2`.
fn may_be_path(before: &[u8], after: &[u8]) -> bool {
    let in_name = |byte: &&u8| byte.is_ascii_alphanumeric() || b"-_.".contains(byte);
    let name = before.iter().rev().take_while(in_name).count();
    let (earlier, name) = before.split_at(before.len() - name);
    let is_relative = matches!(name, b"." | b"..") || !name.is_empty() && earlier.ends_with(b"/");
    !is_relative && after.iter().take_while(in_name).all(|byte| *byte == b'.')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_whole_absolute_path_may_be_the_checkout() {
        let relocation = Relocation::of("/app".into());
        let is_left = |text: &str| relocation.is_left_in("made/file".into(), text.as_bytes());
        for text in [
            "/app",
            "'/app/login'",
            "-I/app/include",
            "file:///app",
            "in /app.",
        ] {
            assert!(is_left(text), "{text}");
        }
        for text in [
            "require('./app')",
            "../app/x",
            "/srv/app",
            "/app2",
            "/app.js",
        ] {
            assert!(!is_left(text), "{text}");
        }
    }
}
