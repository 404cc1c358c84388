//! How much the store keeps. The limits belong to the machine, not to any one project.

use std::time::Duration;

use anyhow::{Context, Result, anyhow};

/// How much a collection leaves in the store.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    /// In bytes.
    pub max_size: u64,
    /// How long an entry may go unused.
    pub max_age: Duration,
    /// How many entries one key may have.
    pub max_variants: usize,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits {
            max_size: 20 << 30,
            max_age: Duration::from_secs(30 * 24 * 60 * 60),
            max_variants: 10,
        }
    }
}

impl Limits {
    /// The defaults, as changed by `BUCKAL_CACHE_MAX_SIZE`, `_MAX_AGE` and `_MAX_VARIANTS`.
    pub fn from_environment() -> Result<Limits> {
        let default = Limits::default();
        let count = |text: &str| {
            let parsed = text.trim().parse();
            parsed.map_err(|_| anyhow!("expected a whole number, such as `10`"))
        };
        Ok(Limits {
            max_size: variable("BUCKAL_CACHE_MAX_SIZE", parse_size)?.unwrap_or(default.max_size),
            max_age: variable("BUCKAL_CACHE_MAX_AGE", parse_age)?.unwrap_or(default.max_age),
            max_variants: variable("BUCKAL_CACHE_MAX_VARIANTS", count)?
                .unwrap_or(default.max_variants),
        })
    }
}

/// Parses a size such as `20GiB` or `500 MB` into bytes.
pub fn parse_size(text: &str) -> Result<u64> {
    let size = text.trim().parse::<bytesize::ByteSize>();
    let size = size.map_err(|_| anyhow!("expected a size, such as `20GiB` or `500MB`"))?;
    Ok(size.as_u64())
}

/// Parses a length of time such as `30days` or `12h`.
pub fn parse_age(text: &str) -> Result<Duration> {
    humantime::parse_duration(text.trim())
        .map_err(|_| anyhow!("expected a length of time, such as `30days` or `12h`"))
}

fn variable<T>(name: &str, parse: impl Fn(&str) -> Result<T>) -> Result<Option<T>> {
    let value = std::env::var_os(name).filter(|value| !value.is_empty());
    let parsed = value.map(|value| {
        let text = value.to_string_lossy();
        parse(&text).with_context(|| format!("`{name}` is set to `{text}`"))
    });
    parsed.transpose()
}
