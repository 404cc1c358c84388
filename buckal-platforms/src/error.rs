use std::str::FromStr;

use crate::Triple;

/// Why a platform could not be understood or described.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The text is not a target that is built into rustc.
    #[error("`{0}` is not a known target triple")]
    UnknownTriple(String),
    /// The text is neither a triple nor a `cfg(…)`.
    #[error("`{text}` is not a valid platform: {reason}")]
    BadPredicate {
        /// What was given.
        text: String,
        /// What the parser says of it.
        reason: String,
    },
    /// The compiler could not be started.
    #[error("cannot run `{program}`: {reason}")]
    NoRustc {
        /// The compiler, or its outermost wrapper.
        program: String,
        /// What the system says.
        reason: String,
    },
    /// The compiler rejected the platform or the flags.
    #[error("`rustc --print=cfg --target {triple}` failed:\n{stderr}")]
    RustcFailed {
        /// The platform that it was asked about.
        triple: Triple,
        /// What it printed.
        stderr: String,
    },
}

impl FromStr for Triple {
    type Err = Error;

    fn from_str(text: &str) -> Result<Triple, Error> {
        let known = Triple::all().find(|triple| triple.as_str() == text);
        known.ok_or_else(|| Error::UnknownTriple(text.to_owned()))
    }
}
