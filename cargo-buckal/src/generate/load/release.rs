//! The release of Rust that Buck2 downloads under `download_toolchain = true`.

use std::collections::BTreeMap;
use std::env;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use buckal_platforms::Triple;
use buckal_workspace::buckconfig::Buckconfig;
use buckal_workspace::error::{Hint, refusal};
use buckal_workspace::settings::{self, Settings};
use buckal_workspace::{files, paths};
use camino::Utf8PathBuf;
use serde::{Deserialize, Serialize};

use super::channel::Channel;
use crate::generate::observe::Observer;
use crate::generate::project::Project;
use crate::system::cargo::CargoFlags;

/// In the cell. `rules/release.bzl` reads it.
pub(crate) const FILE: &str = "rules/release.json";

/// The key in `[buckal]`.
pub(crate) const MIRROR: &str = "rust_mirror";

const HOST_PACKAGES: [&str; 4] = ["cargo", "clippy-preview", "rust-mingw", "rustc"];
const LIBRARY: &str = "rust-std";

/// A project has one. It lists every platform, so that only a new channel needs a new manifest.
#[derive(Deserialize, Serialize)]
pub(crate) struct Release {
    channel: String,
    /// The folder of the workspace that has asked for it, from the project's root.
    workspace: String,
    server: String,
    /// By package, and then by triple.
    packages: BTreeMap<String, BTreeMap<String, Archive>>,
}

#[derive(Deserialize, Serialize)]
struct Archive {
    path: String,
    sha256: String,
}

/// The part that we need of what rustup reads.
#[derive(Deserialize)]
struct Manifest {
    date: String,
    pkg: BTreeMap<String, Package>,
}

#[derive(Deserialize)]
struct Package {
    #[serde(default)]
    version: String,
    #[serde(default)]
    target: BTreeMap<String, Download>,
}

#[derive(Deserialize)]
struct Download {
    url: Option<String>,
    hash: Option<String>,
}

/// What the project's file should hold.
pub(super) fn pin(
    project: &Project,
    settings: &Settings,
    flags: CargoFlags,
    observer: &Observer,
) -> Result<Option<Release>> {
    let workspace = project.show(&project.workspace);
    let text = observer.read(&project.buckal.join(FILE))?;
    let old = text.and_then(|it| serde_json::from_str::<Release>(&it).ok());
    let is_anothers = match &old {
        Some(old) if old.workspace != workspace => is_pinning(project, &old.workspace, observer)?,
        _ => false,
    };
    if !settings.download_toolchain {
        return Ok(old.filter(|_| is_anothers));
    }
    let channel = Channel::of(project, observer)?;
    match old {
        Some(old) if old.channel == channel.name && is_anothers => Ok(Some(old)),
        Some(old) if old.channel == channel.name => Ok(Some(Release { workspace, ..old })),
        Some(old) if is_anothers => Err(refusal(
            format!(
                "this workspace asks for Rust {}, but the project has Rust {} for the workspace at `{}`",
                channel.name,
                old.channel,
                paths::normalize(&project.root.join(&old.workspace))
            ),
            "a project has one toolchain: name the same release for both, and migrate that workspace first",
        )),
        _ => {
            let (origin, text) = manifest(project, &channel, flags, observer)?;
            let release = Release::of(&text, channel, workspace);
            let release = release.with_context(|| format!("`{origin}` is of no use"));
            release
                .map(Some)
                .hint("install the release again with rustup, or use another mirror")
        }
    }
}

/// The mirror that rustup is told to use.
pub(crate) fn personal_mirror() -> Option<String> {
    env::var("RUSTUP_DIST_SERVER")
        .ok()
        .filter(|it| !it.is_empty())
}

fn is_pinning(project: &Project, workspace: &str, observer: &Observer) -> Result<bool> {
    let path = project.root.join(workspace).join(settings::FILE_NAME);
    let text = observer.read(&path)?.unwrap_or_default();
    Ok(Settings::parse(&path, text)?.download_toolchain)
}

