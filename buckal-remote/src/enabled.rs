//! Which cache `cache enable` has turned on in a checkout, kept as a buckconfig file that is all ours.
//!
//! It is not `.buckconfig.local`: Buck2 copies that file and all that it includes into its logs,
//! where others could read the token.

use std::fmt::Write;

use anyhow::{Context, Result, bail, ensure};
use buckal_cache::store::Digest;
use buckal_workspace::buckconfig::{self, Buckconfig};
use buckal_workspace::{files, roots, text};
use camino::{Utf8Path, Utf8PathBuf};

use crate::client::Service;
use crate::server::{Daemon, Endpoint};

const HEADING: &str =
    "# Written by `cargo buckal cache enable`, for this checkout only. Do not edit or commit.\n";

/// The cache that `cache enable` has chosen for a checkout.
#[derive(Clone, Debug, PartialEq)]
pub enum EnabledCache {
    /// This machine's store, through its server.
    Local,
    /// A team's service.
    Remote(Box<Service>),
}

/// The file that says which cache is enabled.
pub struct EnablingFile {
    root: Utf8PathBuf,
}

impl EnablingFile {
    /// Its path below the project's root.
    pub const NAME: &str = ".buckconfig.d/buckal-cache";

    /// The file of the Buck2 project around a folder, or else that of `fallback`.
    pub fn around(folder: &Utf8Path, fallback: impl FnOnce() -> Utf8PathBuf) -> EnablingFile {
        EnablingFile::in_project(roots::own_project_root(folder).unwrap_or_else(fallback))
    }

    /// The file of the Buck2 project at `root`. It need not exist.
    pub fn in_project(root: Utf8PathBuf) -> EnablingFile {
        EnablingFile { root }
    }

    /// The Buck2 project's root.
    pub fn root(&self) -> &Utf8Path {
        &self.root
    }

    /// Where the file lies.
    pub fn path(&self) -> Utf8PathBuf {
        self.root.join(EnablingFile::NAME)
    }

    /// What is enabled, if anything is.
    pub fn read(&self) -> Result<Option<EnabledCache>> {
        let parsed = self.text()?.map(parse).transpose();
        parsed.with_context(|| format!("cannot understand `{}`", self.path()))
    }

    /// Enables this machine's store, for as long as its server runs.
    pub fn write_local(&self, daemon: &Daemon, endpoint: &Endpoint) -> Result<()> {
        let announcement = daemon.announcement();
        let include = buckconfig::include(&announcement.buckconfig());
        ensure!(
            !include.contains(['=', '\n']),
            "Buck2 cannot include `{}`: set `BUCKAL_CACHE_DIR` to a path without `=`",
            announcement.buckconfig()
        );
        let ours = section("buckal_cache", [("server", Some(endpoint.id()))])?;
        let client = [
            ("address", Some(format!("127.0.0.1:{}", endpoint.port))),
            ("tls", Some("false".into())),
            // Asking first would turn a lost server into 45 seconds of retries.
            ("capabilities", Some("false".into())),
        ];
        self.write(ours + &section("buck2_re_client", client)? + &include + "\n")?;
        announcement.enroll(&self.path())
    }

    /// Enables a team's service. The values of its headers' variables are not written.
    pub fn write_remote(&self, service: &Service) -> Result<()> {
        let flag = |is_set: bool| is_set.then(|| "true".to_owned());
        let list = |items: Vec<String>| (!items.is_empty()).then(|| items.join(", "));
        let path = |path: &Option<Utf8PathBuf>| path.as_ref().map(ToString::to_string);
        let address = &service.address;
        let headers = service.headers.iter().map(ToString::to_string).collect();
        let ours = [
            ("remote", Some(address.to_string())),
            ("read_only", flag(service.read_only)),
            ("execute", flag(service.execute)),
            ("properties", list(service.properties.clone())),
        ];
        let client = [
            (
                "address",
                Some(format!("{}:{}", address.host, address.port)),
            ),
            ("tls", Some(address.tls.to_string())),
            ("instance_name", service.instance.clone()),
            ("http_headers", list(headers)),
            ("tls_ca_certs", path(&service.ca_certs)),
            ("tls_client_cert", path(&service.client_cert)),
        ];
        self.write(section("buckal_cache", ours)? + &section("buck2_re_client", client)?)
    }

