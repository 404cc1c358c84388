//! Digests, written as `blake3:<hex>` or `sha256:<hex>`.

use std::fmt;
use std::str::FromStr;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use sha2::Digest as _;

/// The hash function that names a blob.
#[derive(Clone, Copy, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub enum Algorithm {
    /// For everything that the cache names itself.
    Blake3,
    /// For clients that name blobs themselves, as those of the Remote Execution API do.
    Sha256,
}

impl Algorithm {
    pub(super) const ALL: [Algorithm; 2] = [Algorithm::Blake3, Algorithm::Sha256];

    pub(super) fn name(self) -> &'static str {
        match self {
            Algorithm::Blake3 => "blake3",
            Algorithm::Sha256 => "sha256",
        }
    }
}

/// A hash of 32 bytes, with the function that made it.
#[derive(Clone, Copy, Deserialize, Eq, Hash, Ord, PartialEq, PartialOrd, Serialize)]
#[serde(into = "String", try_from = "String")]
pub struct Digest {
    algorithm: Algorithm,
    bytes: [u8; 32],
}

impl Digest {
    /// The BLAKE3 digest of some bytes.
    pub fn of(bytes: impl AsRef<[u8]>) -> Digest {
        blake3::hash(bytes.as_ref()).into()
    }

    /// The BLAKE3 digest of a list, in which `["ab", "c"]` differs from `["a", "bc"]`.
    pub fn of_parts<T: AsRef<[u8]>>(parts: impl IntoIterator<Item = T>) -> Digest {
        let mut hasher = blake3::Hasher::new();
        for part in parts {
            hasher.update(&(part.as_ref().len() as u64).to_le_bytes());
            hasher.update(part.as_ref());
        }
        hasher.finalize().into()
    }

    /// Reads what [`Digest::hex`] gives.
    pub fn from_hex(algorithm: Algorithm, hex: &str) -> Result<Digest> {
        let parsed = blake3::Hash::from_hex(hex).ok();
        let bytes = parsed.with_context(|| format!("`{hex}` is not 64 hexadecimal digits"))?;
        let bytes = bytes.into();
        Ok(Digest { algorithm, bytes })
    }

    /// The function that made it.
    pub fn algorithm(&self) -> Algorithm {
        self.algorithm
    }

    /// Its 64 hexadecimal digits, without the algorithm.
    pub fn hex(&self) -> String {
        blake3::Hash::from(self.bytes).to_hex().to_string()
    }
}

impl From<blake3::Hash> for Digest {
    fn from(hash: blake3::Hash) -> Digest {
        Digest {
            algorithm: Algorithm::Blake3,
            bytes: hash.into(),
        }
    }
}

impl AsRef<[u8]> for Digest {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}:{}", self.algorithm.name(), self.hex())
    }
}

impl fmt::Debug for Digest {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

impl FromStr for Digest {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Digest> {
        let (name, hex) = text.split_once(':').unwrap_or_default();
        let algorithm = Algorithm::ALL.into_iter().find(|it| it.name() == name);
        let algorithm = algorithm.with_context(|| format!("`{text}` is not a digest"))?;
        Digest::from_hex(algorithm, hex)
    }
}

impl TryFrom<String> for Digest {
    type Error = anyhow::Error;

    fn try_from(text: String) -> Result<Digest> {
        text.parse()
    }
}

impl From<Digest> for String {
    fn from(digest: Digest) -> String {
        digest.to_string()
    }
}

pub(super) enum Hasher {
    Blake3(Box<blake3::Hasher>),
    Sha256(sha2::Sha256),
}

impl Hasher {
    pub(super) fn new(algorithm: Algorithm) -> Hasher {
        match algorithm {
            Algorithm::Blake3 => Hasher::Blake3(Box::default()),
            Algorithm::Sha256 => Hasher::Sha256(sha2::Sha256::new()),
        }
    }

    pub(super) fn update(&mut self, bytes: &[u8]) {
        match self {
            Hasher::Blake3(hasher) => {
                hasher.update(bytes);
            }
            Hasher::Sha256(hasher) => hasher.update(bytes),
        }
    }

    pub(super) fn digest(&self) -> Digest {
        match self {
            Hasher::Blake3(hasher) => hasher.finalize().into(),
            Hasher::Sha256(hasher) => Digest {
                algorithm: Algorithm::Sha256,
                bytes: hasher.clone().finalize().into(),
            },
        }
    }
}
