//! The function by which a service names blobs.

use std::io::{self, Read, Write};

use anyhow::{Context, Result};
use sha2::{Digest, Sha256, Sha384, Sha512};

use crate::protocol::api;
use crate::protocol::api::digest_function::Value;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum HashFunction {
    Sha256,
    Blake3,
    Sha512,
    Sha384,
}

impl HashFunction {
    /// The best first. Only the first also serves Buck2.
    const KNOWN: [(HashFunction, Value); 4] = [
        (HashFunction::Sha256, Value::Sha256),
        (HashFunction::Blake3, Value::Blake3),
        (HashFunction::Sha512, Value::Sha512),
        (HashFunction::Sha384, Value::Sha384),
    ];

    /// A service that advertises none is taken to have the usual one.
    pub(super) fn among(advertised: &[Value]) -> Result<HashFunction> {
        let mut known = HashFunction::KNOWN.iter();
        let chosen = known.find(|it| advertised.is_empty() || advertised.contains(&it.1));
        chosen.map(|it| it.0).with_context(|| {
            let names: Vec<_> = advertised.iter().map(Value::as_str_name).collect();
            let names = names.join(" or ");
            format!("it names blobs by {names} only: let it use SHA256")
        })
    }

    /// For a request's `digest_function`. A service tells the SHA family by a hash's length.
    pub(super) fn number(self) -> i32 {
        match self {
            HashFunction::Blake3 => Value::Blake3.into(),
            _ => Value::Unknown.into(),
        }
    }

    /// What goes before a hash in the name of a stream.
    pub(super) fn resource_prefix(self) -> &'static str {
        match self {
            HashFunction::Blake3 => "blake3/",
            _ => "",
        }
    }

    pub(super) fn of(self, bytes: &[u8]) -> api::Digest {
        // Reading memory cannot fail.
        self.of_reader(bytes).unwrap_or_default()
    }

    pub(super) fn of_reader(self, reader: impl Read) -> io::Result<api::Digest> {
        match self {
            HashFunction::Sha256 => {
                hash(reader, Sha256::new(), |it| format!("{:x}", it.finalize()))
            }
            HashFunction::Sha512 => {
                hash(reader, Sha512::new(), |it| format!("{:x}", it.finalize()))
            }
            HashFunction::Sha384 => {
                hash(reader, Sha384::new(), |it| format!("{:x}", it.finalize()))
            }
            HashFunction::Blake3 => hash(reader, blake3::Hasher::new(), |it| {
                it.finalize().to_string()
            }),
        }
    }
}

fn hash<H: Write>(
    mut reader: impl Read,
    mut hasher: H,
    finish: fn(H) -> String,
) -> io::Result<api::Digest> {
    let size_bytes = io::copy(&mut reader, &mut hasher)? as i64;
    let hash = finish(hasher);
    Ok(api::Digest { hash, size_bytes })
}
