//! Errors have a subject, causes and a separate hint that gives the way out.

use std::fmt;

/// An error with a way out. It reads as the error that it wraps.
#[derive(Debug)]
struct Hinted {
    error: anyhow::Error,
    hint: String,
}

impl fmt::Display for Hinted {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.error, formatter)
    }
}

impl std::error::Error for Hinted {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.error.source()
    }
}

/// A new error that says what is wrong and what to do.
pub fn refusal(subject: impl Into<String>, hint: impl Into<String>) -> anyhow::Error {
    anyhow::Error::new(Hinted {
        error: anyhow::Error::msg(subject.into()),
        hint: hint.into(),
    })
}

/// Lets a result carry the advice that is shown after `help:`.
pub trait Hint<T> {
    /// Adds the way out to a failure. The hint closest to the cause is the one shown.
    fn hint(self, hint: impl Into<String>) -> anyhow::Result<T>;
}

impl<T, E: Into<anyhow::Error>> Hint<T> for Result<T, E> {
    fn hint(self, hint: impl Into<String>) -> anyhow::Result<T> {
        self.map_err(|error| {
            let error = error.into();
            match hint_of(&error) {
                Some(_) => error,
                None => anyhow::Error::new(Hinted {
                    error,
                    hint: hint.into(),
                }),
            }
        })
    }
}

/// Whether an error is a `T`, with or without a hint.
pub fn is<T: std::error::Error + Send + Sync + 'static>(error: &anyhow::Error) -> bool {
    let hinted = error.downcast_ref::<Hinted>();
    hinted.map_or(error, |hinted| &hinted.error).is::<T>()
}

/// The way out of an error, if any of its causes has one.
pub fn hint_of(error: &anyhow::Error) -> Option<&str> {
    let hinted = error.chain().find_map(|link| link.downcast_ref::<Hinted>());
    hinted.map(|hinted| hinted.hint.as_str())
}
