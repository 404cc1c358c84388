//! What a test may do out of the watcher's sight, as far as the files that it has read show it.

use buckal_prelude::facts::path_search::{Finding, PathSearch};
use camino::Utf8Path;
use memchr::memmem;

use crate::portable::roots::Roots;

#[derive(Clone, Copy)]
pub(super) struct Clues {
    /// From another checkout, it would still open the files of this one.
    pub(super) holds_checkout: bool,
    /// `std::env::vars` names no variable to the C library.
    pub(super) walks_variables: bool,
}

impl Clues {
    /// `roots` has the checkout.
    pub(super) fn in_file(path: &Utf8Path, checkout: &Utf8Path, roots: &Roots) -> Clues {
        let bytes = fs_err::read(path).unwrap_or_default();
        let search = PathSearch::new(&[checkout]);
        let has = |text: &str| memmem::find(&bytes, text.as_bytes()).is_some();
        let walks_variables = match (path.extension(), (search.sections)(&bytes)) {
            (Some("rs" | "md"), _) => has("env::vars"),
            (Some("rlib"), _) => has(VARS) || has("3std3env7vars_os"),
            // A macro runs in the compiler, and an object file not at all.
            (Some("so" | "o"), _) | (_, None) => false,
            (_, Some(sections)) => {
                let symbols = sections.into_iter().find(|it| it.0 == b".strtab");
                symbols.is_none_or(|it| has_walk(it.1))
            }
        };
        Clues {
            holds_checkout: roots.are_named_in(&bytes) && search.scan(&bytes) != Finding::Absent,
            walks_variables,
        }
    }
}

/// `std::env::vars`, under either of rustc's ways to spell a symbol.
const VARS: &str = "3std3env4vars";

/// The linker keeps only what is used. `Command` uses `vars_os`, but has its `next` inlined.
fn has_walk(symbols: &[u8]) -> bool {
    let is_next = |start: usize| {
        let rest = symbols[start..].split(|byte| *byte == 0).next();
        rest.is_some_and(|it| memmem::find(it, b"4next").is_some())
    };
    memmem::find(symbols, VARS.as_bytes()).is_some()
        || memmem::find_iter(symbols, b"VarsOs").any(is_next)
}
