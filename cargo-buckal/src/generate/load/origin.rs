//! Where each package's sources come from.

use std::collections::{BTreeMap, HashMap};
use std::process::{Command, Stdio};

use anyhow::Result;
use buckal_workspace::error::refusal;
use buckal_workspace::{paths, text};
use camino::{Utf8Path, Utf8PathBuf};
use serde::Deserialize;

use super::cargo_config::CargoConfig;
use super::unwatched::Unwatched;
use crate::generate::observe::Observer;
use crate::generate::project::Project;
use crate::model::packages::{Metadata, Package};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Origin {
    /// With its folder in the cell, as for `InCell`.
    Member(String),
    InCell(String),
    /// A path dependency that Buck2 cannot see, with its real folder. It is copied in.
    OutsideCell(Utf8PathBuf),
    Download {
        registry: String,
        sha256: String,
        bytes: u64,
    },
    /// Vendored, by choice or because Buck2 could not download it. The text identifies its content.
    Copy(String),
    Git {
        url: String,
        commit: String,
        checkout: Utf8PathBuf,
    },
}

#[derive(Clone, Debug)]
pub(crate) struct Registry {
    pub(crate) template: String,
    /// Whether the address is that of a mirror in a person's own config.
    pub(crate) is_personal: bool,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Lockfile {
    package: Vec<Locked>,
    /// Where the first format keeps its checksums.
    metadata: HashMap<String, String>,
}

#[derive(Deserialize)]
struct Locked {
    name: String,
    version: String,
    source: Option<String>,
    checksum: Option<String>,
}

/// A registry's `config.json`.
#[derive(Clone, Deserialize)]
struct Index {
    dl: String,
    #[serde(default, rename = "auth-required")]
    auth_required: bool,
}

pub(super) struct Origins<'a> {
    pub(super) project: &'a Project,
    pub(super) config: &'a CargoConfig,
    pub(super) unwatched: &'a Unwatched<'a>,
    pub(super) vendor: bool,
    pub(super) observer: &'a Observer,
}

impl Origins<'_> {
    pub(super) fn find(
        &self,
        metadata: &Metadata,
    ) -> Result<(Vec<Origin>, BTreeMap<String, Registry>)> {
        let checksums = self.checksums()?;
        let members: std::collections::HashSet<&str> = metadata
            .workspace_members
            .iter()
            .map(|id| id.repr.as_str())
            .collect();
        let patched = self.config.personal_patches();
        let mut indexes: HashMap<&Utf8Path, Option<Index>> = HashMap::new();
        let mut registries = BTreeMap::new();
        let mut origins = Vec::new();
        for package in metadata.packages.iter() {
            let is_member = members.contains(package.id.repr.as_str());
            let source = package.source.as_ref().map_or("", |source| &source.repr);
            let is_from_registry = !source.is_empty() && !source.starts_with("git+");
            let is_personal = patched.contains(package.name.as_str())
                || source.is_empty() && self.config.personal.contains_key("paths");
            if is_personal && !is_member && !is_from_registry {
                return Err(refusal(
                    format!(
                        "your own Cargo config replaces `{package}`, and generated files must be the same for everyone"
                    ),
                    "move the `[patch]` or `paths` entry into the workspace, or remove it",
                ));
            }
            let key = format!("{} {} ({source})", package.name, package.version);
            let checksum = checksums.get(&key);
            if checksum.is_none() && !source.is_empty() {
                self.observer.doubt();
            }
            let checksum = checksum.cloned().flatten();
            origins.push(if source.is_empty() {
                self.local(package, is_member)?
            } else if let Some(git) = git(package, source) {
                git
            } else {
                let folder = package.folder().parent().unwrap_or(package.folder());
                let index = indexes.entry(folder).or_insert_with(|| self.index(folder));
                let is_mirrored = self.is_personally_replaced(source);
                match (index, checksum, archive_size(package)) {
                    (Some(index), Some(sha256), Some(bytes)) if !self.vendor && !index.auth_required && !has_credentials(&index.dl) => {
                        let registry = registry_name(source);
                        let template = template(&index.dl);
                        registries.insert(registry.clone(), Registry { template, is_personal: is_mirrored });
                        Origin::Download { registry, sha256, bytes }
                    }
                    _ if is_mirrored && !self.vendor && is_from_registry => {
                        return Err(refusal(
                            format!("Buck2 cannot download `{package}` from the source that your own Cargo config puts in its registry's place"),
                            "run `cargo buckal migrate --vendor`",
                        ));
                    }
                    (_, checksum, _) => Origin::Copy(checksum.unwrap_or_else(|| without_credentials(source))),
                }
            });
        }
        Ok((origins, registries))
    }

    fn local(&self, package: &Package, is_member: bool) -> Result<Origin> {
        let real = self
            .observer
            .kind(package.folder())
            .map_or_else(|| package.folder().to_owned(), |found| found.real);
        match (self.project.in_cell(&real), is_member) {
            (Some(folder), true) => Ok(Origin::Member(folder)),
            (Some(folder), false) if !self.unwatched.has(&real) => Ok(Origin::InCell(folder)),
            (_, false) => Ok(Origin::OutsideCell(real)),
            (None, true) => Err(refusal(
                format!(
                    "the member `{}` at `{real}` is outside the Buck2 cell at `{}`",
                    package.name, self.project.cell
                ),
                "run `cargo buckal migrate --init PATH` with a folder that holds every member, and keep members out of other cells",
            )),
        }
    }

    fn checksums(&self) -> Result<HashMap<String, Option<String>>> {
        let path = self.project.workspace.join("Cargo.lock");
        let lockfile: Lockfile =
            text::parse_toml(&path, &self.observer.read(&path)?.unwrap_or_default())?;
        let entries = lockfile.package.into_iter().map(|locked| {
            let key = format!(
                "{} {} ({})",
                locked.name,
                locked.version,
                locked.source.unwrap_or_default()
            );
            let checksum = locked
                .checksum
                .or_else(|| lockfile.metadata.get(&format!("checksum {key}")).cloned());
            (key, checksum)
        });
        Ok(entries.collect())
    }

    /// Cargo unpacks into `registry/src/NAME`, and keeps that registry's index in `registry/index/NAME`.
    fn index(&self, sources: &Utf8Path) -> Option<Index> {
        if self.vendor {
            return None;
        }
        let folder = sibling(sources, "index")?;
        let json = match self.observer.read_bytes(&folder.join("config.json")).ok()? {
            Some(json) => json,
            None => ["refs/remotes/origin/HEAD", "FETCH_HEAD"]
                .iter()
                .find_map(|reference| {
                    let mut git = Command::new("git");
                    git.arg("--git-dir")
                        .arg(folder.join(".git"))
                        .args(["show", &format!("{reference}:config.json")]);
                    let output = git.stdin(Stdio::null()).output().ok()?;
                    output.status.success().then_some(output.stdout)
                })?,
        };
        let index: Index = serde_json::from_slice(&json).ok()?;
        index.dl.starts_with("http").then_some(index)
    }

    fn is_personally_replaced(&self, source: &str) -> bool {
        let replaces = |table: &toml::Table| {
            let mut sources = table
                .get("source")
                .and_then(toml::Value::as_table)
                .into_iter()
                .flatten();
            sources.any(|(name, entry)| {
                let address = entry.get("registry").and_then(toml::Value::as_str);
                let is_meant = *name == registry_name(source)
                    || address.is_some_and(|address| source.ends_with(address));
                is_meant && entry.get("replace-with").is_some()
            })
        };
        replaces(&self.config.personal) && !replaces(&self.config.shared)
    }
}