    /// Returns whether there was a file.
    pub fn remove(&self) -> Result<bool> {
        let existed = self.text()?.is_some();
        files::remove(&self.path())?;
        // This fails, as it should, when the user keeps files there too.
        let _ = fs_err::remove_dir(self.path().with_file_name(""));
        Ok(existed)
    }

    /// Fails if one of the user's files, which Buck2 reads later, would undo the choice.
    pub fn check_unrivalled(&self) -> Result<()> {
        for name in [".buckconfig", ".buckconfig.local"] {
            let path = self.root.join(name);
            let config = Buckconfig::new(text::read(&path)?.unwrap_or_default());
            for section in ["buck2", "buck2_re_client"] {
                for (key, _) in config.section(section) {
                    let redirects = key.ends_with("address")
                        || matches!(&*key, "tls" | "http_headers" | "instance_name");
                    if section == "buck2_re_client" && redirects || key == "daemon_buster" {
                        bail!("`{path}` sets `{section}.{key}`, which the cache needs to set");
                    }
                }
            }
        }
        Ok(())
    }

    fn text(&self) -> Result<Option<String>> {
        let text = text::read(&self.path())?;
        ensure!(
            text.as_ref()
                .is_none_or(|it| it.starts_with(HEADING.trim_end())),
            "`{}` was not written by cargo-buckal: move it away",
            self.path()
        );
        Ok(text)
    }

    fn write(&self, settings: String) -> Result<()> {
        let buck2 = [
            // Buck2 reads the client's settings once. A new value here restarts its daemon.
            (
                "daemon_buster",
                Some(Digest::of(&settings).hex()[..16].to_owned()),
            ),
            // The stock rule for libraries leaves the matter to this setting.
            ("default_allow_cache_upload", Some("true".into())),
            // A daemon that counts on a blob which gc has taken starts again by itself.
            ("restarter", Some("true".into())),
        ];
        let text = format!("{HEADING}{}{settings}", section("buck2", buck2)?);
        if self
            .text()?
            .is_none_or(|old| old.trim_end() != text.trim_end())
        {
            files::write_atomically(&self.path(), text, files::PRIVATE)?;
        }
        Ok(())
    }
}

fn section<const N: usize>(name: &str, values: [(&str, Option<String>); N]) -> Result<String> {
    let mut text = format!("[{name}]\n");
    for (key, value) in values {
        let Some(value) = value else { continue };
        ensure!(
            !value.contains(['\n', '\r']) && !value.contains("$(") && !value.ends_with('\\'),
            "Buck2's settings cannot hold the value given for `{key}`"
        );
        writeln!(text, "  {key} = {value}")?;
    }
    Ok(text)
}

fn parse(text: String) -> Result<EnabledCache> {
    let config = Buckconfig::new(text);
    let ours = |key| config.get("buckal_cache", key);
    let client = |key| config.get("buck2_re_client", key);
    let Some(address) = ours("remote") else {
        ensure!(ours("server").is_some(), "it names no cache");
        return Ok(EnabledCache::Local);
    };
    let headers = list(client("http_headers")).into_iter();
    Ok(EnabledCache::Remote(Box::new(Service {
        address: address.parse()?,
        instance: client("instance_name"),
        headers: headers.map(|it| it.parse()).collect::<Result<_>>()?,
        ca_certs: client("tls_ca_certs").map(Into::into),
        client_cert: client("tls_client_cert").map(Into::into),
        read_only: ours("read_only").is_some_and(|it| it == "true"),
        execute: ours("execute").is_some_and(|it| it == "true"),
        properties: list(ours("properties")),
    })))
}

fn list(value: Option<String>) -> Vec<String> {
    let items = value.iter().flat_map(|value| value.split(','));
    items.map(|item| item.trim().to_owned()).collect()
}
