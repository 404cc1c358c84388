//! The vendored folders that an earlier run compared, and that nothing has touched since.

use camino::Utf8Path;

use super::fact::{self, Aspect, Fact};
use super::observer::Observer;

#[derive(Default)]
pub(crate) struct IntactTrees {
    /// Sorted by path.
    pub(crate) facts: Vec<Fact>,
}

impl IntactTrees {
    /// Whether a vendored folder is still the copy of `origin` that it was. If so, `observer` learns it.
    pub(crate) fn vouches_for(&self, folder: &Utf8Path, origin: &str, observer: &Observer) -> bool {
        let key = (folder.as_str(), Aspect::Tree);
        let Ok(index) = self
            .facts
            .binary_search_by(|fact| (fact.path.as_str(), fact.aspect).cmp(&key))
        else {
            return false;
        };
        let fact = self.facts[index].clone();
        let holds = fact.origin == fact::of_content(Some(origin.as_bytes()));
        if holds {
            observer.record(fact);
        }
        holds
    }
}
