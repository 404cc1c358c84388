//! How the cache talks to the person who runs it.

/// Receives the cache's messages. The cache itself prints nothing.
pub trait Reporter: Sync {
    /// A line led by a verb, such as `Restored`.
    fn status(&self, verb: &str, message: &str);
    /// A line that no option hides, such as a script that is about to run.
    fn announce(&self, verb: &str, message: &str);
    /// A line for those who ask why, such as the reason for a miss.
    fn detail(&self, verb: &str, message: &str);
    /// Something went wrong, and the command goes on.
    fn warning(&self, message: &str);
}

pub(crate) struct Silent;

impl Reporter for Silent {
    fn status(&self, _: &str, _: &str) {}
    fn announce(&self, _: &str, _: &str) {}
    fn detail(&self, _: &str, _: &str) {}
    fn warning(&self, _: &str) {}
}

/// Such as `1 unit` or `3 units`.
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
