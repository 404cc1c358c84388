use std::str::FromStr;

use crate::Triple;

#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("`{0}` is not a known target triple")]
    UnknownTriple(String),
    #[error("`{text}` is not a valid platform: {reason}")]
    BadPredicate { text: String, reason: String },
    #[error("cannot run `{program}`: {reason}")]
    NoRustc { program: String, reason: String },
    #[error("`rustc --print=cfg --target {triple}` failed:\n{stderr}")]
    RustcFailed { triple: Triple, stderr: String },
}

impl FromStr for Triple {
    type Err = Error;

    fn from_str(text: &str) -> Result<Triple, Error> {
        let known = Triple::all().find(|triple| triple.as_str() == text);
        known.ok_or_else(|| Error::UnknownTriple(text.to_owned()))
    }
}
