//! `cargo buckal cache enable`.

use std::process::ExitCode;

use anyhow::{Context, Result};
use buckal_remote::{Client, EnabledCache, Service};
use buckal_workspace::error::{Hint, refusal};
use buckal_workspace::paths::current_folder;
use camino::Utf8PathBuf;

use crate::system::{enabled_cache, shell};

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("of_service").multiple(true).requires("remote")))]
pub(crate) struct Arguments {
    /// Use a Remote Execution API service: `grpcs://HOST:PORT`, or `grpc://` without TLS
    #[arg(long, value_name = "URL")]
    remote: Option<String>,
    /// Publish nothing to the service
    #[arg(long, group = "of_service")]
    read_only: bool,
    /// Run Buck2's actions on the service's workers
    #[arg(long, group = "of_service")]
    execute: bool,
    /// The service's instance name
    #[arg(long, value_name = "NAME", group = "of_service")]
    instance: Option<String>,
    /// A header to send, such as 'authorization: Bearer $TOKEN'; only the variable's name is stored
    #[arg(long = "header", value_name = "HEADER", group = "of_service")]
    headers: Vec<String>,
    /// A PEM file of further certificate authorities to trust
    #[arg(long, value_name = "FILE", group = "of_service")]
    ca_certs: Option<Utf8PathBuf>,
    /// A PEM file with a client certificate and its key
    #[arg(long, value_name = "FILE", group = "of_service")]
    client_cert: Option<Utf8PathBuf>,
    /// A platform property that selects workers
    #[arg(long = "property", value_name = "NAME=VALUE", group = "of_service", value_parser = property)]
    properties: Vec<String>,
}

pub(super) fn run(arguments: Arguments) -> Result<ExitCode> {
    let file = enabled_cache::locate(&current_folder()?);
    let (choice, what) = match arguments.service()? {
        None => (EnabledCache::Local, "this machine's cache".to_owned()),
        Some(service) => {
            check(&service)?;
            let what = format!("the cache at `{}`", service.address);
            (EnabledCache::Remote(Box::new(service)), what)
        }
    };
    enabled_cache::choose(&file, &choice)?;
    shell::status("Enabled", format!("{what} for `{}`", file.root()));
    enabled_cache::adopt_platform(file.root())?;
    if choice == EnabledCache::Local && !file.root().join(".buckconfig").exists() {
        shell::note("it serves Buck2, which `cargo buckal migrate --init` sets up");
    }
    Ok(ExitCode::SUCCESS)
}

impl Arguments {
    /// Addresses and headers are not parsed by clap, which would print a secret in them.
    fn service(self) -> Result<Option<Service>> {
        let Some(url) = self.remote else {
            return Ok(None);
        };
        let address = url.parse().context("`--remote` is not valid");
        let headers = self.headers.iter().map(|header| header.parse());
        let headers = headers
            .collect::<Result<_>>()
            .context("`--header` is not valid");
        let file = |path: Option<Utf8PathBuf>| {
            let absolute = path.map(|path| {
                fs_err::metadata(&path)?;
                camino::absolute_utf8(path)
            });
            absolute.transpose().hint("name a PEM file that exists")
        };
        Ok(Some(Service {
            address: address.hint("write it as in `--remote grpcs://cache.example:443`")?,
            instance: self.instance,
            headers: headers.hint("write it as in `--header 'authorization: Bearer $TOKEN'`")?,
            ca_certs: file(self.ca_certs)?,
            client_cert: file(self.client_cert)?,
            read_only: self.read_only,
            execute: self.execute,
            properties: self.properties,
        }))
    }
}

/// A mistake shows here in a line, and in Buck2 only after most of a minute of retries.
fn check(service: &Service) -> Result<()> {
    let client = Client::connect(service);
    let client = client.hint("check the address, its scheme and the credentials")?;
    if service.execute && !client.can_execute() {
        return Err(refusal(
            format!("`{}` is a cache without workers", service.address),
            "leave out `--execute`",
        ));
    }
    Ok(())
}

fn property(text: &str) -> Result<String, &'static str> {
    match text.split_once('=') {
        Some((name, _)) if !name.is_empty() && !text.contains(',') => Ok(text.to_owned()),
        _ => Err("expected `NAME=VALUE`, without a comma"),
    }
}