fn git(package: &Package, source: &str) -> Option<Origin> {
    let (address, commit) = source.strip_prefix("git+")?.rsplit_once('#')?;
    let is_checkout = |folder: &&Utf8Path| {
        folder
            .ancestors()
            .nth(2)
            .is_some_and(|top| top.ends_with("git/checkouts"))
    };
    Some(Origin::Git {
        url: without_credentials(address.split('?').next().unwrap_or(address)),
        commit: commit.to_owned(),
        checkout: package.folder().ancestors().find(is_checkout)?.to_owned(),
    })
}

fn sibling(sources: &Utf8Path, kind: &str) -> Option<Utf8PathBuf> {
    let all = sources
        .parent()
        .filter(|folder| folder.ends_with("registry/src"))?;
    Some(all.with_file_name(kind).join(sources.file_name()?))
}

/// With the size, Buck2 need not ask the registry until it wants the content.
fn archive_size(package: &Package) -> Option<u64> {
    let archives = sibling(package.folder().parent()?, "cache")?;
    let archive = archives.join(format!("{}-{}.crate", package.name, package.version));
    Some(archive.metadata().ok()?.len())
}

/// The key in `[buckal_registries]`. People give one registry different names, so it has none of those.
fn registry_name(source: &str) -> String {
    match source.ends_with("/rust-lang/crates.io-index") {
        true => "crates-io".to_owned(),
        false => format!(
            "registry-{}",
            &blake3::hash(without_credentials(source).as_bytes()).to_hex()[..8]
        ),
    }
}

fn template(address: &str) -> String {
    const MARKERS: [&str; 5] = [
        "{crate}",
        "{version}",
        "{prefix}",
        "{lowerprefix}",
        "{sha256-checksum}",
    ];
    match MARKERS.iter().any(|marker| address.contains(marker)) {
        true => address.to_owned(),
        false => format!(
            "{}/{{crate}}/{{version}}/download",
            address.trim_end_matches('/')
        ),
    }
}

/// A query in a download address is nearly always a token.
fn has_credentials(address: &str) -> bool {
    without_credentials(address) != address || address.contains('?')
}

/// An SSH user is no secret, and the address needs it.
pub(crate) fn without_credentials(address: &str) -> String {
    let Some((scheme, rest)) = address.split_once("://") else {
        return address.to_owned();
    };
    let authority = rest.split(['/', '#', '?']).next().unwrap_or(rest);
    let Some((user, _)) = authority.rsplit_once('@') else {
        return address.to_owned();
    };
    let host = &rest[user.len() + 1..];
    match scheme.ends_with("ssh") {
        true => format!(
            "{scheme}://{}@{host}",
            user.split(':').next().unwrap_or(user)
        ),
        false => format!("{scheme}://{host}"),
    }
}

/// Cargo's id of a package, without what differs between checkouts.
pub(crate) fn portable_id(package: &Package, workspace: &Utf8Path) -> String {
    let source = match &package.source {
        Some(_) => without_credentials(package.id.repr.split('#').next().unwrap_or_default()),
        None => paths::join(
            "path+file://($WORKSPACE)",
            &paths::relative(workspace, package.folder()),
        ),
    };
    format!("{source}#{}@{}", package.name, package.version)
}
