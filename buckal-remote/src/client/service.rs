//! A team's Remote Execution API service, and how to reach it.

use std::fmt;
use std::str::FromStr;

use anyhow::{Context, Result, bail, ensure};
use camino::Utf8PathBuf;
use tonic::metadata::AsciiMetadataKey;
use tonic::transport::Uri;

/// A service of the Remote Execution API, and how to use it.
#[derive(Clone, Debug, PartialEq)]
pub struct Service {
    /// Where it listens.
    pub address: Address,
    /// Its instance name, if it wants one.
    pub instance: Option<String>,
    /// Sent with every call.
    pub headers: Vec<Header>,
    /// A PEM file of more authorities to trust.
    pub ca_certs: Option<Utf8PathBuf>,
    /// A PEM file with this client's certificate and its key.
    pub client_cert: Option<Utf8PathBuf>,
    /// Whether nothing is published to it.
    pub read_only: bool,
    /// Whether Buck2's actions run on its workers.
    pub execute: bool,
    /// What a worker must be, as `NAME=VALUE`.
    pub properties: Vec<String>,
}

/// `grpcs://host[:port]`, or `grpc://host[:port]` without TLS.
#[derive(Clone, Debug, PartialEq)]
pub struct Address {
    pub(crate) host: String,
    pub(crate) port: u16,
    pub(crate) tls: bool,
}

impl FromStr for Address {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Address> {
        let expected = "expected `grpcs://HOST:PORT`, or `grpc://HOST:PORT` without TLS";
        let uri: Uri = text.parse().ok().context(expected)?;
        let tls = match uri.scheme_str() {
            Some("grpcs" | "https") => true,
            Some("grpc" | "http") => false,
            _ => bail!(expected),
        };
        let authority = uri.authority().context(expected)?;
        ensure!(
            !authority.as_str().contains('@'),
            "an address must hold no credentials: use `--header`"
        );
        ensure!(
            matches!(uri.path(), "" | "/") && uri.query().is_none(),
            "an address has no path: use `--instance`"
        );
        let port = match &authority.as_str()[authority.host().len()..] {
            "" if tls => 443,
            "" => 80,
            _ => authority.port_u16().context("its port is not a number")?,
        };
        let host = authority.host().to_owned();
        ensure!(!host.is_empty() && !host.contains('$'), expected);
        Ok(Address { host, port, tls })
    }
}

impl fmt::Display for Address {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = if self.tls { "grpcs" } else { "grpc" };
        write!(formatter, "{scheme}://{}:{}", self.host, self.port)
    }
}

/// `NAME: VALUE`, where the value names a `$VARIABLE`, so that no file holds a secret.
#[derive(Clone, Debug, PartialEq)]
pub struct Header {
    pub(crate) name: AsciiMetadataKey,
    template: String,
}

impl Header {
    /// The value with its variables filled in, by the rule that Buck2 has.
    pub(crate) fn value(&self) -> Result<String> {
        let mut parts = self.template.split('$');
        let mut value = parts.next().unwrap_or_default().to_owned();
        for part in parts {
            let (name, rest) = split_variable(part);
            let found = std::env::var(name).ok();
            value += &found.with_context(|| format!("the variable `{name}` is not set"))?;
            value += rest;
        }
        Ok(value)
    }
}

fn split_variable(text: &str) -> (&str, &str) {
    let is_name = |it: char| it.is_ascii_alphanumeric() || it == '_';
    match text.starts_with(|it: char| it.is_ascii_digit()) {
        true => ("", text),
        false => text.split_at(text.find(|it| !is_name(it)).unwrap_or(text.len())),
    }
}

impl FromStr for Header {
    type Err = anyhow::Error;

    /// No error repeats the text, which may be a secret.
    fn from_str(text: &str) -> Result<Header> {
        let (name, template) = text.split_once(':').context("expected `NAME: VALUE`")?;
        let name = name.trim().parse().ok().context("its name is not valid")?;
        let mut variables = template.split('$').skip(1);
        ensure!(
            template.contains('$') && variables.all(|it| !split_variable(it).0.is_empty()),
            "its value must come from a variable, written as `$NAME` in single quotes"
        );
        ensure!(
            !template.contains(','),
            "Buck2 cannot read a comma here: put it into the variable"
        );
        let template = template.trim().to_owned();
        Ok(Header { name, template })
    }
}

impl fmt::Display for Header {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}: {}", self.name, self.template)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_get_a_scheme_and_a_port() {
        for (text, expected) in [
            ("https://cache.example", "grpcs://cache.example:443"),
            ("grpc://[::1]:50051/", "grpc://[::1]:50051"),
        ] {
            assert_eq!(text.parse::<Address>().unwrap().to_string(), expected);
        }
        for (text, reason) in [
            ("cache.example:443", "expected `grpcs://"),
            ("grpcs://me:secret@cache.example", "no credentials"),
            ("grpcs://cache.example/main", "`--instance`"),
            ("grpc://cache.example:99999", "port"),
        ] {
            let error = text.parse::<Address>().unwrap_err().to_string();
            assert!(error.contains(reason), "{text}: {error}");
        }
    }

    #[test]
    fn a_header_comes_from_the_environment() {
        let header: Header = "X-Key: a $CARGO_PKG_NAME-b".parse().unwrap();
        assert_eq!(header.to_string(), "x-key: a $CARGO_PKG_NAME-b");
        assert_eq!(header.value().unwrap(), "a buckal-remote-b");
        for text in ["key: secret", "key: ${A}", "key: $A, $B", "$A", "a b: $A"] {
            assert!(text.parse::<Header>().is_err(), "{text}");
        }
    }
}