/// Gives where it is from, and its text.
fn manifest(
    project: &Project,
    channel: &Channel,
    flags: CargoFlags,
    observer: &Observer,
) -> Result<(String, String)> {
    let local = observer.read(&project.root.join(".buckconfig.local"))?;
    let configs = [&Buckconfig::new(local.unwrap_or_default()), &project.config];
    let configured = configs.iter().find_map(|it| it.get("buckal", MIRROR));
    let mirror = configured.or_else(personal_mirror);
    if let Some(mirror) = mirror.filter(|it| !it.is_empty()) {
        let url = format!("{}/{}", mirror.trim_end_matches('/'), channel.manifest());
        if flags.offline {
            let subject = format!(
                "the checksums of Rust {} must be fetched from `{url}`",
                channel.name
            );
            return Err(refusal(
                subject,
                "run `cargo buckal migrate` once with the network",
            ));
        }
        let text = fetch(&url).with_context(|| format!("cannot fetch `{url}`"));
        let way_out = format!(
            "check the channel, and `{MIRROR}` under `[buckal]` in .buckconfig or `RUSTUP_DIST_SERVER`"
        );
        return Ok((url, text.hint(way_out)?));
    }
    let Some(path) = installed_manifest(channel) else {
        return Err(refusal(
            format!(
                "rustup has not installed Rust {}, so its checksums are unknown",
                channel.name
            ),
            format!(
                "run `rustup toolchain install {}`, or set `{MIRROR}` under `[buckal]` in .buckconfig",
                channel.name
            ),
        ));
    };
    Ok((path.to_string(), fs_err::read_to_string(path)?))
}

fn installed_manifest(channel: &Channel) -> Option<Utf8PathBuf> {
    let folder = paths::tool_home("RUSTUP_HOME", ".rustup")?.join("toolchains");
    let is_meant = |name: &String| {
        let host = name.strip_prefix(&format!("{}-", channel.name));
        host.is_some_and(|host| Triple::all().any(|it| it.as_str() == host))
    };
    let names = files::names_in(&folder).into_iter().filter(is_meant);
    let mut all = names.map(|it| {
        folder
            .join(it)
            .join("lib/rustlib/multirust-channel-manifest.toml")
    });
    all.find(|it| it.is_file())
}

/// curl follows the machine's proxies and certificates, as rustup does.
fn fetch(url: &str) -> Result<String> {
    let mut curl = Command::new("curl");
    curl.args(["--fail", "--location", "--silent", "--show-error"]);
    curl.args(["--connect-timeout", "30", "--max-time", "300", "--url", url]);
    let output = curl.stdin(Stdio::null()).output();
    let output = output.context("cannot run `curl`")?;
    let said = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{}", said.trim());
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

impl Release {
    fn of(text: &str, channel: Channel, workspace: String) -> Result<Release> {
        let manifest: Manifest = toml::from_str(text)?;
        let version = &manifest
            .pkg
            .get("rustc")
            .context("it has no `rustc`")?
            .version;
        ensure!(
            channel.is(version, &manifest.date),
            "it describes Rust {version} of {}, not {}",
            manifest.date,
            channel.name
        );
        let (mut server, mut packages) = (None, BTreeMap::new());
        for name in HOST_PACKAGES.into_iter().chain([LIBRARY]) {
            let mut archives = BTreeMap::new();
            for triple in Triple::all().filter(|it| name == LIBRARY || it.can_host()) {
                let found = manifest.pkg.get(name);
                let found = found.and_then(|it| it.target.get(triple.as_str()));
                if let Some((url, hash)) =
                    found.and_then(|it| it.url.as_ref().zip(it.hash.as_ref()))
                {
                    let (start, archive) = Archive::at(url, hash)?;
                    ensure!(
                        *server.get_or_insert(start) == start,
                        "`{url}` is on a second server"
                    );
                    archives.insert(triple.to_string(), archive);
                }
            }
            let is_needed = [LIBRARY, "rustc"].contains(&name);
            ensure!(
                !is_needed || !archives.is_empty(),
                "it has no archive of `{name}`"
            );
            packages.insert(name.to_owned(), archives);
        }
        Ok(Release {
            channel: channel.name,
            workspace,
            server: server.unwrap_or_default().to_owned(),
            packages,
        })
    }
}

impl Archive {
    /// Also gives the start of the address, for which a mirror can stand in.
    fn at<'a>(url: &'a str, hash: &str) -> Result<(&'a str, Archive)> {
        let is_sha256 = hash.len() == 64 && hash.bytes().all(|it| it.is_ascii_hexdigit());
        ensure!(is_sha256, "the checksum of `{url}` is no SHA-256");
        let Some((server, rest)) = url
            .rsplit_once("/dist/")
            .filter(|it| it.1.ends_with(".tar.gz"))
        else {
            bail!("`{url}` is no `.tar.gz` below `dist`");
        };
        let (path, sha256) = (format!("dist/{rest}"), hash.to_ascii_lowercase());
        Ok((server, Archive { path, sha256 }))
    }
}
