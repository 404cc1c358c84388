//! The messages of rustc and rustdoc.

/// Whether a message only counts the others. Cargo leaves those out.
pub fn is_count(message: &str) -> bool {
    message.starts_with("aborting due to")
        || message.ends_with("warning emitted")
        || message.ends_with("warnings emitted")
}
